"use strict";
// Shows the draft in the tables and fields.

/** Give `body` one row for each item. Rows are kept, so that typing is not disturbed. */
function fillRows(body, items, build) {
  const rows = items.map((item) => [...body.rows].find((row) => row.item === item) ?? build(item));
  [...body.rows].filter((row) => !rows.includes(row)).forEach((row) => row.remove());
  rows.forEach((row, i) => { if (body.rows[i] !== row) body.insertBefore(row, body.rows[i] ?? null); });
  return rows;
}

function tableRow(item, list, ...cells) {
  const onclick = () => act(() => { if (list().includes(item)) list().splice(list().indexOf(item), 1); });
  const remove = element("button", { title: "Remove", ariaLabel: "Remove", onclick }, "×");
  return element("tr", { item }, ...[...cells, remove].map((cell) => element("td", {}, cell)));
}

function pairRow(pair) {
  const inputs = [["pixel", 0, "column"], ["pixel", 1, "row"], ["ground", 0, "x"], ["ground", 1, "y"]].map(([key, i, name]) =>
    element("input", { name, ariaLabel: name, placeholder: name === "x" ? "or lat, lon" : "", inputMode: "decimal", onchange: ({ target: { value } }) => act(async () => {
      if (key === "pixel") pair.pixel[i] = number(value);
      const message = key === "ground" ? await setGround(pair, i, value) : undefined;
      if (key === "ground" && known(pair.ground) && !(plan.moved && plan.shows(pair.ground))) fitPlan();
      return message;
    }) }));
  return tableRow(pair, pairs, "", ...inputs, "");
}

function markRow(mark) {
  const onchange = ({ target: { value } }) => act(() => {
    Object.assign(mark, { text: value.trim(), value: (mark.kind === "length" ? metres : number)(value) });
  });
  const name = mark.kind === "length" ? "metres" : "group";
  const input = element("input", { name, ariaLabel: name, placeholder: name, value: mark.text ?? mark.value ?? "", onchange });
  if (!valued(mark)) queueMicrotask(() => input.focus());
  return tableRow(mark, marks, "", mark.kind === "upright" ? "" : input, "");
}

function refreshMarks() {
  const ends = new Map(groundMarks());
  for (const row of fillRows($("marks").tBodies[0], marks(), markRow)) {
    const mark = row.item, fitted = mark.kind === "length" && ends.get(mark)?.every(known) && distance(...ends.get(mark));
    const alone = mark.kind === "parallel" && !marks().some((m) => m !== mark && m.kind === mark.kind && m.value === mark.value);
    row.cells[0].textContent = mark.kind === "parallel" ? "parallel, in group" : markName(mark);
    row.cells[0].style.color = COLOURS[mark.kind];
    row.querySelector("input")?.setAttribute("aria-invalid", !valued(mark));
    Object.assign(row.cells[2], {
      textContent: alone ? "needs a second" : fitted ? `${+mark.value.toFixed(2)} m; the fit has ${fitted.toFixed(2)}` : "",
      className: alone || (fitted && Math.abs(fitted / mark.value - 1) > 0.08) ? "bad" : "",
    });
  }
}

function shapeRow(shape) {
  const kind = element("span", {}, shape.kind);
  kind.style.color = COLOURS[shape.kind];
  const fixed = ["area", "ignore"].includes(shape.kind);
  const onchange = ({ target: { value } }) => act(() => { shape.name = value.trim(); });
  return tableRow(shape, () => draft.shapes, kind, fixed ? shape.name : element("input", { value: shape.name, ariaLabel: "Name", onchange }));
}

function refresh() {
  if (trial?.basis !== trialBasis()) trial = null;
  const errors = preview.overlay?.errors ?? [];
  fillRows($("points").tBodies[0], pairs(), pairRow).forEach((row, i) => {
    const values = [...row.item.pixel, ...row.item.ground];
    row.querySelectorAll("input").forEach((input, k) => {
      if (input !== document.activeElement && pending === 1) input.value = values[k] ?? "";
      else if (row.item.lat_lon && input.name === "y" && !input.value) input.value = values[k];
      input.ariaInvalid = String(values[k] === null);
    });
    const error = errors[pairs().filter(complete).indexOf(row.item)];
    Object.assign(row.cells[0], { textContent: `${i + 1}${row.item.lat_lon ? "°" : ""}`, title: row.item.lat_lon?.join(", ") ?? "" });
    Object.assign(row.cells[5], {
      textContent: error ? `${error[1]?.toFixed(2) ?? "∞"} m` : "",
      title: error ? `${error[0]} pixels` : "",
      className: error && (error[1] ?? 9) > 0.3 && error[0] > 2 ? "bad" : "",
    });
  });
  refreshMarks();
  if (marks().length && !plan.moved && !sketch.length && !groundShapes().length) fitPlan();
  fillRows($("shapes").tBodies[0], draft.shapes, shapeRow);
  const height = preview.overlay?.position?.[2];
  const editable = camera in draft.points;
  $("points").hidden = !pairs().length;
  $("fit").textContent = (editable ? "" : "The site file calibrates this camera in a way that is not edited here. ")
    + (preview.overlay ? `${height ? `The camera is ${height.toFixed(1)} m up. ` : ""}Grid lines are ${preview.overlay.step} m apart.`
      : preview.unfitted?.replace(/^./, (c) => c.toUpperCase()) ?? "");
  for (const button of document.querySelectorAll("[data-tool]")) {
    button.ariaPressed = String(button.dataset.tool === tool);
    button.disabled = ["point", ...MARKS].includes(button.dataset.tool) && !editable;
  }
  for (const box of $("classes").querySelectorAll("input")) box.checked = draft.classes.includes(box.value);
  $("hint").textContent = (document.querySelector(`[data-tool=${tool}]`) ?? $("hint")).dataset.hint;
  $("advice").replaceChildren(...[...(trial?.advice ?? []), ...(preview.advice ?? [])].map((line) => element("li", {}, line)));
  $("map-section").hidden = !draft.map;
  $("map-scale").textContent = draft.map?.metres_per_pixel ? `Its scale is ${draft.map.metres_per_pixel} m per pixel.` : "Its scale is not known yet.";
  $("findings").textContent = trial?.findings.join(" ") ?? "";
  $("trial").hidden = $("frames").hidden = !(state.frames[camera] > 1);
  $("slider").max = state.frames[camera] - 1;
  for (const [id, value] of Object.entries({ slider: frame, frame, distance: draft.bar?.text, name: draft.name, timezone: draft.timezone })) {
    if ($(id) !== document.activeElement && pending === 1) $(id).value = value ?? "";
  }
  $("undo").disabled = !earlier.length && !sketch.length;
  $("redo").disabled = !later.length;
  $("offer").hidden = !offers.length;
  $("offer-text").textContent = offers.length ? describeOffer() : "";
  picture.draw();
  plan.draw();
}

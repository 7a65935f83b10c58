"use strict";

const COLOURS = {
  area: "#f2f2f2", gate: "#6fdc8c", line: "#ffd75a", zone: "#d39bf0", ignore: "#ff7a70",
  point: "#35d6ff", pedestrian: "#ff6ba3", car: "#5ab4ff",
};
const CORNERS = "Click its corners in either view, then press Enter or click the first one again.";
const HINTS = {
  point: "Click a mark on the ground in the camera's picture. Then click the same place on the right, or type its x and y. Use five or more, far apart.",
  probe: "Click the ground beside a person or a car. The boxes should be as tall as they are.",
  area: `The area is the ground on which objects are tracked. ${CORNERS}`,
  gate: `A gate is a strip across a way in or out, at the area's edge. Movements are counted from gate to gate. ${CORNERS}`,
  line: "A line counts whatever crosses it. Click its two ends in either view.",
  zone: `A zone reports who enters it and for how long. ${CORNERS}`,
  ignore: "Cover a clock, a lamp post or a swaying branch. Click the corners in the camera's picture, then press Enter.",
  scale: "Click both ends of the known distance on the map. Do this before you add points.",
  none: "Drag a marker to move it. Drag elsewhere to pan, and scroll to zoom.",
};

const $ = (id) => document.getElementById(id);
const round = (place, digits) => place.map((v) => +v.toFixed(digits));
const images = {};
const earlier = [];
let state, draft, camera, preview = {}, probe = null, tool = "none", sketch = [];
let queue = Promise.resolve(), pending = 0;

const pairs = () => draft.points[camera] ?? [];
const complete = (pair) => known(pair.pixel) && known(pair.ground);
const unsaved = () => JSON.stringify(draft) !== JSON.stringify(state.draft);

/** The draft without its half-made pairs. */
function finished() {
  const points = Object.entries(draft.points).map(([name, list]) => [name, list.filter(complete)]);
  return { ...draft, points: Object.fromEntries(points) };
}

async function ask(action, fields) {
  const body = fields && JSON.stringify({ draft: finished(), camera, probe, ...fields });
  const options = body ? { method: "POST", headers: { "Content-Type": "application/json" }, body } : {};
  const response = await fetch(action, options).catch(() => {
    throw new Error("hmm-tracker calibrate is not running, so nothing can be saved");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function say(text, bad = false) {
  Object.assign($("status"), { textContent: text, className: bad ? "bad" : "" });
}

/** Run `change` after all earlier ones, then refresh the page. It may return a message. */
function act(change, undoable = true) {
  document.body.ariaBusy = String(++pending > 0);
  queue = queue.then(async () => {
    const before = JSON.stringify(draft);
    const message = await change();
    if (undoable && JSON.stringify(draft) !== before) earlier.push(before);
    preview = await ask("preview", {});
    if (preview.problem) say(`To do: ${preview.problem}`, true);
    else say(message ?? (unsaved() ? "Ready to save" : ""));
  }).catch((error) => say(error.message, true)).then(() => {
    if (draft) refresh();
    document.body.ariaBusy = String(--pending > 0);
  });
}

async function groundAt(pane, place) {
  return pane === plan ? round(place, 2) : (await ask("ground", { pixel: place })).ground;
}

function choose(next) {
  [tool, sketch] = [next, []];
}

function clicked(pane, place, handle) {
  act(async () => {
    if (tool === "point") addPoint(pane, place, handle);
    else if (tool === "probe") probe = await groundAt(pane, place);
    else if (tool === "scale") { if (pane === plan && sketch.push({ pane, place }) === 2) rescale(); }
    else if (tool === "ignore" && pane === plan) throw new Error("Ignored regions are drawn in the camera's picture");
    else if (tool !== "none") await addCorner(pane, place);
  });
}

function addPoint(pane, place, handle) {
  const key = pane === plan ? "ground" : "pixel";
  let pair = pairs().find((p) => !known(p[key]));
  if (!pair) pairs().push(pair = { pixel: [null, null], ground: [null, null] });
  // A click on another camera's marker reuses its ground position exactly.
  pair[key] = pane === plan ? [...(handle?.point ?? round(place, 2))] : round(place, 1);
}

async function addCorner(pane, place) {
  const near = (corner) => corner?.pane === pane && distance(corner.place, place) * pane.scale < 9;
  if (near(sketch[0]) || near(sketch.at(-1))) return finishShape();
  sketch.push({ pane, place, point: tool === "ignore" ? round(place, 0) : await groundAt(pane, place) });
  if (tool === "line" && sketch.length === 2) finishShape();
}

function finishShape() {
  if (sketch.length < (tool === "line" ? 2 : 3)) return;
  let name = tool === "ignore" ? camera : "";
  const taken = (text) => draft.shapes.some((s) => s.kind === tool && s.name === text);
  for (let n = 1; tool !== "area" && !name; n++) name = taken(`${tool}_${n}`) ? "" : `${tool}_${n}`;
  if (tool === "area") draft.shapes = draft.shapes.filter((s) => s.kind !== "area");
  draft.shapes.push({ kind: tool, name, points: sketch.map((corner) => corner.point) });
  if (tool !== "ignore" && !sketch.every((corner) => plan.shows(corner.point))) fitPlan();
  choose(tool === "area" ? "none" : tool);
}

function rescale() {
  const factor = number($("distance").value) / distance(sketch[0].place, sketch[1].place);
  choose("none");
  if (!(factor > 0 && factor < Infinity)) throw new Error("Give the distance in metres, and mark two different places");
  draft.map.metres_per_pixel = +(draft.map.metres_per_pixel * factor).toPrecision(5);
  fitPlan();
}

function number(text) {
  return text.trim() && Number.isFinite(+text.replace(",", ".")) ? +text.replace(",", ".") : null;
}

function mapSize() {
  return [images.map.naturalWidth, images.map.naturalHeight].map((v) => v * draft.map.metres_per_pixel);
}

function fitPlan() {
  const places = Object.values(draft.points).flat().map((pair) => pair.ground).filter(known);
  places.push(...draft.shapes.flatMap((shape) => (shape.kind === "ignore" ? [] : shape.points)));
  if (draft.map && places.length < 4) places.push(draft.map.origin, mapSize().map((v, i) => v + draft.map.origin[i]));
  if (places.length === 1) places.push(places[0].map((v) => v - 15), places[0].map((v) => v + 15));
  plan.fit(places.length ? places : [[-20, -20], [20, 20]]);
}

function showCamera(name) {
  [camera, probe] = [name, null];
  choose(draft.points[name]?.length < 4 ? "point" : "none");
  picture.fit([[0, 0], state.cameras[name]]);
}

function paintShape(pane, shape, outline, corners) {
  const colour = COLOURS[shape.kind];
  const place = (at) => (shape.kind === "ignore" ? round(at, 0) : groundAt(pane, at));
  pane.line(outline, colour, 2, shape.kind !== "area");
  corners.forEach((corner, i) => pane.dot(corner, colour, (at) => act(async () => { shape.points[i] = await place(at); }), 3));
  const middle = [0, 1].map((i) => corners.reduce((sum, p) => sum + (p[i] ?? NaN), 0) / corners.length);
  if (shape.kind !== "ignore") pane.text(shape.name, middle, colour, [-3 * shape.name.length, -4]);
  if (shape.kind === "line") pane.text("start", corners[0], colour);
}

function paintSketch(pane) {
  const points = sketch.map((corner) => (corner.pane === pane ? corner.place : pane === plan && tool !== "ignore" && corner.point));
  const colour = COLOURS[tool] ?? COLOURS.point;
  if (points.some(known)) pane.line([...points, pane.cursor && pane.toWorld(pane.cursor)], colour, 2);
  points.forEach((point) => pane.dot(point, colour));
}

function paintPairs(pane, key, digits) {
  pairs().forEach((pair, i) => {
    pane.dot(pair[key], COLOURS.point, (at) => act(() => { pair[key] = round(at, digits); }));
    pane.text(`${i + 1}`, pair[key], COLOURS.point);
  });
}

const closed = (points) => [...points, points[0]];

const picture = new Pane($("picture"), -1, (pane) => {
  if (!draft) return;
  const [overlay, [width, height]] = [preview.overlay, state.cameras[camera]];
  pane.image(images[`camera/${camera}`], [-0.5, -0.5], [width, height]);
  pane.line(closed([[0, 0], [width, 0], [width, height], [0, height]]), "#4a515c");
  if (!images[`camera/${camera}`]) pane.text(`No picture: pass --input ${camera}=VIDEO`, [0, 0], "#ffb454", [12, 22]);
  pane.pen.save();
  pane.pen.beginPath();
  pane.pen.rect(...pane.toScreen([0, 0]), width * pane.scale, height * pane.scale);
  pane.pen.clip();
  overlay?.grid.forEach((line) => pane.line(line, "#ffffff59"));
  pane.pen.restore();
  draft.shapes.forEach((shape, i) => {
    if (shape.kind !== "ignore") overlay?.corners[i] && paintShape(pane, shape, overlay.outlines[i], overlay.corners[i]);
    else if (shape.name === camera) paintShape(pane, shape, closed(shape.points), shape.points);
  });
  for (const [kind, box] of Object.entries(overlay?.boxes ?? {})) {
    pane.line(box, COLOURS[kind], 1.5);
    pane.text(kind === "car" ? "car" : "person", box[5], COLOURS[kind], [-12, -8]);
  }
  pairs().filter(complete).forEach((pair, i) => pane.line([pair.pixel, overlay?.fitted[i]], "#ff4b3e", 2));
  paintPairs(pane, "pixel", 1);
  paintSketch(pane);
}, (place, handle) => clicked(picture, place, handle));

const plan = new Pane($("plan"), 1, (pane) => {
  if (!draft) return;
  if (draft.map) pane.image(images.map, [draft.map.origin[0], draft.map.origin[1] + mapSize()[1]], mapSize());
  pane.grid();
  for (const shape of draft.shapes) if (shape.kind !== "ignore") paintShape(pane, shape, closed(shape.points), shape.points);
  const position = preview.overlay?.position?.slice(0, 2);
  pane.dot(position, "#fff");
  pane.text(camera, position, "#fff");
  for (const pair of Object.values(draft.points).flat()) pane.dot(pair.ground, "#7d8894", () => {});
  paintPairs(pane, "ground", 2);
  paintSketch(pane);
}, (place, handle) => clicked(plan, place, handle));

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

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
    element("input", { name, ariaLabel: name, inputMode: "decimal", onchange: ({ target: { value } }) => act(() => {
      pair[key][i] = number(value);
      if (key === "ground" && known(pair.ground) && !(plan.moved && plan.shows(pair.ground))) fitPlan();
    }) }));
  return tableRow(pair, pairs, "", ...inputs, "");
}

function shapeRow(shape) {
  const kind = element("span", {}, shape.kind);
  kind.style.color = COLOURS[shape.kind];
  const fixed = ["area", "ignore"].includes(shape.kind) || (shape.kind === "zone" && state.zones_with_rules.includes(shape.name));
  const onchange = ({ target: { value } }) => act(() => { shape.name = value.trim(); });
  return tableRow(shape, () => draft.shapes, kind, fixed ? shape.name : element("input", { value: shape.name, ariaLabel: "Name", onchange }));
}

function refresh() {
  const errors = preview.overlay?.errors ?? [];
  fillRows($("points").tBodies[0], pairs(), pairRow).forEach((row, i) => {
    const values = [...row.item.pixel, ...row.item.ground];
    row.querySelectorAll("input").forEach((input, k) => {
      if (input !== document.activeElement && pending === 1) input.value = values[k] ?? "";
      input.ariaInvalid = String(values[k] === null);
    });
    const error = errors[pairs().filter(complete).indexOf(row.item)];
    row.cells[0].textContent = i + 1;
    Object.assign(row.cells[5], {
      textContent: error ? `${error[1]?.toFixed(2) ?? "∞"} m` : "",
      title: error ? `${error[0]} pixels` : "",
      className: error && (error[1] ?? 9) > 0.3 && error[0] > 2 ? "bad" : "",
    });
  });
  fillRows($("shapes").tBodies[0], draft.shapes, shapeRow);
  const height = preview.overlay?.position?.[2];
  const editable = camera in draft.points;
  $("points").hidden = !pairs().length;
  $("fit").textContent = (editable ? "" : "The site file calibrates this camera without points. ")
    + (preview.overlay ? `${height ? `The camera is ${height.toFixed(1)} m up. ` : ""}Grid lines are ${preview.overlay.step} m apart.`
      : preview.unfitted?.replace(/^./, (c) => c.toUpperCase()) ?? "");
  for (const button of document.querySelectorAll("[data-tool]")) {
    button.ariaPressed = String(button.dataset.tool === tool);
    button.disabled = button.dataset.tool === "point" && !editable;
  }
  for (const box of $("classes").querySelectorAll("input")) box.checked = draft.classes.includes(box.value);
  $("hint").textContent = HINTS[tool];
  $("advice").replaceChildren(...(preview.advice ?? []).map((line) => element("li", {}, line)));
  $("map-section").hidden = !draft.map;
  $("map-scale").textContent = draft.map?.metres_per_pixel;
  $("undo").disabled = !earlier.length && !sketch.length;
  picture.draw();
  plan.draw();
}

const undo = () => act(() => { if (!sketch.pop() && earlier.length) draft = JSON.parse(earlier.pop()); }, false);

const save = () => act(async () => {
  finishShape();
  if (!Object.values(draft.points).flat().every(complete)) throw new Error("Not saved: complete or remove the unfinished point");
  state = await ask("save", { base: state.draft }).catch((error) => { throw new Error(`Not saved: ${error.message}`); });
  draft = structuredClone(state.draft);
  return `Saved ${state.file}`;
}, false);

$("undo").onclick = undo;
$("save").onclick = save;
$("camera").onchange = ({ target: { value } }) => act(() => showCamera(value));
for (const button of document.querySelectorAll("[data-tool]")) {
  button.onclick = () => act(() => {
    finishShape();
    choose(button.dataset.tool === tool ? "none" : button.dataset.tool);
    button.blur();
  });
}
onkeydown = (event) => {
  const [typing, command] = [event.target.tagName === "INPUT", event.ctrlKey || event.metaKey];
  if (command && event.key === "s") { event.preventDefault(); event.target.blur(); save(); }
  else if (typing) return;
  else if (command && event.key === "z") undo();
  else if (event.key === "Enter") act(finishShape);
  else if (event.key === "Escape") act(() => choose(sketch.length ? tool : "none"));
};
onbeforeunload = (event) => { if (draft && unsaved()) event.preventDefault(); };

act(async () => {
  state = await ask("state");
  for (const name of state.pictures) await (images[name] = element("img", { src: name })).decode();
  draft = structuredClone(state.draft);
  $("file").textContent = state.file;
  $("camera").append(...Object.keys(state.cameras).map((name) => element("option", {}, name)));
  $("classes").append(...state.classes.map((value) => {
    const onchange = ({ target: { checked } }) => act(() => {
      draft.classes = draft.classes.filter((name) => name !== value).concat(checked ? [value] : []);
    });
    return element("label", {}, element("input", { type: "checkbox", value, onchange }), ` ${value}`);
  }));
  showCamera($("camera").value);
  fitPlan();
}, false);

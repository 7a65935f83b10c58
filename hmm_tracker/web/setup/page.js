"use strict";

const COLOURS = {
  area: "#f2f2f2", gate: "#6fdc8c", line: "#ffd75a", zone: "#d39bf0", ignore: "#ff7a70",
  point: "#35d6ff", pedestrian: "#ff6ba3", car: "#5ab4ff",
  length: "#35d6ff", parallel: "#ffa64d", upright: "#c6f25c", track: "#ffe9a8b0",
};
const MARKS = ["length", "parallel", "upright"];
const UNKNOWN_SCALE = 0.1; // metres a pixel at which a map without a scale is shown
const CORNERS = "Click its corners in either view, then press Enter or click the first one again.";
const HINTS = {
  point: "Click a mark on the ground in the camera's picture. Then click the same place on the right, type its x and y, or paste its latitude and longitude into x. Use five or more, far apart. With no map or survey, choose Known length.",
  length: "Click both ends of something on the ground whose length you know, then type it in metres: a lane's width, or from the start of one dash to the start of the next. Mark about eight, along and across the road, near and far.",
  parallel: "Click two points on a straight kerb or lane line, then two on another that is parallel to it. Give the lines of another road another group.",
  upright: "Click the foot and the top of a pole or a building's edge.",
  probe: "Click the ground beside a person or a car. The boxes should be as tall as they are.",
  area: `The area is the ground on which objects are tracked. ${CORNERS}`,
  gate: "Movements are counted from gate to gate. Click both sides of a way in or out, then press Enter. More clicks make a polygon.",
  line: "A line counts whatever crosses it. Click its two ends in either view.",
  zone: `A zone reports who enters it and for how long. ${CORNERS}`,
  ignore: "Cover a clock, a lamp post or a swaying branch. Click the corners in the camera's picture, then press Enter.",
  scale: "Click both ends of the known distance on the map.",
  none: "Drag a marker to move it. Drag elsewhere to pan, and scroll to zoom.",
};

const $ = (id) => document.getElementById(id);
const round = (place, digits) => place.map((v) => +v.toFixed(digits));
const images = {};
const earlier = [];
let state, draft, camera, preview = {}, probe = null, tool = "none", sketch = [];
let queue = Promise.resolve(), pending = 0, frame = 0, trial = null;
let interim = null; // a state halfway through a change, at which Undo stops too
let anchor = null; // the last draft in which this camera had a fit

const pairs = () => draft.points[camera] ?? [];
const marks = () => draft.marks[camera] ?? [];
const complete = (pair) => known(pair.pixel) && known(pair.ground);
const valued = (mark) => mark.kind === "upright" || mark.value > 0;
const unsaved = () => JSON.stringify(draft) !== JSON.stringify(state.draft);
const allPairs = () => Object.values(draft.points).flat();
const groundShapes = () => draft.shapes.filter((shape) => shape.kind !== "ignore");
const mapScale = () => draft.map.metres_per_pixel ?? UNKNOWN_SCALE;
const each = (lists, change) => Object.fromEntries(Object.entries(lists).map(([name, list]) => [name, change(list)]));

/** The draft without its half-made pairs and marks. */
function finished() {
  const points = each(draft.points, (list) => list.filter(complete).map(({ typed, ...pair }) => pair));
  return { ...draft, points, marks: each(draft.marks, (list) => list.filter(valued)) };
}

/** Lengths set the ground's axes and scale, so a change of them must not move places in the picture. */
async function followCalibration() {
  const basis = (of) => JSON.stringify([of.points[camera], of.marks[camera]]);
  if (!anchor || basis(anchor) === basis(finished())) return;
  trial = null;
  if (!marks().length && !anchor.marks[camera]?.length) return;
  const others = allPairs().filter((pair) => !pairs().includes(pair)).map((pair) => pair.ground);
  const points = [...groundShapes().flatMap((shape) => shape.points), ...others.filter(known)];
  (await ask("follow", { before: anchor, points })).points.forEach((to, i) => points[i].splice(0, 2, ...to));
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
    if (interim) earlier.push(interim);
    interim = null;
    await followCalibration();
    preview = await ask("preview", {});
    if (preview.overlay) anchor = structuredClone(finished());
    if (preview.problem) say(`${message ? `${message}. ` : ""}To do: ${preview.problem}`, true);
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
    else if (tool === "scale") { if (pane === plan && sketch.push({ pane, place }) === 2) return rescale(); }
    else if (MARKS.includes(tool)) addEnd(pane, place);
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

function addEnd(pane, place) {
  if (pane === plan) throw new Error("Lengths and lines are marked in the camera's picture");
  if (sketch.length && distance(sketch[0].place, place) < 2) return;
  if (sketch.push({ pane, place }) < 2) return;
  const group = marks().findLast((mark) => mark.kind === "parallel")?.value ?? 1;
  marks().push({ kind: tool, pixels: sketch.map((end) => round(end.place, 1)), value: tool === "parallel" ? group : null });
  choose(tool);
}

/** Take `text` as metres along one axis, or else as a latitude and a longitude. */
async function setGround(pair, axis, text) {
  if (number(text) !== null || !text.trim()) {
    pair.ground[axis] = number(text);
    return Object.assign(pair, { lat_lon: null, typed: true });
  }
  // A first point that is corrected takes the origin with it.
  const alone = !state.draft.origin && !allPairs().some((other) => other !== pair && known(other.ground));
  const { origin, ...place } = await ask("place", { text, origin: alone ? null : draft.origin });
  if (!draft.origin && !alone) throw new Error("The other points are in metres; remove them, or give this one in metres too");
  draft.origin = origin;
  Object.assign(pair, place);
}

async function addCorner(pane, place) {
  const near = (corner) => corner?.pane === pane && distance(corner.place, place) * pane.scale < 9;
  if (near(sketch[0]) || near(sketch.at(-1))) return finishShape();
  sketch.push({ pane, place, point: tool === "ignore" ? round(place, 0) : await groundAt(pane, place) });
  if (tool === "line" && sketch.length === 2) finishShape();
}

function finishShape() {
  if (sketch.length < (["line", "gate"].includes(tool) ? 2 : 3)) return;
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
  const before = mapScale();
  draft.map.metres_per_pixel = +(before * factor).toPrecision(5);
  return followMap(before);
}

/** What was placed on the map at the scale `before` stays on its spot, in a step of its own for Undo. */
function followMap(before) {
  const points = [...allPairs().map((pair) => pair.ground), ...groundShapes().flatMap((shape) => shape.points)].filter(known);
  const measured = state.older_than_map || allPairs().some((pair) => pair.typed || pair.lat_lon) || Object.values(draft.marks).flat().length;
  const follows = points.length && !measured;
  if (follows) {
    interim = JSON.stringify(draft);
    const [origin, factor] = [draft.map.origin, mapScale() / before];
    for (const point of points) point.splice(0, 2, ...round(point.map((v, i) => origin[i] + (v - origin[i]) * factor), 3));
    probe = null;
  }
  fitPlan();
  return follows ? "Points and places followed the map's scale; Undo puts them back" : undefined;
}

function number(text) {
  return text.trim() && Number.isFinite(+text.replace(",", ".")) ? +text.replace(",", ".") : null;
}

function mapSize() {
  return [images.map.naturalWidth, images.map.naturalHeight].map((v) => v * mapScale());
}

function fitPlan() {
  const places = allPairs().map((pair) => pair.ground).filter(known);
  places.push(...groundShapes().flatMap((shape) => shape.points), ...groundMarks().flatMap(([, ends]) => ends.filter(known)));
  if (draft.map && places.length < 4) places.push(draft.map.origin, mapSize().map((v, i) => v + draft.map.origin[i]));
  if (places.length === 1) places.push(places[0].map((v) => v - 15), places[0].map((v) => v + 15));
  plan.fit(places.length ? places : [[-20, -20], [20, 20]]);
}

/** Each mark that lies on the ground, with its ends there. */
function groundMarks() {
  const placed = marks().filter(valued).map((mark, i) => [mark, preview.overlay?.marks[i]]);
  return placed.filter(([mark, ends]) => ends && mark.kind !== "upright");
}

async function showCamera(name) {
  [camera, probe, anchor] = [name, null, null];
  choose(draft.points[name]?.length < 4 && !marks().length ? "point" : "none");
  picture.fit([[0, 0], state.cameras[name]]);
  if (frame !== state.frame || images[`camera/${name}`]?.sought) await showFrame(frame);
}

async function showFrame(index) {
  if (!state.frames[camera]) return;
  if (index === null) throw new Error("Give the frame as a number");
  const wanted = Math.max(0, Math.min(Math.round(index), state.frames[camera] - 1));
  const image = element("img", { src: `camera/${camera}/${wanted}`, sought: true });
  await image.decode().catch(() => { throw new Error(`Frame ${wanted} cannot be read; choose another`); });
  [images[`camera/${camera}`], frame] = [image, wanted];
}

/** This takes a while, so it does not hold up the changes that follow. */
async function runTrial() {
  Object.assign($("trial"), { disabled: true, textContent: "Tracking…" });
  await queue;
  const answer = await ask("trial", { frame }).catch((error) => error);
  act(() => {
    Object.assign($("trial"), { disabled: false, textContent: "Show a short run" });
    if (answer instanceof Error) throw new Error(`No run: ${answer.message}`);
    trial = answer;
  });
}

function paintTracks(pane, paths = []) {
  for (const path of paths) {
    pane.line(path, COLOURS.track, 1.5);
    pane.dot(path.at(-1), COLOURS.track, null, 2.5);
  }
}

function markName(mark) {
  return mark.kind === "length" ? `length ${marks().filter((m) => m.kind === "length").indexOf(mark) + 1}` : mark.kind;
}

function paintMarks(pane) {
  for (const mark of marks()) {
    const colour = COLOURS[mark.kind];
    pane.line(mark.pixels, colour, 2);
    mark.pixels.forEach((end, i) => pane.dot(end, colour, (at) => act(() => { mark.pixels[i] = round(at, 1); }), 3));
    const middle = mark.pixels[0].map((v, i) => (v + mark.pixels[1][i]) / 2);
    if (mark.kind === "length") pane.text(markName(mark).split(" ")[1], middle, colour, [2, -5]);
  }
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
    pane.dot(pair[key], COLOURS.point, (at) => act(() => {
      pair[key] = round(at, digits);
      if (key === "ground") pair.lat_lon = null;
    }));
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
  paintTracks(pane, trial?.pixels[camera]);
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
  paintMarks(pane);
  paintSketch(pane);
}, (place, handle) => clicked(picture, place, handle));

const plan = new Pane($("plan"), 1, (pane) => {
  if (!draft) return;
  if (draft.map) pane.image(images.map, [draft.map.origin[0], draft.map.origin[1] + mapSize()[1]], mapSize());
  pane.grid();
  paintTracks(pane, trial?.ground);
  for (const [mark, ends] of groundMarks()) pane.line(ends, COLOURS[mark.kind], 2);
  for (const shape of groundShapes()) paintShape(pane, shape, closed(shape.points), shape.points);
  const position = preview.overlay?.position?.slice(0, 2);
  pane.dot(position, "#fff");
  pane.text(camera, position, "#fff");
  for (const pair of allPairs()) pane.dot(pair.ground, "#7d8894", () => {});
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
    element("input", { name, ariaLabel: name, placeholder: name === "x" ? "or lat, lon" : "", inputMode: "decimal", onchange: ({ target: { value } }) => act(async () => {
      if (key === "ground") await setGround(pair, i, value);
      else pair.pixel[i] = number(value);
      if (key === "ground" && known(pair.ground) && !(plan.moved && plan.shows(pair.ground))) fitPlan();
    }) }));
  return tableRow(pair, pairs, "", ...inputs, "");
}

function markRow(mark) {
  const onchange = ({ target: { value } }) => act(() => { mark.value = number(value.replace(/\s*m\s*$/, "")); });
  const name = mark.kind === "length" ? "metres" : "group";
  const input = element("input", { name, ariaLabel: name, placeholder: name, value: mark.value ?? "", inputMode: "decimal", onchange });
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
      textContent: alone ? "needs a second" : fitted ? `m; the fit has ${fitted.toFixed(2)}` : "",
      className: alone || (fitted && Math.abs(fitted / mark.value - 1) > 0.08) ? "bad" : "",
    });
  }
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
  $("hint").textContent = HINTS[tool];
  $("advice").replaceChildren(...[...(trial?.advice ?? []), ...(preview.advice ?? [])].map((line) => element("li", {}, line)));
  $("map-section").hidden = !draft.map;
  $("map-scale").textContent = draft.map?.metres_per_pixel ? `${draft.map.metres_per_pixel} m per pixel.` : "It is not known yet.";
  $("findings").textContent = trial?.findings.join(" ") ?? "";
  $("trial").hidden = $("frames").hidden = !(state.frames[camera] > 1);
  $("slider").max = state.frames[camera] - 1;
  for (const [id, value] of Object.entries({ slider: frame, frame, name: draft.name, timezone: draft.timezone })) {
    if ($(id) !== document.activeElement && pending === 1) $(id).value = value ?? "";
  }
  $("undo").disabled = !earlier.length && !sketch.length;
  picture.draw();
  plan.draw();
}

const undo = () => act(() => {
  if (sketch.pop() || !earlier.length) return;
  const before = JSON.stringify([draft.points, draft.marks]);
  [draft, anchor] = [JSON.parse(earlier.pop()), null];
  if (JSON.stringify([draft.points, draft.marks]) !== before) trial = null;
}, false);

const save = () => act(async () => {
  finishShape();
  if (!Object.values(draft.marks).flat().every(valued)) throw new Error("Not saved: give each length in metres, or remove it");
  if (!allPairs().every(complete)) throw new Error("Not saved: complete or remove the unfinished point");
  state = await ask("save", { base: state.draft }).catch((error) => { throw new Error(`Not saved: ${error.message}`); });
  [draft, anchor] = [structuredClone(state.draft), null];
  return `Saved ${state.file}`;
}, false);

$("undo").onclick = undo;
$("save").onclick = save;
$("trial").onclick = runTrial;
$("slider").onchange = $("frame").onchange = ({ target: { value } }) => act(() => showFrame(number(value)));
for (const key of ["name", "timezone"]) $(key).onchange = ({ target: { value } }) => act(() => { draft[key] = value.trim() || null; });
$("camera").onchange = ({ target: { value } }) => act(() => showCamera(value));
for (const button of document.querySelectorAll("[data-tool]")) {
  button.onclick = () => act(() => {
    finishShape();
    choose(button.dataset.tool === tool ? "none" : button.dataset.tool);
    button.blur();
  });
}
onkeydown = (event) => {
  const [typing, command] = [event.target.tagName === "INPUT" && !["checkbox", "range"].includes(event.target.type), event.ctrlKey || event.metaKey];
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
  $("zones").append(...Intl.supportedValuesOf("timeZone").map((value) => element("option", { value })));
  frame = state.frame;
  await showCamera($("camera").value);
  fitPlan();
  if (state.saved_scale && state.saved_scale !== draft.map.metres_per_pixel) return followMap(state.saved_scale);
}, false);

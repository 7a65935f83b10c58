"use strict";
// The draft of the site, and the queue through which every change to it goes.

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

function number(text) {
  return text.trim() && Number.isFinite(+text.replace(",", ".")) ? +text.replace(",", ".") : null;
}

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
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

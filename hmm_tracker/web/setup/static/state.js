"use strict";
// The draft of the site, and the queue through which every change to it goes.

const $ = (id) => document.getElementById(id);
const round = (place, digits) => place.map((v) => +v.toFixed(digits));
const images = {};
let state, draft, camera, preview = {}, probe = null, tool = "none", sketch = [];
let queue = Promise.resolve(), pending = 0, frame = 0;
let savedContent;
let anchor = null; // the last draft in which this camera had a fit

const pairs = () => draft.points[camera] ?? [];
const marks = () => draft.marks[camera] ?? [];
const complete = (pair) => known(pair.pixel) && known(pair.ground);
const valued = (mark) => mark.kind === "upright" || mark.value > 0;
const unsaved = () => content(draft) !== savedContent;
const allPairs = () => Object.values(draft.points).flat();
const groundShapes = () => draft.shapes.filter((shape) => shape.kind !== "ignore");
const each = (lists, change) => Object.fromEntries(Object.entries(lists).map(([name, list]) => [name, change(list)]));

/** What a draft says about the site, without the page's own notes on it. */
const NOTES = ["id", "was", "rules", "own_classes", "typed", "spot", "linedUp", "bar", "text"];
const content = (of) => JSON.stringify(of, function (key, value) {
  return NOTES.includes(key) && this !== of.points && this !== of.marks ? undefined : value;
});

/** The draft as the server takes it: without its half-made pairs and marks. */
function finished() {
  const { bar, ...rest } = draft;
  return {
    ...rest,
    points: each(draft.points, (list) => list.filter(complete).map(({ pixel, ground, lat_lon }) => ({ pixel, ground, lat_lon }))),
    marks: each(draft.marks, (list) => list.filter(valued).map(({ text, ...mark }) => mark)),
    shapes: draft.shapes.map(({ id, ...shape }) => shape),
  };
}

/** What is half made, which the server does not see. It stops a save. */
function unfinished() {
  const mark = Object.values(draft.marks).flat().find((each) => !valued(each));
  if (mark?.kind === "parallel") return "give each parallel line a group, such as 1, or remove it";
  if (mark) return `${mark.text ? `“${mark.text}” is no length; ` : ""}give each length, such as 3.5 m or 12 ft, or remove it`;
  if (draft.bar && !(draft.bar.metres > 0) && (draft.bar.ends || draft.bar.text)) return "type the length of the distance on the map, such as 20 m or 50 ft";
  if (!allPairs().every(complete)) return "complete or remove the unfinished point";
}

/** Lengths and degrees set the ground's axes, so a change of them must not move places in the picture. */
async function followCalibration() {
  const basis = (of) => JSON.stringify([of.points[camera], of.marks[camera]]);
  if (!anchor || basis(anchor) === basis(finished())) return;
  const newOrigin = !draft.map && String(anchor.origin) !== String(draft.origin);
  if (!marks().length && !anchor.marks[camera]?.length && !newOrigin) return;
  const others = allPairs().filter((pair) => !pairs().includes(pair) && !pair.lat_lon).map((pair) => pair.ground);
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
    const [before, corners] = [structuredClone(draft), sketch.length];
    const message = await Promise.resolve().then(change).catch((error) => error);
    if (!draft) throw message;
    if (undoable) remember(before, corners);
    await followCalibration();
    await keepEdits();
    preview = await ask("preview", {});
    if (preview.overlay) anchor = structuredClone(finished());
    const problem = unfinished() ?? preview.problem;
    if (message instanceof Error) throw message;
    if (problem) say(`${message ? `${message}. ` : ""}To do: ${problem}`, true);
    else say(message ?? (unsaved() || state.additions ? "Ready to save" : ""));
  }).catch((error) => say(error.message, true)).then(() => {
    if (draft) refresh();
    document.body.ariaBusy = String(--pending > 0);
  });
}

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}


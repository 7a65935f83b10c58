"use strict";
// Undo and Redo, saving, and edits that outlive the page.

const earlier = [], later = []; // drafts; what Redo brings back may be a corner of the sketch too
let interim = null; // a draft halfway through a change, at which Undo stops too
let offers = [], kept = "[]"; // unsaved edits of other days, and what the server holds of them and ours
let lastId = 0;

/** A copy in which each shape can be told from the others, whatever its name becomes. */
function adopted(given) {
  const copy = structuredClone(given);
  for (const shape of copy.shapes) shape.id = ++lastId;
  return copy;
}

function remember(before, corners) {
  const changed = JSON.stringify(draft) !== JSON.stringify(before);
  if (changed) earlier.push(before, ...(interim ? [interim] : []));
  if (changed || sketch.length > corners) later.length = 0;
  interim = null;
}

const undo = () => act(() => {
  if (sketch.length) later.push({ corner: sketch.pop() });
  else if (earlier.length) {
    later.push(draft);
    [draft, anchor] = [earlier.pop(), null];
  }
}, false);

const redo = () => act(() => {
  const next = later.pop();
  if (next?.corner) sketch.push(next.corner);
  else if (next) {
    earlier.push(draft);
    [draft, anchor] = [next, null];
  }
}, false);

/** Undone corners belong to the tool that drew them. */
function forgetCorners() {
  later.splice(0, later.length, ...later.filter((step) => !step.corner));
}

const save = () => act(async () => {
  const before = structuredClone(draft);
  finishShape();
  remember(before, sketch.length);
  if (unfinished()) throw new Error(`Not saved: ${unfinished()}`);
  state = await ask("save", { base: state.draft }).catch((error) => { throw new Error(`Not saved: ${error.message}`); });
  noteSaved();
  return `Saved ${state.file}`;
}, false);

/** Every draft learns what its shapes are called in the file now, and keeps what the file has lost. */
function noteSaved() {
  const inFile = (of, kind, name) => of.shapes.find((shape) => shape.kind === kind && shape.name === name);
  const saved = new Map(draft.shapes.map(({ id, kind, name }) => [id, inFile(state.draft, kind, name)]));
  for (const step of [draft, ...earlier, ...later].filter((step) => !step.corner)) {
    step.own_classes = { ...step.own_classes, ...state.before.own_classes };
    for (const shape of step.shapes) {
      shape.rules = (saved.get(shape.id) ?? inFile(state.before, shape.kind, shape.was) ?? shape).rules;
      shape.was = saved.get(shape.id)?.was ?? null;
    }
  }
  savedContent = content(draft);
}

async function keepEdits() {
  const ours = { base: state.draft, draft, map: state.map_image };
  const edits = [...offers.slice(-4), ...(unsaved() ? [ours] : [])];
  if (JSON.stringify(edits) === kept) return;
  // In a folder that cannot be written, Save says why.
  await ask("keep", { edits, draft: null }).then(() => { kept = JSON.stringify(edits); }, () => {});
}

function describeOffer() {
  const { base, draft: edited } = offers.at(-1);
  const absent = Object.keys(edited.points).filter((name) => !(name in draft.points));
  return "This site was left with edits that were not saved. "
    + (absent.length ? `Those of ${absent.join(", ")} need calibrate to be started with that --input again.`
      : content(base) === content(state.draft) ? "" : "It has changed since; where both did, the edits would take its place.");
}

/** Only what was edited then is taken, so the file's newer changes to other parts stay. */
const restore = () => act(() => {
  const offer = offers.pop();
  const [base, edited] = [offer.base, adopted(offer.draft)];
  const differs = (part) => content({ part: part(base) }) !== content({ part: part(edited) });
  for (const key of ["classes", "origin", "name", "timezone"]) if (differs((of) => of[key])) draft[key] = edited[key];
  for (const key of ["points", "marks"]) {
    for (const name in draft[key]) if (edited[key][name] && differs((of) => of[key][name])) draft[key][name] = edited[key][name];
  }
  for (const kind of SHAPES) {
    const these = (of) => of.shapes.filter((shape) => shape.kind === kind);
    if (differs(these)) draft.shapes = [...draft.shapes.filter((shape) => shape.kind !== kind), ...these(edited)];
  }
  if (draft.map && offer.map === state.map_image && differs((of) => of.map)) [draft.map, draft.bar] = [edited.map, edited.bar];
  [draft.own_classes, anchor] = [{ ...edited.own_classes, ...draft.own_classes }, null];
  choose("none");
  fitPlan();
  return "The edits are back";
});

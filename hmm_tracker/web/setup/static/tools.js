"use strict";
// What a click does with each tool.

const MARKS = ["length", "parallel", "upright"];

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

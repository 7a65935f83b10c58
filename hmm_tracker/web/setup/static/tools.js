"use strict";
// What a click does with each tool.

const SHAPES = ["area", "gate", "line", "crossing", "zone", "ignore"];
const MARKS = ["length", "parallel", "upright"];

async function groundAt(pane, place) {
  return pane === plan ? round(place, 2) : (await ask("ground", { pixel: place })).ground;
}

function choose(next) {
  [tool, sketch] = [next, []];
  forgetCorners();
  if (next === "scale" && draft.bar?.ends) delete draft.bar; // its length was the last distance's
}

function clicked(pane, place, handle) {
  act(async () => {
    if (tool === "point") addPoint(pane, place, handle);
    else if (tool === "probe") probe = await groundAt(pane, place);
    else if (tool === "scale") return addBarEnd(pane, place);
    else if (tool === "line-up") return lineUp(pane, place, handle);
    else if (MARKS.includes(tool)) addEnd(pane, place);
    else if (tool === "ignore" && pane === plan) throw new Error("Ignored regions are drawn in the camera's picture");
    else if (tool !== "none") await addCorner(pane, place);
  });
}

function addPoint(pane, place, handle) {
  const key = pane === plan ? "ground" : "pixel";
  let pair = pairs().find((p) => !known(p[key]));
  if (!pair) pairs().push(pair = { pixel: [null, null], ground: [null, null], lat_lon: null });
  // A click on another camera's marker reuses its ground position exactly.
  pair[key] = pane === plan ? [...(handle?.point ?? round(place, 2))] : round(place, 1);
  if (pane === plan) placedByHand(pair);
}

function placedByHand(pair) {
  Object.assign(pair, { lat_lon: null, typed: [false, false], linedUp: false, spot: draft.map && spotAt(pair.ground) });
}

function addBarEnd(pane, place) {
  if (pane !== plan) throw new Error("The distance is marked on the map, on the right");
  if (sketch.push({ pane, place }) < 2) return;
  const ends = sketch.map((end) => end.place);
  choose("none");
  return markBar(ends);
}

function addEnd(pane, place) {
  if (pane === plan) throw new Error("Lengths and lines are marked in the camera's picture");
  if (sketch.length && distance(sketch[0].place, place) < 2) return;
  if (sketch.push({ pane, place }) < 2) return;
  const group = marks().findLast((mark) => mark.kind === "parallel")?.value ?? 1;
  marks().push({ kind: tool, pixels: sketch.map((end) => round(end.place, 1)), value: tool === "parallel" ? group : null });
  choose(tool);
}

/** Take `text` as a length along one axis, or else as a latitude and a longitude. */
async function setGround(pair, axis, text) {
  const others = allPairs().filter((other) => other !== pair && known(other.ground));
  if (metres(text) === null && text.trim()) {
    return paste(pair, text, others).catch((error) => {
      Object.assign(pair, { lat_lon: null }).ground[axis] = null; // so that the old value is not saved
      throw error;
    });
  }
  pair.ground[axis] = metres(text);
  pair.lat_lon = null;
  (pair.typed ??= [false, false])[axis] = true;
  // Among points that were only clicked, typing corrects this one. Among surveyed ones, it pins the map.
  if (surveyed(pair) && !pair.linedUp && !others.every(surveyed)) pair.spot = null;
  if (pinned(pair)) return placeMap();
}

async function paste(pair, text, others) {
  // A first point that is corrected takes the origin with it.
  const alone = !state.draft.origin && !others.length;
  const { origin, ...place } = await ask("place", { text, origin: alone ? null : draft.origin });
  const onMap = draft.map && others.concat(pair).every((each) => !surveyed(each) && known(each.ground));
  if (!draft.origin && !alone && !onMap) throw new Error("The other points are in metres; remove them, or give this one in metres too");
  if (draft.map && !surveyed(pair) && known(pair.ground)) pair.spot = spotAt(pair.ground);
  if (draft.map && !pair.spot && String(origin) !== String(draft.origin) && !state.map_origin_given) draft.map.origin = [0, 0];
  draft.origin = origin;
  Object.assign(pair, place);
  if (pinned(pair)) return placeMap();
}

async function addCorner(pane, place) {
  const near = (corner) => corner?.pane === pane && distance(corner.place, place) * pane.scale < 9;
  if (near(sketch[0]) || near(sketch.at(-1))) return finishShape();
  sketch.push({ pane, place, point: tool === "ignore" ? round(place, 0) : await groundAt(pane, place) });
  if (["line", "crossing"].includes(tool) && sketch.length === 2) finishShape();
}

function finishShape() {
  if (!SHAPES.includes(tool) || sketch.length < (["line", "crossing", "gate"].includes(tool) ? 2 : 3)) return;
  let name = tool === "ignore" ? camera : "";
  const taken = (text) => draft.shapes.some((s) => s.kind === tool && s.name === text);
  for (let n = 1; tool !== "area" && !name; n++) name = taken(`${tool}_${n}`) ? "" : `${tool}_${n}`;
  if (tool === "area") draft.shapes = draft.shapes.filter((s) => s.kind !== "area");
  draft.shapes.push({ kind: tool, name, points: sketch.map((corner) => corner.point), id: ++lastId });
  if (tool !== "ignore" && !sketch.every((corner) => plan.shows(corner.point))) fitPlan();
  choose(tool === "area" ? "none" : tool);
}

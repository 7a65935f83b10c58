"use strict";
// The map picture: its scale, and where it lies on the ground.
// A spot is a place on the picture, in its pixels from the bottom left corner.

const UNKNOWN_SCALE = 0.1; // metres a pixel at which a map without a scale is shown
const LEAST_SPREAD = 25; // pixels from their middle at which lined-up points give the scale
const mapScale = () => draft.map.metres_per_pixel ?? UNKNOWN_SCALE;
const mapSize = () => [images.map.naturalWidth, images.map.naturalHeight].map((v) => v * mapScale());
const spotAt = (place) => place.map((v, i) => (v - draft.map.origin[i]) / mapScale());
const placeOf = (spot) => spot.map((v, i) => draft.map.origin[i] + v * mapScale());
const mapCorners = () => [draft.map.origin, mapSize().map((v, i) => v + draft.map.origin[i])];
const mapInView = () => distance(plan.centre, draft.map.origin) < Math.hypot(...mapSize()) + Math.hypot(...plan.size) / plan.scale;

/** Its position was pasted, or typed in full, so it does not depend on the map. */
const surveyed = (pair) => Boolean(pair.lat_lon || pair.typed?.every(Boolean));
const pinned = (pair) => surveyed(pair) && pair.spot && known(pair.ground);

function markBar(ends) {
  if (distance(...ends) * plan.scale < 4) throw new Error("Mark two different places");
  draft.bar = { ...draft.bar, ends: ends.map(spotAt) };
  if (!draft.bar.metres) $("distance").focus();
  return scaleByBar();
}

function typeBar(text) {
  draft.bar = { ...draft.bar, text, metres: metres(text) };
  return scaleByBar();
}

function scaleByBar() {
  const { ends, metres } = draft.bar;
  if (ends && metres > 0) return placeMap(metres / distance(...ends));
}

/** With Line up: first a point, and then its spot. */
function lineUp(pane, place, handle) {
  if (sketch.length && pane === plan) {
    Object.assign(sketch[0].pair, { spot: spotAt(place), linedUp: true, typed: [true, true] });
    choose(tool);
    return placeMap();
  }
  const pair = pairs().filter(complete).find((each) => [each.pixel, each.ground].includes(handle?.point));
  if (!pair) throw new Error("First click one of the numbered points");
  sketch = [{ pane: plan, place: pair.ground, pair }];
  return `Now click the place of point ${pairs().indexOf(pair) + 1} on the map`;
}

/** Put the pinned points on their spots. Without a `scale`, they give that too where they can. */
function placeMap(scale) {
  const [before, pins] = [structuredClone(draft.map), allPairs().filter(pinned)];
  const middle = (key) => [0, 1].map((i) => pins.reduce((sum, pin) => sum + pin[key][i], 0) / pins.length);
  const [spot, ground] = [middle("spot"), middle("ground")];
  const spread = (key, from) => Math.sqrt(pins.reduce((sum, pin) => sum + distance(pin[key], from) ** 2, 0) / pins.length);
  if (!scale && spread("spot", spot) > LEAST_SPREAD) scale = spread("ground", ground) / spread("spot", spot);
  if (scale) draft.map.metres_per_pixel = +scale.toPrecision(5);
  if (pins.length) draft.map.origin = round(ground.map((v, i) => v - spot[i] * mapScale()), 3);
  const message = followMap(before);
  const worst = Math.max(...pins.map((pin) => distance(placeOf(pin.spot), pin.ground)));
  return pins.length > 1 ? `The map lines up with the points to ${worst.toFixed(1)} m` : message;
}

/** What was placed on the map as it lay `before` stays on its spot, in a step of its own for Undo. */
function followMap(before) {
  const placed = allPairs().filter((pair) => known(pair.ground));
  const clicked = placed.filter((pair) => !surveyed(pair) || (pair.spot && !pair.linedUp));
  const fixed = Object.values(draft.marks).flat().length || Object.keys(state.cameras).some((name) => !(name in draft.points));
  // Where most points were clicked, the places and any typed numbers were read off the map too.
  const byMap = !fixed && (placed.length ? 2 * clicked.length > placed.length : !state.older_than_map);
  const ownAxes = !before.metres_per_pixel || !before.origin.some(Boolean);
  const follows = (pair) => !surveyed(pair) || (byMap && ownAxes && !pair.lat_lon && !pair.spot);
  const points = fixed ? [] : placed.filter(follows).map((pair) => pair.ground);
  if (byMap) points.push(...groundShapes().flatMap((shape) => shape.points));
  if (points.length) interim = structuredClone(draft);
  for (const point of points) {
    const spot = point.map((v, i) => (v - before.origin[i]) / (before.metres_per_pixel ?? UNKNOWN_SCALE));
    point.splice(0, 2, ...round(placeOf(spot), 3));
  }
  probe = null;
  fitPlan();
  if (points.length) return `${byMap ? "Points and places" : "Clicked points"} followed the map; Undo puts them back`;
  return placed.length ? "The points keep their measured positions" : undefined;
}

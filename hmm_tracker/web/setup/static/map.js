"use strict";
// The map picture: its scale, and where it lies on the ground.

const UNKNOWN_SCALE = 0.1; // metres a pixel at which a map without a scale is shown
const mapScale = () => draft.map.metres_per_pixel ?? UNKNOWN_SCALE;

function mapSize() {
  return [images.map.naturalWidth, images.map.naturalHeight].map((v) => v * mapScale());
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

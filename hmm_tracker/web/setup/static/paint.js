"use strict";
// Draws the camera's picture and the plan.

const COLOURS = {
  area: "#f2f2f2", gate: "#6fdc8c", line: "#ffd75a", crossing: "#ffaa78", zone: "#d39bf0", ignore: "#ff7a70",
  point: "#35d6ff", pedestrian: "#ff6ba3", car: "#5ab4ff",
  length: "#35d6ff", parallel: "#ffa64d", upright: "#c6f25c", track: "#ffe9a8b0",
};

function fitPlan() {
  const places = allPairs().map((pair) => pair.ground).filter(known);
  places.push(...groundShapes().flatMap((shape) => shape.points), ...groundMarks().flatMap(([, ends]) => ends.filter(known)));
  if (draft.map && tool === "line-up") places.length = 0; // the points may be far from the map
  if (draft.map && places.length < 4) places.push(...mapCorners());
  if (places.length === 1) places.push(places[0].map((v) => v - 15), places[0].map((v) => v + 15));
  plan.fit(places.length ? places : [[-20, -20], [20, 20]]);
}

/** Each mark that lies on the ground, with its ends there. */
function groundMarks() {
  const placed = marks().filter(valued).map((mark, i) => [mark, preview.overlay?.marks[i]]);
  return placed.filter(([mark, ends]) => ends && mark.kind !== "upright");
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
  if (["line", "crossing"].includes(shape.kind)) pane.text("start", corners[0], colour);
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
      if (key === "ground") placedByHand(pair);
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
  if (draft.bar?.ends) pane.line(draft.bar.ends.map(placeOf), COLOURS.parallel, 3);
  for (const pair of allPairs().filter(pinned)) pane.line([pair.ground, placeOf(pair.spot)], "#ff4b3e", 2);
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

// Plays any time of the recording from short pieces, which are fetched before they are needed.
"use strict";

const CUBOID = [0, 1, 2, 3, 0, 4, 5, 1, 5, 6, 2, 6, 7, 3, 7, 4];
const FOCUS = "#ffd84d", COUNTED = "#5fb2ff", UNCOUNTED = "#ff8f8f", PLACE = "#6ed78c";
const KEPT_PIECES = 48, SPEEDS = [0.25, 0.5, 1, 1.5, 2, 3, 4];

// A clip is {start, end, cameras, blind, loop, ids, paths}. Those that are `ahead` come next.
const player = {clip: null, ahead: [], time: 0, playing: true, speed: 1.5, boxes: true, zoom: true, reached: 0};
const pieces = new Map();

function play(clip) {
  Object.assign(player, {clip, time: clip?.start, reached: clip?.start, playing: true});
  $("#video").width = 0;  // the last clip's picture and tracks must not stand for this one's
  if (clip) Object.assign($("#slider"), {min: clip.start, max: clip.end});
}

function seek(time) {
  player.time = Math.min(Math.max(time, outline.span[0]), outline.span[1]);
}

const pieceName = (clip, camera, time) =>
  query({camera, index: Math.floor(time / outline.piece), blind: clip.blind ? 1 : null}).toString();

function wantedPieces() {
  const spans = player.ahead.map(clip => [clip, clip.start, clip.end]), {clip, time} = player;
  if (clip) spans.unshift([clip, time, Math.max(time, Math.min(clip.end, time + 16))]);
  const names = [];
  for (const [own, start, end] of spans) {
    for (let at = start; at < end + outline.piece; at += outline.piece) {
      names.push(...own.cameras.map(camera => pieceName(own, camera, Math.min(at, end))));
    }
  }
  return [...new Set(names)].slice(0, KEPT_PIECES);
}

async function keepFetching() {
  for (;;) {
    const wanted = wantedPieces(), name = wanted.find(each => !pieces.has(each));
    try {
      if (name) pieces.set(name, await (await send(`piece?${name}`)).json());
      else await new Promise(resume => setTimeout(resume, 20));
    } catch (error) {
      say(error.message, true);
      await new Promise(resume => setTimeout(resume, 2000));
    }
    if (pieces.size > KEPT_PIECES) pieces.delete([...pieces.keys()].find(old => !wanted.includes(old)));
  }
}

function stroke(pen, points, colour, width) {
  pen.beginPath();
  points.forEach((point, index) => {
    if (point[0] !== null) pen[index && points[index - 1][0] !== null ? "lineTo" : "moveTo"](...point);
  });
  Object.assign(pen, {strokeStyle: colour, lineWidth: width}).stroke();
}

function label(pen, text, points, colour, [width, height], unit) {
  const seen = points.filter(([x, y]) => x !== null && x >= 0 && x <= width && y >= 0 && y <= height);
  if (!seen.length) return;
  const length = pen.measureText(text).width + 6 * unit;
  const middle = seen.reduce((sum, [x]) => sum + x, 0) / seen.length;
  const x = Math.max(0, Math.min(middle - length / 2, width - length));
  const y = Math.max(Math.min(...seen.map(point => point[1])) - 2 * unit, 17 * unit);
  Object.assign(pen, {fillStyle: "#16181ccc"}).fillRect(x, y - 17 * unit, length, 17 * unit);
  Object.assign(pen, {fillStyle: colour}).fillText(text, x + 3 * unit, y - 4 * unit);
}

// `unit` is the picture's pixels in one of the screen's.
function drawOver(pen, piece, frame, camera, unit) {
  pen.font = `${13 * unit}px system-ui, sans-serif`;
  for (const [name, points] of piece.places) {
    stroke(pen, points, PLACE, unit);
    label(pen, name, points, PLACE, piece.size, unit);
  }
  const {ids = [], paths = {}} = player.clip, path = paths[camera] ?? [];
  stroke(pen, path, FOCUS, 2 * unit);
  if (path.length === 1 && path[0][0] !== null) {
    const [x, y] = path[0], turns = Array.from({length: 25}, (_, k) => k * Math.PI / 12);
    stroke(pen, turns.map(a => [x + 34 * unit * Math.cos(a), y + 22 * unit * Math.sin(a)]), FOCUS, 2 * unit);
  }
  for (const [id, corners] of frame.boxes.toSorted((a, b) => ids.includes(a[0]) - ids.includes(b[0]))) {
    const track = corrected(piece.tracks[id]), focus = ids.includes(id);
    const colour = focus ? FOCUS : track.counted ? COUNTED : UNCOUNTED;
    stroke(pen, CUBOID.map(corner => corners[corner]), colour, (focus ? 2.5 : 1) * unit);
    if (focus || !track.counted) label(pen, track.counted ? describe(track) : "not counted", corners, colour, piece.size, unit);
  }
}

let drawn = [];

// Returns whether every camera's picture was ready.
function draw(shown) {
  const frames = shown.map(piece => {
    const at = Math.max(piece.frames.findLastIndex(frame => frame.time <= player.time + 1e-3), 0);
    piece.frames.forEach((frame, index) => {
      if (index < at || index > at + 3) frame.image = null;
      else if (frame.picture) frame.image ??= make("img", [], {src: frame.picture});
    });
    return piece.frames[at];
  });
  if (frames.some(frame => frame.image && !frame.image.complete)) return false;
  const canvas = $("#video"), pen = canvas.getContext("2d"), sharp = devicePixelRatio;
  const seen = [...frames, player.clip, player.boxes, player.zoom, state, canvas.clientWidth, canvas.clientHeight];
  if (seen.every((each, index) => each === drawn[index])) return true;
  drawn = seen;
  Object.assign(canvas, {width: sharp * canvas.clientWidth, height: sharp * canvas.clientHeight});
  const columns = Math.ceil(Math.sqrt(shown.length)), rows = Math.ceil(shown.length / columns);
  const width = canvas.width / columns, height = canvas.height / rows;
  shown.forEach((piece, index) => {
    const [[left, top], [right, bottom]] = player.zoom ? piece.crop : [[0, 0], piece.size];
    const scale = Math.min(width / (right - left), height / (bottom - top));
    pen.save();
    pen.translate(index % columns * width, Math.floor(index / columns) * height);
    pen.rect(0, 0, width, height);
    pen.clip();
    pen.transform(scale, 0, 0, scale, (width - scale * (left + right)) / 2, (height - scale * (top + bottom)) / 2);
    if (frames[index].image) pen.drawImage(frames[index].image, 0, 0);
    if (player.boxes) drawOver(pen, piece, frames[index], player.clip.cameras[index], sharp / scale);
    pen.restore();
    pen.beginPath();
  });
  return true;
}

let lastTick = 0, onTick = () => {};
function tick(now) {
  const {clip} = player, elapsed = Math.min(now - lastTick, 200) / 1000;
  lastTick = now;
  requestAnimationFrame(tick);
  $("#video").hidden = $("#clock").hidden = !clip;
  if (!clip) return;
  const shown = clip.cameras.map(camera => pieces.get(pieceName(clip, camera, player.time)));
  const ready = shown.every(Boolean) && draw(shown);
  const lacking = shown.find(piece => piece && !piece.frames[0].picture);
  const note = !shown.every(Boolean) ? "loading…" : lacking ? lacking.problem || "no video of this time" : "";
  $("#clock").textContent = [clock(player.time, true), clip.cameras.join(", "), `${player.speed}×`, note].filter(Boolean).join(" · ");
  $("#slider").value = player.time;
  $("#play span").textContent = player.playing ? "Pause" : "Play";
  player.reached = Math.max(player.reached, player.time);
  onTick();
  if (ready && player.playing) {
    player.time += elapsed * player.speed;
    if (player.time > clip.end) Object.assign(player, clip.loop ? {time: clip.start} : {time: clip.end, playing: false});
  }
}

"use strict";

/** A canvas that pans and zooms, with handles that can be dragged. `up` is 1 if y points up. */
class Pane {
  constructor(canvas, up, paint, click) {
    Object.assign(this, { canvas, paint, up, centre: [0, 0], scale: 1, handles: [], cursor: null });
    this.pen = canvas.getContext("2d");
    let press = null;
    const at = (event) => [event.offsetX, event.offsetY];
    canvas.onpointerdown = (event) => {
      if (event.button !== 0) return;
      document.activeElement.blur(); // what was typed comes before this click
      const handle = this.nearest(at(event));
      press = { from: at(event), last: at(event), handle, moved: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      this.cursor = at(event);
      if (press && (press.moved ||= distance(press.from, this.cursor) > 4)) {
        const [before, now] = [press.last, this.cursor].map((p) => this.toWorld(p));
        if (!press.handle) this.centre = this.centre.map((c, i) => c + before[i] - now[i]);
        press.last = this.cursor;
        this.moved = true;
      }
      this.draw();
      if (press?.moved && press.handle) this.dot(this.toWorld(this.cursor), "#fff");
    };
    canvas.onpointerup = (event) => {
      const [done, place] = [press, this.toWorld(at(event))];
      press = null;
      if (done && !done.moved) click(place, done.handle);
      else if (done?.handle) done.handle.move(place);
    };
    canvas.onpointerleave = () => { this.cursor = null; this.draw(); };
    canvas.onwheel = (event) => {
      event.preventDefault();
      const before = this.toWorld(at(event));
      this.scale = Math.min(2000, Math.max(0.02, this.scale * (event.deltaY < 0 ? 1.25 : 0.8)));
      const after = this.toWorld(at(event));
      this.centre = this.centre.map((c, i) => c + before[i] - after[i]);
      this.moved = true;
      this.draw();
    };
    new ResizeObserver(() => { if (this.box && !this.moved) this.fit(this.box); this.draw(); }).observe(canvas);
  }

  get size() { return [this.canvas.clientWidth, this.canvas.clientHeight]; }

  toScreen([x, y]) {
    const [[cx, cy], [width, height]] = [this.centre, this.size];
    return [width / 2 + (x - cx) * this.scale, height / 2 - this.up * (y - cy) * this.scale];
  }

  toWorld([u, v]) {
    const [[cx, cy], [width, height]] = [this.centre, this.size];
    return [cx + (u - width / 2) / this.scale, cy - this.up * (v - height / 2) / this.scale];
  }

  /** The handle within reach that is nearest; of those in one place, the one on top. */
  nearest(at) {
    const near = this.handles.filter((handle) => distance(handle.at, at) < 9);
    return near.reverse().sort((a, b) => distance(a.at, at) - distance(b.at, at))[0];
  }

  shows(point) { return this.toScreen(point).every((v, i) => v >= 0 && v <= this.size[i]); }

  /** Show all of `points`, with a margin. */
  fit(points) {
    const ranges = [0, 1].map((i) => [Math.min, Math.max].map((f) => f(...points.map((p) => p[i]))));
    const margin = this.up > 0 ? 1.25 : 1.04;
    this.centre = ranges.map(([low, high]) => (low + high) / 2);
    this.scale = Math.min(...ranges.map(([low, high], i) => this.size[i] / Math.max(high - low, 8) / margin));
    Object.assign(this, { box: points, moved: false });
  }

  draw() {
    [this.canvas.width, this.canvas.height] = this.size.map((v) => v * devicePixelRatio);
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = "12px system-ui, sans-serif";
    this.handles = [];
    this.paint(this);
  }

  image(image, topLeft, [width, height]) {
    if (image?.naturalWidth) this.pen.drawImage(image, ...this.toScreen(topLeft), width * this.scale, height * this.scale);
  }

  /** A polyline, broken at points that have no image. */
  line(points, colour, width = 1, filled = false) {
    const pen = this.pen;
    let down = false;
    pen.beginPath();
    for (const point of points) {
      if (known(point)) pen[down ? "lineTo" : "moveTo"](...this.toScreen(point));
      down = known(point);
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, fillStyle: colour + "30" });
    if (filled && points.every(known)) pen.fill();
    pen.stroke();
  }

  /** A marker, which can be dragged if it has a `move(place)`. */
  dot(point, colour, move, radius = 4) {
    if (!known(point)) return;
    const [pen, at] = [this.pen, this.toScreen(point)];
    pen.beginPath();
    pen.arc(...at, radius, 0, 7);
    Object.assign(pen, { fillStyle: colour, strokeStyle: "#000", lineWidth: 1 });
    pen.fill();
    pen.stroke();
    if (move) this.handles.push({ at, point, move });
  }

  text(words, point, colour, [dx, dy] = [8, -8]) {
    if (!known(point)) return;
    const [pen, [u, v]] = [this.pen, this.toScreen(point)];
    Object.assign(pen, { fillStyle: colour, strokeStyle: "#000c", lineWidth: 3, lineJoin: "round" });
    pen.strokeText(words, u + dx, v + dy);
    pen.fillText(words, u + dx, v + dy);
  }

  /** Labelled grid lines at a round step. */
  grid() {
    const [[left, top], [right, bottom]] = [this.toWorld([0, 0]), this.toWorld(this.size)];
    const least = (Math.abs(left) > 1e4 ? 80 : 50) / this.scale;
    const step = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(least))).find((s) => s >= least);
    for (let i = Math.ceil(left / step); i * step < right; i++) {
      this.line([[i * step, top], [i * step, bottom]], i ? "#8888884d" : "#888888");
      this.text(`${+(i * step).toFixed(3)}`, [i * step, top], "#c4cad2", [3, 14]);
    }
    for (let i = Math.ceil(bottom / step); i * step < top - 24 / this.scale; i++) {
      this.line([[left, i * step], [right, i * step]], i ? "#8888884d" : "#888888");
      this.text(`${+(i * step).toFixed(3)}`, [left, i * step], "#c4cad2", [3, -3]);
    }
  }
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const known = (point) => Boolean(point) && point.every(Number.isFinite);

// The vehicle from above, nose up, so that left on the screen is the driver's left.

const COLOURS = {
  grid: "#e6e9ed",
  edge: "#14181d",
  solid: "#9aa3ad",
  path: "#1254c4",
  trail: "#0b6b33",
  body: "#ffc83d",
  range: "#b81414",
};
const TRAIL_POINTS = 600;
const LENGTHS_IN_VIEW = 3.5;
const SECONDS_IN_VIEW = 2.5;
const EASING = 0.15; // of the way to the wanted scale, at each update

export class TopView {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.zoom = 1;
    this.trail = [];
  }

  zoomBy(factor) {
    this.zoom = Math.min(Math.max(this.zoom * factor, 0.01), 20);
  }

  update(live, scene) {
    const { x_m, y_m, speed_mps } = live.status;
    if (live.run !== this.run || scene !== this.scene) {
      Object.assign(this, { run: live.run, scene, trail: [], spanM: null });
    }
    const last = this.trail.at(-1);
    if (!last || Math.hypot(x_m - last[0], y_m - last[1]) > 0.02) {
      this.trail = [...this.trail.slice(-TRAIL_POINTS), [x_m, y_m]];
    }
    const along = scene?.outline.map(([x]) => x) ?? [0, 2];
    const [tail, nose] = [Math.min(...along), Math.max(...along)];
    const aheadM = Math.abs(speed_mps) * SECONDS_IN_VIEW;
    const wantedM = Math.max((nose - tail) * LENGTHS_IN_VIEW, nose - tail + aheadM);
    this.spanM = this.spanM ? this.spanM + EASING * (wantedM - this.spanM) : wantedM;
    const leadM = Math.min((speed_mps * SECONDS_IN_VIEW) / 2, this.spanM / 4) / Math.max(this.zoom, 1);
    this.draw(live, (nose + tail) / 2 + leadM);
  }

  // `middleM` is how far ahead of the rear axle the middle of the picture is.
  draw({ status, path }, middleM) {
    const { canvas, pen, scene } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = "round";
    pen.font = "bold 13px system-ui, sans-serif";

    const scale = (Math.min(height, 1.2 * width) / this.spanM) * this.zoom;
    const [cos, sin] = [Math.cos(status.heading_rad), Math.sin(status.heading_rad)];
    const fromBody = ([x, y]) => [width / 2 - y * scale, height / 2 - (x - middleM) * scale];
    const fromMap = ([east, north]) => {
      const [x, y] = [east - status.x_m, north - status.y_m];
      return fromBody([x * cos + y * sin, y * cos - x * sin]);
    };

    const squareM = roundLength(40 / scale);
    this.grid(status, squareM, Math.hypot(width, height) / scale + Math.abs(middleM), fromMap);
    for (const solid of scene?.solids ?? []) this.shape(solid.map(fromMap), COLOURS.solid, COLOURS.solid);
    for (const edge of scene?.edges ?? []) this.line(edge.map(fromMap), COLOURS.edge, 2);
    this.line(this.trail.map(fromMap), COLOURS.trail, 2, [4, 4]);
    if (scene) this.shape(scene.outline.map(fromBody), `${COLOURS.body}cc`, COLOURS.edge);
    this.line(path.map(fromMap), COLOURS.path, 4);
    scene?.ir.forEach((mount, index) => this.ray(mount, status.ranges_m[index] ?? null, fromBody));
    const [x, y] = fromBody([0, 0]);
    this.shape([[x, y - 8], [x + 5, y + 4], [x - 5, y + 4]], COLOURS.edge, COLOURS.edge);
    this.line([[12, height - 12], [12 + squareM * scale, height - 12]], COLOURS.edge, 3);
    this.label(`${squareM} m`, 12, height - 24, "left", COLOURS.edge);
  }

  // Fixed to the ground, so that motion shows even on an empty road.
  grid({ x_m, y_m }, squareM, reachM, fromMap) {
    const [east, north] = [x_m, y_m].map((value) => Math.round(value / squareM) * squareM);
    const count = Math.min(Math.ceil(reachM / squareM), 100);
    for (let step = -count; step <= count; step++) {
      const [x, y] = [east + step * squareM, north + step * squareM];
      this.line([[x, north - reachM], [x, north + reachM]].map(fromMap), COLOURS.grid, 1);
      this.line([[east - reachM, y], [east + reachM, y]].map(fromMap), COLOURS.grid, 1);
    }
  }

  // A sensor that sees nothing is a dot.
  ray({ x_m, y_m, heading_deg }, rangeM, fromBody) {
    const [cos, sin] = [Math.cos, Math.sin].map((part) => part((heading_deg * Math.PI) / 180));
    const [from, to] = [0, rangeM ?? 0].map((length) => fromBody([x_m + length * cos, y_m + length * sin]));
    this.line([from, to], COLOURS.range, 3);
    this.pen.beginPath();
    this.pen.arc(...to, rangeM === null ? 2 : 4, 0, 2 * Math.PI);
    this.pen.fillStyle = rangeM === null ? COLOURS.edge : COLOURS.range;
    this.pen.fill();
    if (rangeM !== null) this.label(rangeM.toFixed(2), to[0] - 24 * sin, to[1] - 14 * cos, "center", COLOURS.range);
  }

  line(points, colour, width, dashes = []) {
    const { pen } = this;
    pen.beginPath();
    for (const point of points) pen.lineTo(...point);
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.setLineDash(dashes);
    pen.stroke();
  }

  shape(points, fill, outline) {
    this.line([...points, ...points.slice(0, 1)], outline, 2);
    this.pen.fillStyle = fill;
    this.pen.fill();
  }

  label(text, x, y, textAlign, fillStyle) {
    Object.assign(this.pen, { textAlign, textBaseline: "middle", fillStyle, strokeStyle: "white", lineWidth: 4 });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }
}

// The next of 1, 2, 5, 10 and so on.
function roundLength(atLeast) {
  const decade = 10 ** Math.floor(Math.log10(atLeast));
  return Number(([1, 2, 5, 10].find((step) => step * decade >= atLeast) * decade).toPrecision(1));
}

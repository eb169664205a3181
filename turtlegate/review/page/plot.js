// One plot, with its lines and polygons. The server gives each point as a place on the axes, and takes places back.

const SIDE = 400;

class PlotFigure {
  // `events` has dragged(plot, action, isLast), drawn(plot, places), chosen(sample) and isDrawing().
  constructor(events, isSmall) {
    this.events = events;
    this.isSmall = isSmall;
    this.font = isSmall ? 21 : 11;
    this.sketch = [];
    const [left, below] = [4.6 * this.font, 3.4 * this.font];
    this.svg = svg("svg", {
      viewBox: `${-left} -8 ${SIDE + left + 1.5 * this.font} ${SIDE + below + 8}`,
      "font-size": this.font,
      onpointerdown: (event) => this.events.isDrawing() && this.addCorner(event),
      onpointermove: (event) => this.move(event, false),
      onpointerup: (event) => this.move(event, true),
      onpointercancel: (event) => this.move(event, true),
      ondblclick: () => this.closeSketch(),
    });
    this.caption = html("figcaption");
    this.node = html("figure", { class: "waiting" }, this.caption);
  }

  show(plot) {
    // While a line is held, it follows the pointer and the axes stand still. Only the percentages are new.
    this.plot = this.held ? { ...this.plot, labels: plot.labels, polygons: this.withLabels(plot.polygons) } : plot;
    const name = html("button", { onclick: () => this.events.chosen(plot.sample) }, plot.sample);
    fill(this.caption, this.isSmall ? name : [`${plot.title} `, html("small", {}, `${plot.events} of ${plot.sample}`)]);
    this.node.classList.remove("waiting");
    if (!this.svg.isConnected) fill(this.node, this.caption, this.svg);
    this.draw();
  }

  fail(sample, line) {
    fill(this.caption, sample);
    fill(this.node, this.caption, html("p", { class: "mark small" }, sentence(line)));
  }

  withLabels(polygons) {
    return this.plot.polygons.map((own) => ({ ...polygons.find((p) => p.population === own.population), places: own.places }));
  }

  get axes() {
    return [this.plot.axes[0], this.plot.axes[1] ?? { low: 0, high: 1, ticks: [], minor: [], label: "Events" }];
  }

  pixel(place) {
    const [across, up] = this.axes.map((axis, at) => (SIDE * (place[at] - axis.low)) / (axis.high - axis.low));
    return [across, SIDE - up];
  }

  placeOf(event) {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    const shares = [point.x / SIDE, 1 - point.y / SIDE].map((share) => Math.min(Math.max(share, 0), 1));
    return this.axes.map((axis, at) => axis.low + shares[at] * (axis.high - axis.low));
  }

  points(places) {
    return places.map((place) => this.pixel(place).join()).join(" ");
  }

  draw() {
    const { plot } = this;
    const focused = this.svg.contains(document.activeElement) && document.activeElement.dataset.marker;
    const square = { width: SIDE, height: SIDE };
    fill(
      this.svg,
      svg("image", { href: plot.picture, ...square }),
      svg("svg", square, plot.regions.map((places) => svg("polygon", { class: "region", points: this.points(places) }))),
      svg("rect", { class: "frame", ...square }),
      this.drawAxes(),
      plot.handles.map((handle) => this.drawHandle(handle)),
      plot.polygons.map((polygon) => this.drawPolygon(polygon)),
      this.drawLabels(),
      svg("polyline", { class: "polygon", points: this.points(this.sketch) }),
      this.sketch.map((place) => this.dot(place, { class: "corner" })),
    );
    [...this.svg.querySelectorAll(".handle")].find((node) => node.dataset.marker === focused)?.focus();
  }

  drawAxes() {
    const [x, y] = this.axes;
    const { font } = this;
    const marks = [
      ...x.ticks.map(([at]) => `M${at * SIDE} ${SIDE}v6`),
      ...x.minor.map((at) => `M${at * SIDE} ${SIDE}v3`),
      ...y.ticks.map(([at]) => `M0 ${(1 - at) * SIDE}h-6`),
      ...y.minor.map((at) => `M0 ${(1 - at) * SIDE}h-3`),
    ];
    const middle = { "text-anchor": "middle" };
    return [
      svg("path", { class: "frame", d: marks.join("") }),
      x.ticks.map(([at, text]) => svg("text", { x: at * SIDE, y: SIDE + 7 + font, ...middle }, text)),
      y.ticks.map(([at, text]) => svg("text", { x: -8, y: (1 - at) * SIDE + font / 3, "text-anchor": "end" }, text)),
      svg("text", { class: "axis", x: SIDE / 2, y: SIDE + 3 * font, ...middle }, x.label),
      svg("text", { class: "axis", transform: `translate(${-3.7 * font} ${SIDE / 2}) rotate(-90)`, ...middle }, y.label),
    ];
  }

  // A line that is not set yet waits on the frame, from where it can be dragged in.
  course(handle) {
    const [x, y] = this.axes;
    if (handle.axis === "ratio") return handle.course ?? [[x.low, y.low], [x.high, y.low]];
    const place = handle.place ?? (handle.axis === "x" ? x : y).high;
    return handle.axis === "x" ? [[place, y.low], [place, y.high]] : [[x.low, place], [x.high, place]];
  }

  drawHandle(handle) {
    const course = this.course(handle);
    const d = `M${this.points(course)}`;
    const looks = [handle.axis, (!handle.cuts || handle.place === null) && "idle", handle.is_own && "own"];
    const lines = [svg("path", { d }), svg("path", { class: "grip", d })];
    return svg(
      "g",
      {
        class: present(["handle", ...looks]).join(" "),
        "data-marker": handle.marker,
        tabindex: this.isSmall ? null : 0,
        onpointerdown: (event) => this.hold(event, { handle }),
        onkeydown: (event) => this.nudge(event, handle),
      },
      svg("title", {}, `${handle.marker}: ${handle.value ?? "not set"}${handle.is_own ? ", in this sample alone" : ""}`),
      handle.axis === "ratio" ? svg("svg", { width: SIDE, height: SIDE }, lines) : [lines, this.dot(course[1], {})],
    );
  }

  dot(place, attributes) {
    const [cx, cy] = this.pixel(place);
    return svg("circle", { cx, cy, r: this.font * 0.4, ...attributes });
  }

  drawPolygon(polygon) {
    const pixels = polygon.places.map((place) => this.pixel(place));
    const x = pixels.reduce((sum, pixel) => sum + pixel[0], 0) / pixels.length;
    const y = Math.max(Math.min(...pixels.map((pixel) => pixel[1])) - 0.8 * this.font, 1.3 * this.font);
    return [
      svg("svg", { width: SIDE, height: SIDE }, svg("polygon", { class: "polygon", points: this.points(polygon.places) })),
      this.label(polygon, { x, y, "text-anchor": "middle" }),
      polygon.places.map((place, corner) =>
        this.dot(place, { class: "corner", onpointerdown: (event) => this.hold(event, { polygon, corner }) }),
      ),
    ];
  }

  drawLabels() {
    const stacked = {};
    return this.plot.labels.map((label) => {
      const [right, top] = label.corner;
      const offset = 1.3 * this.font * (stacked[label.corner] = (stacked[label.corner] ?? 0) + 1);
      const y = top ? offset : SIDE - offset + 0.8 * this.font;
      return this.label(label, { x: right ? SIDE - 6 : 6, y, "text-anchor": right ? "end" : "start" });
    });
  }

  label({ population, name, percent }, position) {
    const looks = population === this.plot.view.focus ? "label focus" : "label";
    return svg("text", { class: looks, "data-population": population, ...position }, this.isSmall ? percent : `${name} ${percent}`);
  }

  hold(event, what) {
    this.held = { ...what, gesture: String(Math.random()), hasMoved: false };
    this.svg.setPointerCapture(event.pointerId);
  }

  move(event, isLast) {
    const { held } = this;
    if (!held) return;
    if (isLast) this.held = null;
    if (isLast && !held.hasMoved) return;
    held.hasMoved = true;
    const places = this.placeOf(event);
    let action;
    if (held.polygon) {
      held.polygon.places[held.corner] = places;
      action = { do: "polygon", population: held.polygon.population, places: held.polygon.places };
    } else {
      const [x, y] = this.axes;
      const far = places.map((place, at) => this.axes[at].low + 50 * (place - this.axes[at].low));
      Object.assign(held.handle, { place: places[held.handle.axis === "y" ? 1 : 0], course: [[x.low, y.low], far] });
      action = { do: "drag", marker: held.handle.marker, places };
    }
    this.draw();
    this.events.dragged(this.plot, { ...action, gesture: held.gesture }, isLast);
  }

  nudge(event, handle) {
    const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!step || handle.axis === "ratio") return;
    event.preventDefault();
    const axis = this.axes[handle.axis === "y" ? 1 : 0];
    handle.place = (handle.place ?? axis.high) + (step * (axis.high - axis.low)) / 200;
    this.events.dragged(this.plot, { do: "drag", marker: handle.marker, places: [handle.place, handle.place] }, true);
  }

  addCorner(event) {
    const place = this.placeOf(event);
    const isNear = (other) => Math.hypot(...this.pixel(other).map((own, at) => own - this.pixel(place)[at])) < 0.7 * this.font;
    if (this.sketch.length > 2 && isNear(this.sketch[0])) return this.closeSketch();
    if (!(this.sketch.length && isNear(this.sketch.at(-1)))) this.sketch.push(place);
    this.draw();
  }

  closeSketch() {
    if (this.sketch.length < 3 || !this.events.isDrawing()) return;
    const places = [...this.sketch];
    this.sketch.push(this.sketch[0]);
    this.draw();
    this.events.drawn(this.plot, places);
  }

  dropSketch() {
    this.sketch = [];
    if (this.plot) this.draw();
  }
}

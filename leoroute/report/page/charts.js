// Charts over the timeline's span. They are drawn at their size on the screen, so that text keeps its own.
const LEFT = 46, RIGHT = 14, TOP = 8, BOTTOM = 108, HEIGHT = 130;

// Round values from `low` to just past `high`.
function ticks(low, high, count) {
  const rough = (high - low || 1) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9), last = Math.max(Math.ceil(high / step), first + 1);
  return Array.from({ length: last - first + 1 }, (_, n) => +((first + n) * step).toPrecision(12));
}

const line = (x1, y1, x2, y2, stroke) => svg("line", { x1, y1, x2, y2, stroke });
const label = (x, y, text, anchor) => svg("text", { x, y, "text-anchor": anchor }, String(text));
const timesOf = (one, measure) => (DATA.tcpMeasures.includes(measure) ? one.tcp_t : one.t);

// The value of the sample that is nearest to a time; undefined outside the series.
function valueAt(one, measure, t) {
  const times = timesOf(one, measure), after = times.findIndex((other) => other >= t);
  const place = after < 0 ? times.length - 1 : after && t - times[after - 1] < times[after] - t ? after - 1 : after;
  const step = times.length > 1 ? (times.at(-1) - times[0]) / (times.length - 1) : 1;
  return t < times[0] - step || t > times.at(-1) + step ? undefined : one[measure][place];
}

class Charts {
  constructor(timeline) {
    Object.assign(this, { timeline, page: 0, charts: new Map(), key: html("div"), area: html("div") });
    byId("charts").append(this.key, this.area);
    timeline.onSpan = () => this.draw();
    new ResizeObserver(() => this.area.clientWidth !== this.width && requestAnimationFrame(() => this.draw())).observe(this.area);
  }

  // `flows` is how many the run has, since the page may not hold the series of all. Call `draw` afterwards.
  setData({ series, events, handovers = [], pathChanges = [], flows = series.length }) {
    Object.assign(this, { series, events, handovers, pathChanges, flows });
    if (this.page * COLOURS.length >= series.length) this.page = 0;
  }

  x(t) {
    const [from, until] = this.timeline.span;
    return LEFT + (t - from) / (until - from || 1) * (this.width - LEFT - RIGHT);
  }

  timeAt(x) {
    const [from, until] = this.timeline.span;
    return from + Math.max(0, Math.min((x - LEFT) / (this.width - LEFT - RIGHT), 1)) * (until - from);
  }

  draw() {
    if (!this.series) return;
    this.width = this.area.clientWidth;
    this.shown = this.series.slice(this.page * COLOURS.length, (this.page + 1) * COLOURS.length);
    const measures = Object.keys(DATA.measures).filter((measure) => this.shown.some((one) => one[measure]?.length));
    if (String(measures) !== String([...this.charts.keys()])) {
      this.charts = new Map(measures.map((measure) => [measure, this.newChart(measure)]));
      this.area.replaceChildren(...[...this.charts.values()].map((chart) => chart.whole));
    }
    for (const [measure, chart] of this.charts) this.plot(measure, chart);
    this.drawKey();
    this.moveCursor(this.timeline.t);
  }

  drawKey() {
    const size = COLOURS.length, pages = Math.ceil(this.series.length / size), lacking = this.flows - this.series.length;
    const choice = html("select", { id: "flows", autocomplete: "off" }, Array.from({ length: pages }, (_, n) =>
      html("option", n === this.page ? { selected: "" } : {}, `${n * size + 1} to ${Math.min((n + 1) * size, this.series.length)}`)));
    choice.onchange = () => { this.page = choice.selectedIndex; this.draw(); };
    refill(this.key, pages > 1 ? html("label", {}, "The charts show flows ", choice, ` of ${number(this.flows)}`) : "",
      lacking > 0 ? quiet(`${counted(lacking, "flow")} left out of the charts; result.json and packets.csv have all.`) : "",
      html("ul", { class: "key" }, this.shown.map((one, n) => html("li", {}, html("i", { style: `color:${COLOURS[n]}` }), one.name))),
      this.shown.length ? html("ul", { class: "key quiet" }, html("li", {}, "Dashed lines are events, red for failures; ticks are handovers" +
        (this.shown.some((one) => one.tcp_t) ? ", and grey lines those that moved a path" : "") + ". Drag across a chart to zoom.")) : "");
  }

  newChart(measure) {
    const drawing = svg("svg", { height: HEIGHT, role: "img", "aria-label": `${DATA.measures[measure]} over time; its heading has the values at the slider's time` });
    const chart = { drawing, values: html("span"), tip: html("div", { class: "tip", hidden: "" }), content: svg("g"),
      cursor: line(0, TOP, 0, BOTTOM, INK), band: svg("rect", { y: TOP, height: BOTTOM - TOP, width: 0, fill: PATH, opacity: 0.15 }) };
    drawing.append(chart.content, chart.band, chart.cursor);
    chart.whole = html("div", { class: "chart" }, html("h3", {}, DATA.measures[measure], chart.values), drawing, chart.tip);
    this.listen(measure, chart);
    return chart;
  }

  listen(measure, { drawing, band, tip }) {
    const xOf = (event) => event.clientX - drawing.getBoundingClientRect().left;
    let downX = null;
    drawing.onpointerdown = (event) => { downX = xOf(event); drawing.setPointerCapture(event.pointerId); };
    drawing.onpointerleave = drawing.onpointercancel = () => { tip.hidden = true; downX = null; band.setAttribute("width", 0); };
    drawing.onpointermove = (event) => {
      const x = xOf(event), t = this.timeAt(x), near = this.events.filter((e) => !isRoutine(e) && Math.abs(this.x(e.t_s) - x) < 4);
      if (downX !== null) filled(band, { x: Math.min(x, downX), width: Math.abs(x - downX) }, []);
      tip.replaceChildren(html("b", {}, `${number(t, 3)} s`),
        ...this.valuesAt(measure, t).map(([n, text]) => html("div", {}, dot(COLOURS[n]), `${this.shown[n].name}: ${text}`)),
        ...near.slice(0, 3).map((e) => html("div", {}, e.text)), near.length > 3 ? `and ${near.length - 3} more events` : "");
      tip.hidden = false;
      placeTip(tip, x, event.offsetY + 20);
    };
    drawing.onpointerup = (event) => {
      const x = xOf(event), from = downX ?? x;
      drawing.onpointercancel();
      if (Math.abs(x - from) < 6) this.timeline.choose(this.timeAt(x));
      else this.timeline.zoomTo(this.timeAt(Math.min(x, from)), this.timeAt(Math.max(x, from)));
    };
    drawing.ondblclick = () => byId("zoom-all").click();
    drawing.onwheel = (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      const about = this.timeAt(xOf(event)), factor = event.deltaY < 0 ? 0.8 : 1.25;
      this.timeline.zoomTo(...this.timeline.span.map((t) => about + (t - about) * factor));
    };
  }

  valuesAt(measure, t) {
    const values = this.shown.map((one, n) => [n, one[measure]?.length ? valueAt(one, measure, t) : undefined]);
    return values.filter(([, value]) => value !== undefined).map(([n, value]) => [n, threeDigits(value)]);
  }

  // The samples within the span, and one to either side.
  pointsOf(one, measure) {
    const [from, until] = this.timeline.span, times = timesOf(one, measure) ?? [];
    return (one[measure] ?? []).map((value, n) => [times[n], value])
      .filter((_, n) => (times[n + 1] ?? times[n]) >= from && (times[n - 1] ?? times[n]) <= until);
  }

  plot(measure, { drawing, content }) {
    const [from, until] = this.timeline.span, right = this.width - RIGHT;
    const points = this.shown.map((one) => this.pointsOf(one, measure));
    const levels = ticks(0, greatest(points.flat().map(([, value]) => value)), 3);
    const y = (value) => BOTTOM - value / levels.at(-1) * (BOTTOM - TOP);
    // One path has all marks of a kind, with one mark for each pixel, however many there are.
    const marks = (times, top, bottom, stroke, more = {}) => {
      const columns = new Set(times.filter((t) => from <= t && t <= until).map((t) => Math.round(this.x(t))));
      return svg("path", { d: [...columns].map((x) => `M${x} ${top}V${bottom}`).join(""), stroke, ...more });
    };
    const eventTimes = (test) => this.events.filter(test).map((event) => event.t_s), dashed = { "stroke-dasharray": "4 3" };
    const curves = points.map((own, n) => svg("path", { fill: "none", stroke: COLOURS[n], "stroke-width": 1.6, "stroke-linecap": "round", class: "curve",
      d: own.map(([t, value], step) => (value == null ? "" : own[step - 1]?.[1] == null ?
        `M${this.x(t).toFixed(1)} ${y(value).toFixed(1)}h0.1` : `L${this.x(t).toFixed(1)} ${y(value).toFixed(1)}`)).join("") }));
    drawing.setAttribute("width", this.width);
    content.replaceChildren(
      ...levels.flatMap((level) => [line(LEFT, y(level), right, y(level), level ? "#e6eaee" : "#a9b6c3"), label(LEFT - 6, y(level) + 4, level, "end")]),
      ...ticks(from, until, this.width / 110).filter((t) => t <= until + 1e-9).map((t) => label(Math.min(this.x(t), right - 8), BOTTOM + 18, `${t} s`, "middle")),
      marks(this.handovers, BOTTOM, BOTTOM + 4, "#7b8a99"),
      marks(DATA.tcpMeasures.includes(measure) ? this.pathChanges : [], TOP, BOTTOM, "#c3ccd5"),
      marks(eventTimes((event) => !isFailure(event) && !isRoutine(event)), TOP, BOTTOM, "#a9b6c3", dashed),
      marks(eventTimes(isFailure), TOP, BOTTOM, FAILED, { ...dashed, class: "failures" }),
      svg("g", { style: `clip-path: view-box inset(0 ${RIGHT}px 0 ${LEFT}px)` }, curves));
  }

  moveCursor(t) {
    for (const [measure, { cursor, values }] of this.charts) {
      cursor.setAttribute("transform", `translate(${this.x(t)})`);
      values.replaceChildren(...this.valuesAt(measure, t).flatMap(([n, text]) => [dot(COLOURS[n]), `${text} `]));
    }
  }
}

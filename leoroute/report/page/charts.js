// Charts over time, and the bars from each failure to its repair.
const WIDTH = 1150, LEFT = 50, RIGHT = 14;

// Round values from `low` to just past `high`.
function ticks(low, high, count) {
  const rough = (high - low || 1) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step), last = Math.max(Math.ceil(high / step), first + 1);
  return Array.from({ length: last - first + 1 }, (_, n) => +((first + n) * step).toPrecision(12));
}

const line = (x1, y1, x2, y2, stroke, more = {}) => svg("line", { x1, y1, x2, y2, stroke, ...more });
const label = (x, y, text, anchor = "start") => svg("text", { x, y, "text-anchor": anchor }, String(text));

// Gives a function that moves the cursor to a time.
function showCharts({ series, events, handovers = [], pathChanges = [], from = 0, until }, jumpTo) {
  const x = (t) => LEFT + (t - from) / (until - from || 1) * (WIDTH - LEFT - RIGHT);
  const cursors = [], top = 26, bottom = 126;
  const charts = Object.entries(DATA.measures).flatMap(([measure, heading]) => {
    if (!series.some((one) => one[measure])) return [];
    const levels = ticks(0, Math.max(0, ...series.flatMap((one) => one[measure] ?? [])), 3);
    const y = (value) => bottom - value / levels.at(-1) * (bottom - top);
    const chart = svg("svg", { viewBox: `0 0 ${WIDTH} 150` }, label(LEFT, 16, heading));
    for (const level of levels) {
      chart.append(line(LEFT, y(level), WIDTH - RIGHT, y(level), level ? "#e6eaee" : "#a9b6c3"),
        label(LEFT - 6, y(level) + 4, level, "end"));
    }
    for (const t of ticks(from, until, 10).filter((t) => t <= until)) {
      chart.append(label(x(t), bottom + 18, `${t} s`, "middle"));
    }
    for (const at of new Set(handovers.map((t) => Math.round(x(t))))) chart.append(line(at, bottom, at, bottom + 4, "#7b8a99"));
    for (const t of DATA.tcpMeasures.includes(measure) ? pathChanges.slice(0, 200) : []) {
      chart.append(line(x(t), top, x(t), bottom, "#c3ccd5"));
    }
    for (const event of events.filter((event) => event.t_s >= from).slice(0, MOST_ROWS)) {
      const colour = event.kind.endsWith("_down") ? FAILED : "#7b8a99";
      const mark = line(x(event.t_s), top, x(event.t_s), bottom, colour, { "stroke-dasharray": "4 3" });
      mark.append(svg("title", {}, event.text));
      chart.append(mark);
    }
    series.forEach((one, n) => {
      const times = DATA.tcpMeasures.includes(measure) ? one.tcp_t : one.t;
      const d = (one[measure] ?? []).map((value, step, all) => value == null ? "" :
        `${all[step - 1] == null ? "M" : "L"}${x(times[step]).toFixed(1)} ${y(value).toFixed(1)}`);
      chart.append(svg("path", { d: d.join(""), fill: "none", stroke: COLOURS[n], "stroke-width": 1.6 }));
    });
    cursors.push(chart.appendChild(line(0, top, 0, bottom, INK)));
    chart.onclick = ({ offsetX }) =>
      jumpTo(from + (offsetX / chart.clientWidth * WIDTH - LEFT) / (WIDTH - LEFT - RIGHT) * (until - from));
    return [chart];
  });
  const key = series.map((one, n) => html("li", {}, html("i", { style: `color:${COLOURS[n]}` }), one.name));
  key.push(html("li", { class: "quiet" }, "Dashed lines are events, red for failures; ticks are handovers" +
    (series.some((one) => one.tcp_t) ? ", and grey lines those that moved a path" : "")));
  byId("charts").replaceChildren(html("ul", { class: "key" }, ...key), ...charts);
  return (t) => cursors.forEach((cursor) => cursor.setAttribute("transform", `translate(${x(t)})`));
}

function showRepairs(events, jumpTo) {
  const failures = events.filter((event) => "repair_ms" in event).slice(0, 40);
  byId("failures").hidden = !failures.length;
  const longest = Math.max(1, ...failures.flatMap((e) => [e.repair_ms, e.protected_ms]));
  const levels = ticks(0, longest, 5), x = (ms) => 340 + ms / levels.at(-1) * 480;
  const bottom = 24 * failures.length + 4, chart = svg("svg", { viewBox: `0 0 ${WIDTH} ${bottom + 20}` });
  for (const ms of levels) {
    chart.append(line(x(ms), 0, x(ms), bottom, "#e6eaee"), label(x(ms), bottom + 14, `${ms} ms`, "middle"));
  }
  failures.forEach(({ t_s, text, repair_ms, protected_ms }, n) => {
    const y = 24 * n + 6;
    const bar = (ms, fill) => svg("rect", { x: x(0), y, width: ms ? x(ms) - x(0) + 1 : 0, height: 13, fill });
    const words = (repair_ms == null ? "no repair seen" : `repaired in ${number(repair_ms, 1)} ms`) +
      (protected_ms == null ? "; not protected again" : `; protected in ${number(protected_ms)} ms`);
    const row = svg("g", { class: "jump" }, label(0, y + 11, `${number(t_s, 2)} s: ${text}`),
      bar(protected_ms, DETOUR), bar(repair_ms, FAILED), label(840, y + 11, words));
    row.onclick = () => jumpTo(t_s + 0.001);
    chart.append(row);
  });
  const key = html("ul", { class: "key" },
    html("li", {}, html("i", { class: "failed" }), "until packets get through again"),
    html("li", {}, html("i", { class: "detour" }), "until the mended paths have backups again"));
  byId("repairs").replaceChildren(key, chart);
}

// Replays a saved run.
const world = new WorldMap(), slider = byId("time");
let run, moveCursor, playing = false;

function frameAt(t) {
  const { times, result } = run, step = times[1] - times[0] || 1;
  const key = Math.min(Math.floor(t / step), times.length - 2), [early, late] = run.places.slice(key);
  const places = run.names.flatMap((_, n) => between(toVector(early[2 * n], early[2 * n + 1]),
    toVector(late[2 * n], late[2 * n + 1]), (t - times[key]) / step));
  const failed = new Set(result.outages
    .filter((outage) => outage.from_s <= t && t < (outage.until_s ?? Infinity))
    .map((outage) => outage.link.map((name) => world.numbers.get(name)).join()));
  const links = run.contacts.filter(([, , start, end]) => start <= t && t < end)
    .map(([a, b]) => [a, b, failed.has(`${a},${b}`)]);
  const paths = new Map();
  for (const path of result.paths) {
    const pair = `${path.from}\n${path.to}`;
    if (path.t_s <= t || !paths.has(pair)) paths.set(pair, path);
  }
  return { places, links, paths: [...paths.values()], domains: result.domains.findLast((d) => d.from_s <= t) };
}

function jumpTo(t) {
  slider.value = t;
  const frame = frameAt(t = +slider.value);
  byId("clock").textContent = `${number(t, 2)} s`;
  world.show(frame);
  showPaths(frame.paths);
  moveCursor(t);
}

function setPlaying(on) {
  playing = on;
  byId("play").textContent = on ? "Pause" : "Play";
  let last = performance.now();
  const tick = (now) => {
    if (!playing) return;
    // A long run is played in half a minute.
    jumpTo(+slider.value + Math.max(now - last, 0) / 1000 * Math.max(1, slider.max / 30));
    last = now;
    if (+slider.value < slider.max - 1e-6) requestAnimationFrame(tick); else setPlaying(false);
  };
  if (on && +slider.value >= slider.max - 1e-6) slider.value = 0;
  if (on) requestAnimationFrame(tick);
}

function open(chosen) {
  const { result } = run = chosen;
  world.setNodes(run.names, run.satellites, run.catalogue);
  document.title = byId("title").textContent = DATA.table.length ? "leoroute: schemes compared" :
    `leoroute: ${number(result.satellites)} satellites under ${result.scheme}`;
  byId("about").textContent = `${result.engine === "emulator" ? "Real packets" : "Simulated"}, ` +
    `${+result.duration_s.toFixed(1)} s, seed ${result.seed}`;
  byId("notice").textContent = result.warnings.map((text) => `Warning: ${text}`).join("\n");
  byId("traffic").replaceChildren(table([
    ["Kind", "From", "To", "Sent", "Lost", "Longest silence (ms)", "Delay (ms)", "By light alone (ms)", "Mbit/s"],
    ...result.traffic.map((flow) => [flow.kind, flow.from, flow.to, number(flow.sent), number(flow.lost),
      number(flow.max_gap_ms), number(flow.delay_ms?.mean, 1), number(flow.model_delay_ms, 1), number(flow.mbps, 1)]),
  ]));
  slider.max = result.duration_s;
  moveCursor = showCharts({ ...run, events: result.events, until: result.duration_s }, jumpTo);
  showRepairs(result.events, jumpTo);
  showEvents(result.events, jumpTo);
  jumpTo(+slider.value);
}

if (DATA.table.length) {
  byId("comparison").hidden = false;
  byId("summary").append(table(DATA.table));
  byId("run").append(...DATA.runs.map((one) => html("option", {}, one.label)));
  byId("run").onchange = ({ target }) => open(DATA.runs[target.selectedIndex]);
}
slider.oninput = () => jumpTo(+slider.value);
byId("play").onclick = () => setPlaying(!playing);
setPlaying(false);
open(DATA.runs[0]);

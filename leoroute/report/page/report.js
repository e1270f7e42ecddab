// Replays a saved run.
const world = new WorldMap(), slider = byId("time");
let run, moveCursor, playing = false;

function frameAt(t) {
  const { times, result } = run, step = times[1] - times[0] || 1;
  const key = Math.min(Math.floor(t / step), times.length - 2), [early, late] = run.vectors.slice(key);
  const places = [];
  early.forEach((vector, n) => places.push(...between(vector, late[n], (t - times[key]) / step)));
  const failed = new Set(result.outages
    .filter((outage) => outage.from_s <= t && t < (outage.until_s ?? Infinity))
    .map((outage) => outage.link.map((name) => world.numbers.get(name)).join()));
  const links = run.contacts.filter(([, , start, end]) => start <= t && t < end)
    .map(([a, b]) => [a, b, failed.size > 0 && failed.has(`${a},${b}`)]);
  const paths = new Map();
  for (const path of result.paths) {
    const pair = `${path.from}\n${path.to}`;
    if (path.t_s <= t || !paths.has(pair)) paths.set(pair, path);
  }
  const domains = result.domains.findLast((d) => d.from_s <= t);
  // A saved comparison may lack the nodes' heights.
  const radii = run.radii ?? run.names.map((_, n) => (n < run.satellites ? 1.1 : 1));
  return { places, radii, links, loads: loadsAt(t), paths: [...paths.values()], domains };
}

function loadsAt(t) {
  const isShown = byId("by-load").checked, { load } = run.result;
  byId("key-load").hidden = !isShown;
  for (const key of document.querySelectorAll(".of-paths")) key.hidden = isShown;
  if (!isShown) return null;
  const step = Math.min(Math.floor(t / load.step_s), load.links[0].utilisation.length - 1);
  return load.links.filter((link) => link.utilisation[step] > 0)
    .map((link) => [world.numbers.get(link.from), world.numbers.get(link.to), link.utilisation[step]]);
}

function showBottlenecks(load) {
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const links = (load?.links ?? []).filter((link) => sum(link.drops) || Math.max(...link.utilisation) >= 0.9)
    .sort((a, b) => sum(b.drops) - sum(a.drops) || sum(b.utilisation) - sum(a.utilisation));
  byId("load").hidden = !links.length;
  byId("bottlenecks").replaceChildren(table([
    ["From", "To", "Mbit/s", "Mean utilisation (%)", "Peak (%)", "Longest queueing (ms)", "Drops"],
    ...links.slice(0, 10).map((link) => [link.from, link.to, link.rate_mbps,
      number(100 * sum(link.utilisation) / link.utilisation.length), number(100 * Math.max(...link.utilisation)),
      number(Math.max(...link.queue_ms), 1), number(sum(link.drops))]),
  ]), links.length > 10 ? `and ${links.length - 10} more in result.json` : "");
}

// The time at which the page opens: just after the first failure, once a tracer has gone round it.
// Without a failure it is 0, or near the end of a loaded run, when the load has settled.
function openingTime({ result, isLoaded }) {
  const failure = result.events.find((event) => event.kind.endsWith("_down"));
  if (!failure) return isLoaded ? 0.9 * result.duration_s : 0;
  const detour = result.paths.find((path) => path.delivered && path.detours.length && Math.abs(path.t_s - failure.t_s) < 0.5);
  return Math.max(failure.t_s, detour?.t_s ?? 0) + 0.001;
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
  world.setNodes(run);
  run.vectors = run.places.map((flat) => run.names.map((_, n) => toVector(flat[2 * n], flat[2 * n + 1])));
  byId("by-load").checked = Boolean(run.isLoaded);
  byId("colouring").hidden = !result.load?.links.length;
  showBottlenecks(result.load);
  document.title = byId("title").textContent = DATA.table.length ? "leoroute: schemes compared" :
    `leoroute: ${number(result.satellites)} satellites under ${result.scheme}`;
  byId("about").textContent = `${result.engine === "emulator" ? "Real packets" : "Simulated"}, ` +
    `${+result.duration_s.toFixed(1)} s, seed ${result.seed}` +
    (result.emulation?.slowdown > 1 ? `, slowed down ${result.emulation.slowdown} times` : "");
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
  jumpTo(+slider.value || openingTime(run));
}

if (DATA.table.length) {
  byId("comparison").hidden = false;
  byId("summary").append(table(DATA.table));
  byId("run").append(...DATA.runs.map((one) => html("option", {}, one.label)));
  byId("run").onchange = ({ target }) => open(DATA.runs[target.selectedIndex]);
}
byId("key-load").querySelector("i").style.background = `linear-gradient(90deg, ${DATA.loadColours})`;
byId("by-load").onchange = slider.oninput = () => jumpTo(+slider.value);
byId("play").onclick = () => setPlaying(!playing);
setPlaying(false);
open(DATA.runs[0]);

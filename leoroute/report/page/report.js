// Replays a saved run.
const world = new WorldMap(), details = new Details(world);
const timeline = new Timeline(show), charts = new Charts(timeline);
let run, playing = false;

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
  const failedNodes = failedNodesAt(result.events, t, world.numbers);
  return { places, radii, links, ...loadsAt(t), paths: [...paths.values()], domains, failedNodes, losses: lossesAt(t) };
}

function loadsAt(t) {
  const isShown = byId("by-load").checked, { load } = run.result, links = load?.links ?? [];
  byId("key-load").hidden = !isShown;
  for (const key of document.querySelectorAll(".of-paths")) key.hidden = isShown;
  const step = links.length && Math.min(Math.floor(t / load.step_s), links[0].utilisation.length - 1);
  const loadOf = (a, b) => {
    const link = links.find(({ from, to }) => from === run.names[a] && to === run.names[b]);
    return link?.utilisation[step] && { utilisation: link.utilisation[step], mbps: link.rate_mbps, queueMs: link.queue_ms[step], drops: link.drops[step] };
  };
  const loads = isShown ? links.filter((link) => link.utilisation[step] > 0)
    .map((link) => [world.numbers.get(link.from), world.numbers.get(link.to), link.utilisation[step]]) : null;
  return { loads, loadOf };
}

// Where the packets died that recent failures cost: by node, how many.
function lossesAt(t) {
  const losses = new Map(), shownS = Math.max(1, run.result.duration_s / 30);
  for (const { t_s, costs, outage_ms } of run.result.events) {
    if (!costs || t < t_s || t > t_s + outage_ms / 1e3 + shownS) continue;
    for (const [name, count] of costs.flatMap((cost) => Object.entries(cost.nodes))) {
      losses.set(world.numbers.get(name), (losses.get(world.numbers.get(name)) ?? 0) + count);
    }
  }
  return losses;
}

// The moment just after an event. After a failure, that is when a tracer has gone round it, if one did before the next event.
function stopAfter(event) {
  const { paths, events } = run.result, text = eventText(event);
  if (!isFailure(event)) return { t: event.t_s + JUST_AFTER_S / 2, text };
  const next = events.find((other) => other.t_s > event.t_s && !isRoutine(other));
  const untilS = Math.min(event.t_s + (event.protected_ms || 500) / 1e3, next?.t_s ?? Infinity);
  const detour = paths.find((path) => path.delivered && path.detours.length && path.t_s > event.t_s - 0.5 && path.t_s < untilS);
  const t = Math.max(event.t_s, detour?.t_s ?? 0);
  return { t: t + Math.min(JUST_AFTER_S, (untilS - t) / 2), text };
}

function stopsOf({ events }) {
  const mended = events.filter((event) => event.protected_ms > 2).map((event) =>
    ({ t: event.t_s + event.protected_ms / 1e3 + JUST_AFTER_S, text: `protected again, ${number(event.protected_ms)} ms after ${event.text}` }));
  return [...events.filter((event) => !isRoutine(event)).map(stopAfter), ...mended];
}

function show(t) {
  const frame = frameAt(t);
  world.show(frame);
  showDomainKey(frame, details);
  showPaths(frame.paths, run.pairs);
  details.update();
  charts.moveCursor(t);
}

function setPlaying(on) {
  playing = on;
  byId("play").textContent = on ? "Pause" : "Play";
  let last = performance.now();
  const tick = (now) => {
    if (!playing) return;
    // A long span is played in half a minute, and a zoomed one in no less than 5 s.
    const [from, until] = timeline.span, speed = Math.max((until - from) / 30, Math.min(1, (until - from) / 5));
    timeline.jumpTo(Math.min(timeline.t + Math.max(now - last, 0) / 1000 * speed, until));
    last = now;
    if (timeline.t < until - 1e-6) requestAnimationFrame(tick); else setPlaying(false);
  };
  if (on && timeline.t >= timeline.span[1] - 1e-6) timeline.jumpTo(timeline.span[0]);
  if (on) requestAnimationFrame(tick);
}

function aboutText({ result, timeScale = 1 }) {
  const orbit = timeScale === 60 ? "a minute" : timeScale > 60 ? `${+(timeScale / 60).toFixed(1)} minutes` : `${timeScale} s`;
  return `${result.engine === "emulator" ? "Real packets" : "Simulated"}, ${+result.duration_s.toFixed(1)} s, seed ${result.seed}` +
    (result.emulation?.slowdown > 1 ? `, slowed down ${result.emulation.slowdown} times` : "") +
    (timeScale === 1 ? "" : timeScale ? `. Each second stands for ${orbit} of orbit and travel` : ". The satellites stand still");
}

function openRun(chosen, isByLoad = chosen.isLoaded) {
  const isFirst = !run, { result } = run = chosen, reveal = (event) => timeline.reveal(stopAfter(event));
  world.setNodes(run);
  run.vectors ??= run.places.map((flat) => run.names.map((_, n) => toVector(flat[2 * n], flat[2 * n + 1])));
  run.pairs = new Set(result.traffic.map(({ from, to }) => `${from}\n${to}`)).size;
  byId("colouring").hidden = !result.load?.links.length;
  byId("by-load").checked = Boolean(isByLoad) && !byId("colouring").hidden;
  document.title = byId("title").textContent = DATA.tables.length ? "leoroute: schemes compared" :
    `leoroute: ${number(result.satellites)} satellites under ${result.scheme}`;
  byId("about").textContent = aboutText(run);
  byId("notice").textContent = result.warnings.map((text) => `Warning: ${text}`).join("\n");
  showFailures(result.events, result.traffic, reveal);
  showTraffic(result);
  showBottlenecks(result.load);
  showCounters(result);
  byId("events").replaceChildren();
  showEvents(result.events, reveal);
  charts.setData({ ...run, events: result.events, flows: run.series.length + (run.uncharted ?? 0) });
  timeline.setRun(0, result.duration_s, stopsOf(result));
  // The page opens just after the first failure; or else at 0, or near the end of a loaded run, when the load has settled.
  const failure = result.events.find(isFailure), opening = failure ? stopAfter(failure) : { t: run.isLoaded ? 0.9 * result.duration_s : 0 };
  if (isFirst) timeline.jumpTo(opening.t, opening.text); else timeline.jumpTo(timeline.t);
}

// The browser's own way to restore the controls after Back would leave the page showing something else.
function rememberChoices() {
  history.replaceState({ run: DATA.runs.indexOf(run), isByLoad: byId("by-load").checked }, "");
}

const remembered = DATA.runs[history.state?.run] ? history.state : { run: 0 };
if (DATA.tables.length) {
  byId("comparison").hidden = false;
  byId("summary").append(...DATA.tables.map((rows, n) => table(n ? "Availability" : "Means", rows, n ? 24 : undefined)));
  byId("run").append(...DATA.runs.map((one) => html("option", {}, one.label)));
  byId("run").selectedIndex = remembered.run;
  byId("run").onchange = ({ target }) => { openRun(DATA.runs[target.selectedIndex]); rememberChoices(); };
  const mapless = DATA.tables[0].length - 1 - DATA.runs.length;
  if (mapless > 0) byId("more-runs").textContent = `The other ${mapless} rows have no map.`;
  if (DATA.warnings?.length) byId("summary").append(...DATA.warnings.map((text) => html("p", {}, `Warning: ${text}`)));
}
byId("key-load").querySelector("i").style.background = `linear-gradient(90deg, ${DATA.loadColours})`;
byId("by-load").onchange = () => { timeline.jumpTo(timeline.t); rememberChoices(); };
byId("play").onclick = () => setPlaying(!playing);
setPlaying(false);
openRun(DATA.runs[remembered.run], remembered.isByLoad);

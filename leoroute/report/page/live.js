// Follows a running network, and fails or restores what is clicked.
const POLL_MS = 250, KEPT_FRAMES = 240;
const token = new URLSearchParams(location.hash.slice(1)).get("token");
const world = new WorldMap(toggle), slider = byId("time"), frames = [];
let following = true, moveCursor, eventsShown;

async function toggle(nodes) {
  const own = frames.at(-1).links.filter(([a, b]) => nodes.every((node) => node === a || node === b));
  const names = nodes.map((node) => DATA.names[node]);
  try {
    const reply = await fetch(own.every((link) => link[2]) ? "/api/restore" : "/api/fail", {
      method: "POST",
      headers: { Authorization: `Bearer ${token}` },
      body: JSON.stringify(names.length > 1 ? { link: names } : { satellite: names[0] }),
    });
    byId("notice").textContent = (await reply.json()).error ?? "";
    follow(true);
  } catch {
    byId("notice").textContent = "The run has ended.";
  }
}

function show(t) {
  const frame = frames.findLast((one) => one.t <= t) ?? frames[0];
  slider.value = frame.t;
  byId("clock").textContent = `${number(frame.t, 2)} s`;
  world.show({ ...frame, radii: DATA.radii });
  showPaths(frame.paths);
  moveCursor(frame.t);
}

function follow(on) {
  following = on;
  byId("play").textContent = on ? "Pause" : "Live";
}

function lookBack(t) {
  follow(false);
  show(t);
}

function take(frame) {
  frames.push(frame);
  if (frames.length > KEPT_FRAMES) frames.shift();
  const series = frame.paths.map((path, n) => ({
    name: `marked packets, ${path.from} to ${path.to}`,
    t: frames.map((one) => one.t),
    delay_ms: frames.map((one) => one.delays[n]),
    loss_percent: frames.map((one) => one.delays[n] === null ? 100 : 0),
  }));
  const held = +slider.value;
  Object.assign(slider, { min: frames[0].t, max: frame.t });
  moveCursor = showCharts({ series, events: frame.events, from: frames[0].t, until: frame.t }, lookBack);
  if (eventsShown !== (eventsShown = JSON.stringify(frame.events))) {
    showEvents([...frame.events].reverse(), lookBack);
  }
  show(following ? frame.t : held);
}

async function poll() {
  let frame;
  try {
    frame = await (await fetch("/frame")).json();
  } catch {
    byId("notice").textContent = "The run has ended.";
    return;
  }
  take(frame);
  setTimeout(poll, POLL_MS);
}

world.setNodes(DATA);
document.title = byId("title").textContent =
  `leoroute: ${number(DATA.satellites)} satellites under ${DATA.scheme}, live`;
byId("about").textContent = token ? "Click a link, a satellite or a gateway to fail it, and again to restore it." :
  "To change anything, open the whole address that the run printed, with its token.";
byId("failures").hidden = true;
slider.oninput = () => frames.length && lookBack(+slider.value);
byId("play").onclick = () => follow(!following);
follow(true);
poll();

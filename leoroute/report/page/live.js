// Follows a running network. The details of a part have a button that fails or restores it.
const POLL_MS = 250, KEPT_FRAMES = 240, RETRY_MS = 1000, TRIES_UNTIL_ENDED = 8;
const world = new WorldMap(), details = new Details(world, showActions), frames = [];
const timeline = new Timeline(show, () => follow(false)), charts = new Charts(timeline);
const token = () => new URLSearchParams(location.hash.slice(1)).get("token");
let following = true, failedTries = 0, rulesOf;

async function ask(route, options) {
  const reply = await fetch(route, { signal: AbortSignal.timeout(10_000), ...options }), answer = await reply.json();
  if (!reply.ok) throw new RangeError(answer.error);
  return answer;
}

// What the button would do to these nodes now, or why it can do nothing.
function actionFor(nodes) {
  const { byHand, links, failedNodes } = frames.at(-1), isLink = nodes.length > 1;
  const kind = isLink ? "link" : nodes[0] < DATA.satellites ? "satellite" : DATA.roles[nodes[0] - DATA.satellites];
  const link = isLink && links.find(([a, b]) => a === nodes[0] && b === nodes[1]);
  const isByHand = (part) => byHand.some((own) => String(own) === String(part));
  const isFailed = isLink ? link?.[2] : failedNodes.has(nodes[0]), dead = nodes.find((node) => isLink && failedNodes.has(node));
  const action = { kind, verb: isFailed || isByHand(nodes) ? "restore" : "fail" };
  if (!["link", "satellite", "gateway"].includes(kind)) return { reason: "A station cannot fail, but its links can." };
  if (!token()) return { ...action, reason: "To change anything, open the whole address that the run printed, with its token." };
  if (!isFailed || isByHand(nodes)) return action;
  if (dead !== undefined) return { ...action, reason: `It is down because ${DATA.names[dead]} has failed${isByHand([dead]) ? "; restore that" : " by the scenario"}.` };
  return { ...action, reason: "The scenario has failed it, and only what was failed by hand can be restored." };
}

function showActions(nodes) {
  const { kind, verb, reason = "" } = actionFor(nodes), change = byId("change");
  Object.assign(change, { hidden: !verb, textContent: verb ? `${verb === "fail" ? "Fail" : "Restore"} this ${kind}` : "" });
  change.setAttribute("aria-disabled", Boolean(reason));
  // The server's refusal stays until something else is to be said.
  if (showActions.said !== (showActions.said = `${nodes} ${reason}`) || reason) byId("reason").textContent = reason;
  byId("rules").hidden = nodes.length > 1;
  if (nodes.length === 1 && byId("rules").open && rulesOf !== nodes[0]) showRules();
}

async function showRules() {
  const node = rulesOf = world.selected[0], text = byId("rule-text");
  try {
    const rules = await ask(`/api/switches/${encodeURIComponent(DATA.names[node])}/rules`);
    if (rulesOf === node) text.textContent = `At ${number(frames.at(-1).t, 2)} s; close and open this to read them again.\n${Object.values(rules).flat().join("\n")}`;
  } catch (error) {
    text.textContent = `The rules could not be read: ${error.message}`;
  }
}

async function change() {
  const nodes = world.selected, names = nodes.map((node) => DATA.names[node]), { kind, verb, reason } = actionFor(nodes);
  if (reason) return;
  const body = JSON.stringify({ [kind]: names.length > 1 ? names : names[0] });
  try {
    await ask(`/api/${verb}`, { method: "POST", headers: { Authorization: `Bearer ${token()}` }, body });
    byId("reason").textContent = "";
    follow(true);
  } catch (error) {
    byId("reason").textContent = error instanceof RangeError ? error.message : "The run did not answer; try again.";
  }
}

function show(t) {
  const frame = frames.findLast((one) => one.t <= t + 1e-6) ?? frames[0];
  if (!frame) return;
  const loadOf = (a, b) => {
    const [, , utilisation, mbps, queueMs, drops] = frame.load.find((row) => row[0] === a && row[1] === b) ?? [];
    return utilisation && { utilisation, mbps, queueMs, drops };
  };
  world.show({ ...frame, radii: DATA.radii, loadOf });
  showDomainKey(frame, details);
  showPaths(frame.paths, DATA.pairs);
  details.update();
  charts.moveCursor(t);
}

function follow(on) {
  following = on;
  byId("play").textContent = on ? "Pause" : "Live";
  if (on) timeline.zoomed = null;
}

// The first frame that shows an event.
const stopAfter = (event) => ({ t: frames.find((one) => one.t > event.t_s)?.t ?? event.t_s, text: eventText(event) });

function take(frame) {
  if (frames.length && frame.t < frames.at(-1).t) location.reload();  // another run has taken the port
  frames.push({ ...frame, failedNodes: new Set(frame.failedNodes) });
  if (frames.length > KEPT_FRAMES) frames.shift();
  const series = frame.paths.map((path, n) => ({
    name: `marked packets, ${path.from} to ${path.to}`,
    t: frames.map((one) => one.t),
    delay_ms: frames.map((one) => one.delays[n]),
    loss_percent: frames.map((one) => one.delays[n] === null ? 100 : 0),
  }));
  const recent = frame.events.filter((event) => event.t_s >= frames[0].t && !isRoutine(event));
  charts.setData({ series, events: frame.events });
  timeline.setRun(frames[0].t, frame.t, recent.map(stopAfter));
  if (take.events !== (take.events = JSON.stringify(frame.events))) {
    showEvents([...frame.events].reverse(), (event) => timeline.reveal(stopAfter(event)), frame.earlierEvents);
  }
  timeline.jumpTo(following ? frame.t : timeline.t, following ? "" : byId("moment").textContent);
}

async function poll() {
  let frame;
  try {
    frame = await ask("/frame");
  } catch {
    byId("notice").textContent = ++failedTries < TRIES_UNTIL_ENDED ? "No answer from the run; trying again." :
      "The run has ended, or is not answering. This page goes on trying.";
    setTimeout(poll, RETRY_MS * Math.min(failedTries, 5));
    return;
  }
  [failedTries, byId("notice").textContent] = [0, ""];
  take(frame);
  setTimeout(poll, POLL_MS);
}

function showToken() {
  byId("about").textContent = token() ? "Click a link, a satellite or a gateway for its details, and for a button that fails it." :
    "To change anything, open the whole address that the run printed, with its token.";
  if (frames.length) details.update();
}

world.setNodes(DATA);
document.title = byId("title").textContent =
  `leoroute: ${number(DATA.satellites)} satellites under ${DATA.scheme}, live`;
byId("failures").hidden = true;
// An arrow key goes to the next frame, however little of the slider that is.
slider.onkeydown = (event) => {
  const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
  const frame = step && frames[frames.findLastIndex((one) => one.t <= timeline.t + 1e-6) + step];
  if (step) event.preventDefault();
  if (frame) timeline.choose(frame.t);
};
byId("play").onclick = () => follow(!following);
byId("change").onclick = change;
byId("rules").ontoggle = () => byId("rules").open && showRules();
addEventListener("hashchange", showToken);
showToken();
follow(true);
poll();

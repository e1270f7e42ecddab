// The details of one satellite, station or link, in the frame that the map shows.
const ROLES = { terminal: "terminal", gateway: "gateway", pop: "point of presence" };

class Details {
  // `onShow` is told the chosen nodes, whenever the panel has been filled.
  constructor(world, onShow = () => {}) {
    Object.assign(this, { world, onShow });
    world.onPick = (nodes) => this.open(nodes);
    byId("close").onclick = () => this.close();
    byId("details").addEventListener("keydown", ({ key }) => key === "Escape" && this.close());
    const find = byId("find");
    find.onfocus = () => byId("names").replaceChildren(html("div", {}, world.titles.map((value) => html("option", { value }))));
    find.oninput = () => find.setCustomValidity("");
    byId("finding").onsubmit = (event) => {
      event.preventDefault();
      const wanted = find.value.trim().toLowerCase(), titles = world.titles.map((title) => title.toLowerCase());
      const node = [world.names.findIndex((name) => name.toLowerCase() === wanted), titles.findIndex((title) => title.includes(wanted))].find((n) => n >= 0);
      if (wanted && node !== undefined) this.open([node], true);
      else { find.setCustomValidity("No satellite or station has this name."); find.reportValidity(); }
    };
  }

  open(nodes, takesFocus = false) {
    byId("reason").textContent = "";
    this.world.select(nodes);
    this.update();
    if (takesFocus) byId("details-title").focus();
    else byId("details").scrollIntoView({ block: "nearest" });
  }

  close() {
    this.world.select(null);
    this.update();
    this.world.canvas.focus({ preventScroll: true });
  }

  update() {
    const nodes = this.world.selected;
    byId("details").hidden = !nodes;
    if (!nodes) return;
    byId("details-title").textContent = nodes.map((node) => this.world.titles[node]).join(" – ");
    refill(byId("facts"), nodes.length > 1 ? this.ofLink(...nodes) : this.ofNode(nodes[0]));
    this.onShow(nodes);
  }

  nameButton(node) { return button(this.world.names[node], () => this.open([node], true)); }

  linksAt(nodes) { return this.world.frame.links.filter(([a, b]) => nodes.every((node) => node === a || node === b)); }

  loadText(a, b) {
    const load = this.world.frame.loadOf(a, b);
    if (!load) return "idle";
    return `${threeDigits(100 * load.utilisation)} % of ${number(load.mbps, load.mbps < 10 ? 1 : 0)} Mbit/s` +
      (load.queueMs >= 0.05 ? `, ${number(load.queueMs, 1)} ms in the queue` : "") + (load.drops ? `, ${number(load.drops)} dropped` : "");
  }

  domainOf(node) {
    const { names, numbers, frame } = this.world, all = frame.domains?.domains ?? [];
    const n = all.findIndex((domain) => domain.members.includes(names[node]));
    if (n < 0) return frame.domains?.unassigned.includes(names[node]) ? { Domain: "none; the ground runs it" } : {};
    const relay = (name) => (name === names[node] ? "this satellite" : this.nameButton(numbers.get(name)));
    return { Domain: [dot(domainColour(n)), `${n}, of ${counted(all[n].members.length, "satellite")}`],
      "Computing relay": relay(all[n].computing), "Forwarding relay": relay(all[n].forwarding) };
  }

  ofNode(node) {
    const { frame, satellites, roles, names } = this.world, links = this.linksAt([node]);
    const [lat, lon] = frame.places.slice(2 * node), failed = links.filter((link) => link[2]).length;
    const rows = links.map(([a, b, isFailed]) => {
      const peer = a + b - node;
      return [button(`to ${names[peer]}`, () => this.open([a, b], true)), isFailed ? "failed" : "up", this.loadText(node, peer), this.loadText(peer, node)];
    });
    return [facts({
      Kind: node < satellites ? "satellite" : ROLES[roles[node - satellites] ?? "terminal"],
      Place: `${number(Math.abs(lat), 1)}° ${lat < 0 ? "S" : "N"}, ${number(Math.abs(lon), 1)}° ${lon < 0 ? "W" : "E"}`,
      State: frame.failedNodes.has(node) ? "failed" : !links.length ? "has no link" : failed ? `up; ${failed} of ${counted(links.length, "link")} failed` : "up",
      ...this.domainOf(node),
      "Lost here": frame.losses?.get(node) && counted(frame.losses.get(node), "packet"),
    }), links.length ? table("Its links", [["Link", "State", "Load out", "Load in"], ...rows]) : ""];
  }

  ofLink(a, b) {
    const { satellites, names, frame } = this.world, [link] = this.linksAt([a, b]);
    const dead = [a, b].filter((node) => frame.failedNodes.has(node)).map((node) => names[node]);
    const ends = [a, b].map((node) => [`${names[node]} is in`, this.domainOf(node).Domain && ["domain ", this.domainOf(node).Domain].flat()]);
    return facts({
      Kind: ["between satellites", "to the ground", "fibre"][(a >= satellites) + (b >= satellites)],
      Ends: [this.nameButton(a), " and ", this.nameButton(b)],
      State: !link ? "not in the contact plan just now" : !link[2] ? "up" : `failed${dead.length ? `, with ${dead.join(" and ")}` : ""}`,
      ...Object.fromEntries(ends),
      [`Load to ${names[b]}`]: this.loadText(a, b),
      [`Load to ${names[a]}`]: this.loadText(b, a),
    });
  }
}

function showDomainKey({ domains: formed, loads }, details) {
  const domains = loads ? [] : formed?.domains ?? [], { numbers } = details.world;
  for (const key of document.querySelectorAll(".of-domains")) key.hidden = !domains.length;
  if (showDomainKey.shown === (showDomainKey.shown = JSON.stringify(domains.map((d) => d.computing)))) return;
  const key = html("ul", { class: "key" }, domains.map((domain, n) => html("li", {}, dot(domainColour(n)),
    button(`domain ${n}`, () => details.open([numbers.get(domain.computing)], true)))));
  byId("domains").replaceChildren(domains.length > 16 ? html("details", {}, html("summary", {}, `The colours of the ${domains.length} domains`), key) : key);
}

// The satellites and gateways that are down at a time.
function failedNodesAt(events, t, numbers) {
  const failed = new Set();
  for (const { t_s, kind, satellite, gateway, rain } of events) {
    if (t_s <= t && /^(satellite|gateway)_/.test(kind) && !rain) failed[kind.endsWith("_down") ? "add" : "delete"](numbers.get(satellite ?? gateway));
  }
  return failed;
}

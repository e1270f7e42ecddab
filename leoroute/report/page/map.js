// Draws one frame, flat or as a globe:
// { places: [lat, lon, ...], radii, links: [[a, b, failed]], loads: [[a, b, share]], domains, paths, losses }.
// The details also read its `failedNodes` and `loadOf(a, b)`.
const DOMAIN_COLOURS = ["#117733", "#AA4499", "#999933", "#332288", "#44AA99", "#CC6677", "#8C510A",
  "#6699CC", "#882255", "#555555", "#7FBC41", "#9970AB"];
const LINK = "#a9b6c3", FIBRE = "#8a6d4b", SATELLITE = "#44566b", LOAD_STEPS = 20;
// The polygon that marks each role of station: its number of corners, and its rotation in degrees.
const MARKS = { terminal: [3, -90], gateway: [3, 90], pop: [6, 0] };

const domainColour = (n) => DOMAIN_COLOURS[n] ?? `hsl(${n * 137.5 % 360} 48% ${n % 2 ? 38 : 55}%)`;

function loadColour(share) {
  const place = share * (DATA.loadColours.length - 1), first = Math.min(Math.floor(place), DATA.loadColours.length - 2);
  const channel = (colour, n) => parseInt(colour.slice(1 + 2 * n, 3 + 2 * n), 16);
  const [low, high] = DATA.loadColours.slice(first);
  return `rgb(${[0, 1, 2].map((n) => channel(low, n) + (channel(high, n) - channel(low, n)) * (place - first))})`;
}

class WorldMap {
  constructor() {
    this.canvas = byId("map");
    this.pen = this.canvas.getContext("2d");
    this.views = { flat: new FlatMap(), globe: new Globe() };
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    this.listen();
    byId("nearer").onclick = () => this.zoomBy(1.5);
    byId("farther").onclick = () => this.zoomBy(1 / 1.5);
    for (const name of Object.keys(this.views)) byId(name).onclick = () => this.choose(name);
    byId("turn").onchange = () => this.keepTurning();
    this.choose(new URLSearchParams(location.hash.slice(1)).get("view") === "globe" ? "globe" : "flat");
  }

  choose(name) {
    this.view = this.views[name];
    this.canvas.className = name;
    for (const other of Object.keys(this.views)) byId(other).setAttribute("aria-pressed", other === name);
    byId("turning").hidden = name !== "globe";
    this.draw();
    this.keepTurning();
  }

  keepTurning(last = performance.now()) {
    cancelAnimationFrame(this.turning);
    if (this.view !== this.views.globe || !byId("turn").checked) return;
    this.turning = requestAnimationFrame((now) => {
      this.view.lon -= Math.max(now - last, 0) / 250;
      this.draw();
      this.keepTurning(now);
    });
  }

  setNodes({ names, satellites, catalogue = [], roles = [], tracks = [] }) {
    if (String(names) !== String(this.names)) this.selected = null;
    this.titles = names.map((name, n) => (catalogue[n] ? `${name} (${catalogue[n]})` : name));
    Object.assign(this, { names, satellites, roles, numbers: new Map(names.map((name, n) => [name, n])) });
    for (const role of ["gateway", "pop"]) byId(`key-${role}`).hidden = !roles.includes(role);
    byId("key-track").hidden = !tracks.length;
    byId("key-track").firstChild.style.color = DATA.trackColour;
    // The points of the tracks are laid out like further nodes, on the ground.
    this.trackPlaces = tracks.flat(2);
    let next = names.length;
    this.trackLegs = tracks.flatMap((track) => {
      const first = (next += track.length) - track.length;
      return track.slice(1).map((_, n) => [first + n, first + n + 1]);
    });
  }

  show(frame) {
    const isFirst = !this.frame;
    const places = frame.places.concat(this.trackPlaces);
    const radii = frame.radii.concat(Array(this.trackPlaces.length / 2).fill(1));
    this.frame = { ...frame, places, radii };
    this.vectors = radii.map((_, n) => toVector(places[2 * n], places[2 * n + 1]));
    const shown = frame.paths[0]?.path.map((name) => this.vectors[this.numbers.get(name)]);
    if (isFirst && shown) this.views.globe.lookAt(shown.reduce((sum, one) => sum.map((v, n) => v + one[n])));
    this.draw();
  }

  select(nodes) {
    this.selected = nodes;
    this.draw();
  }

  // By default the map zooms about the chosen node, or else about its middle.
  zoomBy(factor, about = this.points?.[this.selected?.[0]]) {
    const [x, y] = about ?? [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2];
    this.view.zoomAt(x, y, Math.max(1, Math.min(20, this.view.zoom * factor)));
    this.draw();
  }

  point(node) { return this.points[node]; }

  middle(a, b) { return this.view.middle(a, b); }

  stroke(links, colour, width) {
    const pen = Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    pen.lineCap = width > 1 ? "round" : "butt";
    pen.beginPath();
    for (const [a, b] of links) {
      for (const [x0, y0, x1, y1] of this.view.pieces(a, b)) { pen.moveTo(x0, y0); pen.lineTo(x1, y1); }
    }
    pen.stroke();
  }

  draw() {
    const { canvas, pen, frame, view } = this, ratio = devicePixelRatio;
    if (!frame) return;
    const { clientWidth, clientHeight } = canvas;
    Object.assign(canvas, { width: clientWidth * ratio, height: clientHeight * ratio });
    pen.scale(ratio, ratio);
    this.points = view.layOut(clientWidth, clientHeight, frame, this.vectors);
    view.drawEarth(pen);

    const size = Math.max(1, Math.min(4, 56 * view.zoom * Math.min(clientWidth / 800, 1) / Math.sqrt(this.satellites)));
    const failed = frame.links.filter((link) => link[2]), working = frame.links.filter((link) => !link[2]);
    const isFibre = ([a]) => a >= this.satellites;
    pen.globalAlpha = Math.min(1, size / 2);  // or ten thousand links would hide the land
    this.stroke(working.filter((link) => !isFibre(link)), LINK, Math.max(size / 4.5, 0.45));
    pen.globalAlpha = 1;
    this.stroke(working.filter(isFibre), FIBRE, 1);
    this.stroke(this.trackLegs, DATA.trackColour, 2);
    if (frame.loads) this.drawLoads(Math.max(size / 1.4, 1.3));
    this.drawSatellites(frame.loads ? size / 1.6 : size);
    this.stroke(failed, frame.loads ? INK : FAILED, failed.length > 30 ? size / 2 : 2.5);
    for (const { path, detours } of frame.loads ? [] : frame.paths) {
      const hops = path.slice(1).map((name, n) => [this.numbers.get(path[n]), this.numbers.get(name)]);
      this.stroke(hops, "#fff", 5.5);
      this.stroke(hops, PATH, 3);
      this.stroke(detours.map((n) => hops[n]), DETOUR, 3.5);
    }
    const onPaths = frame.loads ? [] : frame.paths.flatMap(({ path }) => path.map((name) => this.numbers.get(name)));
    for (const node of onPaths.filter((one) => one < this.satellites)) {
      this.polygon(this.points[node], 12, Math.max(size, 2.6) + 1.5, 0, "#fff");
      this.polygon(this.points[node], 12, Math.max(size, 2.6), 0, this.colours[node]);
    }
    this.drawRelays(size);
    if (failed.length <= 30) for (const [a, b] of failed) this.drawCross(view.middle(a, b));
    this.drawSelection();
    this.drawStations();
    this.drawLosses();
  }

  drawSelection() {
    const pen = Object.assign(this.pen, { strokeStyle: INK, lineWidth: 2 });
    for (const point of (this.selected ?? []).map((node) => this.points[node]).filter(Boolean)) {
      pen.beginPath();
      pen.arc(...point, 11, 0, 2 * Math.PI);
      pen.stroke();
    }
  }

  drawLosses() {
    const pen = Object.assign(this.pen, { font: "600 12px system-ui, sans-serif", textAlign: "center" });
    byId("key-lost").hidden = !this.frame.losses?.size;
    for (const [node, count] of this.frame.losses ?? []) {
      if (!this.points[node]) continue;
      const [x, y] = this.points[node], half = pen.measureText(number(count)).width / 2 + 5, top = y > 28 ? y - 26 : y + 10;
      pen.fillStyle = "#b3142b";
      pen.beginPath();
      pen.roundRect(x - half, top, 2 * half, 16, 8);
      pen.fill();
      pen.fill(new Path2D(`M${x} ${y}L${x - 4} ${top + 8}h8z`));
      pen.fillStyle = "#fff";
      pen.fillText(number(count), x, top + 12);
    }
  }

  // Higher loads are drawn last, so that each link shows the fuller of its two directions.
  drawLoads(width) {
    const steps = Array.from({ length: LOAD_STEPS + 1 }, () => []);
    for (const link of this.frame.loads) steps[Math.round(link[2] * LOAD_STEPS)].push(link);
    steps.forEach((links, n) => this.stroke(links, loadColour(n / LOAD_STEPS), width * (0.6 + n / LOAD_STEPS * 0.8)));
  }

  drawSatellites(size) {
    const pen = this.pen, domains = this.frame.loads ? [] : this.frame.domains?.domains ?? [];
    if (this.coloured !== domains) {
      this.coloured = domains;
      this.colours = Array(this.satellites).fill(SATELLITE);
      domains.forEach((domain, n) => domain.members.forEach((name) => { this.colours[this.numbers.get(name)] = domainColour(n); }));
    }
    let current;
    this.colours.forEach((colour, node) => {
      const point = this.points[node];
      if (!point) return;
      if (colour !== current) pen.fillStyle = current = colour;
      if (size < 1.5) { pen.fillRect(point[0] - size, point[1] - size, 2 * size, 2 * size); return; }
      pen.beginPath();
      pen.arc(point[0], point[1], size, 0, 2 * Math.PI);
      pen.fill();
    });
  }

  drawRelays(size) {
    Object.assign(this.pen, { strokeStyle: INK, lineWidth: size < 1.5 ? 0.5 : 1 });
    this.coloured.forEach((domain, n) => {
      for (const [name, turn] of [[domain.computing, 45], [domain.forwarding, 0]]) {
        this.polygon(this.points[this.numbers.get(name)], 4, size * 1.6 + 1.3, turn, domainColour(n));
      }
    });
  }

  drawStations() {
    const pen = this.pen, crossed = new Set(this.frame.paths.flatMap(({ from, to, path }) => [from, to, ...path]));
    const labels = [];
    const isSmall = this.canvas.clientWidth < 600;
    pen.font = `600 ${isSmall ? 11 : 13}px system-ui, sans-serif`;
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 1.5, lineJoin: "round", textAlign: "left" });
    for (let node = this.satellites; node < this.names.length; node++) {
      const name = this.names[node], [corners, turn] = MARKS[this.roles[node - this.satellites] ?? "terminal"];
      const isNamed = crossed.has(name) || this.names.length - this.satellites <= 12 * this.view.zoom;
      this.polygon(this.points[node], corners, (isNamed && !isSmall ? 8 : 5) * (corners > 3 ? 0.8 : 1), turn, INK);
      if (isNamed && this.points[node]) labels[crossed.has(name) ? "unshift" : "push"]([name, ...this.points[node]]);
    }
    for (const name of new Set(this.frame.paths.flatMap(({ from, to }) => [from, to]))) {
      const node = this.numbers.get(name);
      if (node < this.satellites && this.points[node]) labels.unshift([name, ...this.points[node]]);
    }
    Object.assign(pen, { lineWidth: 3.5, fillStyle: INK });
    const taken = [];
    for (const [name, x, y] of labels) {
      const width = pen.measureText(name).width;
      const isFree = ([left, base]) => left > 0 && left + width < this.canvas.clientWidth &&
        taken.every(([l, b, w]) => Math.abs(b - base) > 13 || l + w < left || left + width < l);
      const place = [[x + 9, y + 16], [x - 9 - width, y + 16], [x + 9, y - 8], [x - 9 - width, y - 8]].find(isFree);
      if (!place) continue;
      taken.push([...place, width]);
      pen.strokeText(name, ...place);
      pen.fillText(name, ...place);
    }
  }

  drawCross(point) {
    for (const [strokeStyle, lineWidth] of point ? [["#fff", 5.5], [this.frame.loads ? INK : FAILED, 2.5]] : []) {
      Object.assign(this.pen, { strokeStyle, lineWidth })
        .stroke(new Path2D(`M${point[0] - 5} ${point[1] - 5}l10 10m0 -10l-10 10`));
    }
  }

  polygon(point, corners, radius, turn, colour) {
    if (!point) return;
    const pen = Object.assign(this.pen, { fillStyle: colour });
    pen.beginPath();
    for (let n = 0; n < corners; n++) {
      const angle = (turn + n * 360 / corners) * RADIANS;
      pen.lineTo(point[0] + radius * Math.cos(angle), point[1] + radius * Math.sin(angle));
    }
    pen.closePath();
    pen.fill();
    if (corners < 12) pen.stroke();
  }

  // The node or link under the pointer, as a list of its nodes. Failed links and
  // links in use are preferred to others nearby.
  pick(x, y) {
    let best = { distance: 6 };
    const offer = (nodes, distance) => { if (distance < best.distance) best = { nodes, distance }; };
    this.points.forEach((point, node) => {
      if (point && node < this.names.length) offer([node], Math.hypot(point[0] - x, point[1] - y) * 1.5 - 4);
    });
    const used = new Set(this.frame.paths.flatMap(({ path }) => {
      const nodes = path.map((name) => this.numbers.get(name));
      return nodes.slice(1).flatMap((node, n) => [`${node} ${nodes[n]}`, `${nodes[n]} ${node}`]);
    }));
    for (const [a, b, failed] of this.frame.links) {
      for (const [x0, y0, x1, y1] of this.view.pieces(a, b)) {
        const dx = x1 - x0, dy = y1 - y0;
        const along = Math.max(0, Math.min(1, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)));
        const distance = Math.hypot(x0 + along * dx - x, y0 + along * dy - y);
        if (distance < 9) offer([a, b], distance - (failed || used.has(`${a} ${b}`) ? 2.5 : 0));
      }
    }
    return best.nodes;
  }

  describe(nodes) {
    const shares = (this.frame.loads ?? []).filter(([a, b]) => nodes.includes(a) && nodes.includes(b)).map((l) => l[2]);
    return nodes.map((node) => this.titles[node]).join(" – ") +
      (shares.length ? `: ${number(100 * Math.max(...shares))} % full` : "");
  }

  listen() {
    const canvas = this.canvas, tip = byId("tip");
    let dragged = 0;
    canvas.onpointerdown = () => { dragged = 0; };
    canvas.onpointerleave = () => { tip.hidden = true; };
    canvas.onpointermove = ({ buttons, movementX, movementY, offsetX, offsetY }) => {
      if (buttons && this.frame) {
        dragged += Math.hypot(movementX, movementY);
        this.view.drag(movementX, movementY);
        this.draw();
      }
      const nodes = this.frame && !buttons && this.pick(offsetX, offsetY);
      tip.hidden = !nodes;
      canvas.style.cursor = nodes ? "pointer" : "";
      if (nodes) tip.textContent = this.describe(nodes);
      placeTip(tip, offsetX, offsetY);
    };
    canvas.onclick = ({ offsetX, offsetY }) => {
      const nodes = this.frame && dragged < 4 && this.pick(offsetX, offsetY);
      if (nodes) this.onPick(nodes);
    };
    canvas.onwheel = (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.25 : 0.8, [event.offsetX, event.offsetY]);
    };
    canvas.onkeydown = (event) => {
      const move = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] }[event.key];
      const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
      if (!this.frame || !(move || factor) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      if (move) this.view.drag(...move);
      this.zoomBy(factor ?? 1);
    };
  }
}

// Draws one frame: { places: [lat, lon, ...], links: [[a, b, failed]], domains, paths }.
const DOMAIN_COLOURS = ["#117733", "#AA4499", "#999933", "#332288", "#44AA99", "#CC6677", "#8C510A",
  "#6699CC", "#882255", "#555555", "#7FBC41", "#9970AB"];
const RADIANS = Math.PI / 180;

function toVector(lat, lon) {
  const across = Math.cos(lat * RADIANS);
  return [across * Math.cos(lon * RADIANS), across * Math.sin(lon * RADIANS), Math.sin(lat * RADIANS)];
}

// The [lat, lon] that lies a share of the way from one direction to another.
function between(a, b, share) {
  const [x, y, z] = a.map((value, n) => value + (b[n] - value) * share);
  return [Math.atan2(z, Math.hypot(x, y)) / RADIANS, Math.atan2(y, x) / RADIANS];
}

class WorldMap {
  constructor(onPick) {
    this.canvas = byId("map");
    this.pen = this.canvas.getContext("2d");
    this.zoom = 1;
    this.left = this.top = 0;
    this.land = new Path2D();
    for (const outline of DATA.land) {
      outline.forEach(([lon, lat], n) => this.land[n ? "lineTo" : "moveTo"](lon + 180, 90 - lat));
    }
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    this.listen(onPick);
  }

  setNodes(names, satellites, catalogue = []) {
    this.titles = names.map((name, n) => (catalogue[n] ? `${name} (${catalogue[n]})` : name));
    Object.assign(this, { names, satellites, numbers: new Map(names.map((name, n) => [name, n])) });
  }

  show(frame) {
    this.frame = frame;
    this.vectors = this.names.map((_, n) => toVector(frame.places[2 * n], frame.places[2 * n + 1]));
    this.draw();
  }

  project(lat, lon) { return [(lon + 180) * this.scale - this.left, (90 - lat) * this.scale - this.top]; }
  point(node) { return this.project(this.frame.places[2 * node], this.frame.places[2 * node + 1]); }
  middle(a, b) { return this.project(...between(this.vectors[a], this.vectors[b], 0.5)); }

  // A link follows its great circle, and goes on at the other edge of the map.
  pieces(a, b) {
    const from = this.point(a), to = this.point(b), world = 360 * this.scale;
    const steps = Math.min(16, Math.ceil(Math.hypot(from[0] - to[0], from[1] - to[1]) / 25)) || 1;
    const pieces = [];
    for (let step = 1, last = from; step <= steps; step++) {
      const next = step === steps ? to :
        this.project(...between(this.vectors[a], this.vectors[b], step / steps));
      const wrap = Math.round((next[0] - last[0]) / world) * world;
      pieces.push([...last, next[0] - wrap, next[1]]);
      if (wrap) pieces.push([last[0] + wrap, last[1], ...next]);
      last = next;
    }
    return pieces;
  }

  stroke(links, colour, width) {
    const pen = Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    pen.lineCap = width > 1 ? "round" : "butt";
    pen.beginPath();
    for (const [a, b] of links) {
      for (const [x0, y0, x1, y1] of this.pieces(a, b)) { pen.moveTo(x0, y0); pen.lineTo(x1, y1); }
    }
    pen.stroke();
  }

  draw() {
    const { canvas, pen, frame } = this, ratio = devicePixelRatio;
    if (!frame) return;
    this.scale = canvas.clientWidth / 360 * this.zoom;
    canvas.width = canvas.clientWidth * ratio;
    canvas.height = canvas.clientHeight * ratio;
    pen.fillStyle = "#f8fafc";
    pen.fillRect(0, 0, canvas.width, canvas.height);
    pen.setTransform(this.scale * ratio, 0, 0, this.scale * ratio, -this.left * ratio, -this.top * ratio);
    pen.fillStyle = "#e4e2da";
    pen.fill(this.land);
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    const size = Math.max(1.5, Math.min(4, 48 * this.zoom / Math.sqrt(this.satellites)));
    const failed = frame.links.filter((link) => link[2]);
    this.stroke(frame.links.filter((link) => !link[2]), "#a9b6c3", Math.max(size / 4.5, 0.45));
    this.stroke(failed, FAILED, failed.length > 30 ? size / 2 : 2.5);
    for (const { path, detours } of frame.paths) {
      const hops = path.slice(1).map((name, n) => [this.numbers.get(path[n]), this.numbers.get(name)]);
      this.stroke(hops, "#fff", 5.5);
      this.stroke(hops, PATH, 3);
      this.stroke(detours.map((n) => hops[n]), DETOUR, 3.5);
    }
    this.drawSatellites(size);
    if (failed.length <= 30) for (const [a, b] of failed) this.drawCross(...this.middle(a, b));
    this.drawStations();
  }

  drawSatellites(size) {
    const pen = this.pen, domains = this.frame.domains?.domains ?? [], colours = new Map();
    const colourOf = (n) => DOMAIN_COLOURS[n] ?? `hsl(${n * 137.5 % 360} 48% ${n % 2 ? 38 : 55}%)`;
    domains.forEach((domain, n) => domain.members.forEach((name) => colours.set(name, colourOf(n))));
    for (let node = 0; node < this.satellites; node++) {
      pen.fillStyle = colours.get(this.names[node]) ?? "#44566b";
      pen.beginPath();
      pen.arc(...this.point(node), size, 0, 2 * Math.PI);
      pen.fill();
    }
    Object.assign(pen, { strokeStyle: INK, lineWidth: 1 });
    domains.forEach((domain, n) => {
      for (const [name, turn] of [[domain.computing, 45], [domain.forwarding, 0]]) {
        this.polygon(this.point(this.numbers.get(name)), 4, size * 1.3 + 2.5, turn, colourOf(n));
      }
    });
  }

  drawStations() {
    const pen = this.pen, ends = new Set(this.frame.paths.flatMap((path) => [path.from, path.to]));
    pen.font = "600 13px system-ui, sans-serif";
    for (let node = this.satellites; node < this.names.length; node++) {
      const [x, y] = this.point(node), name = this.names[node];
      const named = ends.has(name) || this.names.length - this.satellites <= 12 * this.zoom;
      Object.assign(pen, { strokeStyle: "#fff", lineWidth: 1.5, lineJoin: "round" });
      this.polygon([x, y], 3, named ? 8 : 5, -90, INK);
      pen.lineWidth = 3.5;
      pen.textAlign = x + pen.measureText(name).width + 14 > this.canvas.clientWidth ? "right" : "left";
      const at = [name, x + (pen.textAlign === "left" ? 9 : -9), y + 16];
      if (named) { pen.strokeText(...at); pen.fillText(...at); }
    }
  }

  drawCross(x, y) {
    for (const [strokeStyle, lineWidth] of [["#fff", 5.5], [FAILED, 2.5]]) {
      Object.assign(this.pen, { strokeStyle, lineWidth })
        .stroke(new Path2D(`M${x - 5} ${y - 5}l10 10m0 -10l-10 10`));
    }
  }

  polygon([x, y], corners, radius, turn, colour) {
    const pen = Object.assign(this.pen, { fillStyle: colour });
    pen.beginPath();
    for (let n = 0; n < corners; n++) {
      const angle = (turn + n * 360 / corners) * RADIANS;
      pen.lineTo(x + radius * Math.cos(angle), y + radius * Math.sin(angle));
    }
    pen.closePath();
    pen.fill();
    pen.stroke();
  }

  // The satellite or link under the pointer, as its nodes. Failed links and those in use come first.
  pick(x, y) {
    let best = { distance: 6 };
    const offer = (nodes, distance) => { if (distance < best.distance) best = { nodes, distance }; };
    for (let node = 0; node < this.satellites; node++) {
      const [px, py] = this.point(node);
      offer([node], Math.hypot(px - x, py - y) * 1.5 - 4);
    }
    const used = new Set(this.frame.paths.flatMap(({ path }) =>
      path.slice(1).flatMap((name, n) => [`${name}\n${path[n]}`, `${path[n]}\n${name}`])));
    for (const [a, b, failed] of this.frame.links) {
      const preference = failed || used.has(`${this.names[a]}\n${this.names[b]}`) ? 2.5 : 0;
      for (const [x0, y0, x1, y1] of this.pieces(a, b)) {
        const dx = x1 - x0, dy = y1 - y0;
        const along = Math.max(0, Math.min(1, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)));
        offer([a, b], Math.hypot(x0 + along * dx - x, y0 + along * dy - y) - preference);
      }
    }
    return best.nodes;
  }

  moveBy(dx, dy) {
    const within = (value, size) => Math.max(0, Math.min(value, size * (this.zoom - 1)));
    this.left = within(this.left + dx, this.canvas.clientWidth);
    this.top = within(this.top + dy, this.canvas.clientHeight);
    this.draw();
  }

  listen(onPick) {
    const canvas = this.canvas, tip = byId("tip");
    let dragged = 0;
    canvas.onpointerdown = () => { dragged = 0; };
    canvas.onpointerleave = () => { tip.hidden = true; };
    canvas.onpointermove = ({ buttons, movementX, movementY, offsetX, offsetY }) => {
      if (buttons) dragged += Math.hypot(movementX, movementY);
      if (buttons) this.moveBy(-movementX, -movementY);
      const nodes = this.frame && !buttons && this.pick(offsetX, offsetY);
      tip.hidden = !nodes;
      canvas.style.cursor = nodes && onPick ? "pointer" : "";
      if (nodes) tip.textContent = nodes.map((node) => this.titles[node]).join(" – ");
      Object.assign(tip.style, { left: `${offsetX + 12}px`, top: `${offsetY + 12}px` });
    };
    canvas.onclick = ({ offsetX, offsetY }) => {
      const nodes = this.frame && dragged < 4 && this.pick(offsetX, offsetY);
      if (nodes && onPick) onPick(nodes);
    };
    canvas.onwheel = (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      const before = this.zoom;
      this.zoom = Math.max(1, Math.min(20, before * (event.deltaY < 0 ? 1.25 : 0.8)));
      const growth = this.zoom / before - 1;
      this.moveBy((this.left + event.offsetX) * growth, (this.top + event.offsetY) * growth);
    };
  }
}

// Two ways to put the Earth on the canvas. Places are unit vectors, with z through the north pole.
const RADIANS = Math.PI / 180;

function toVector(lat, lon) {
  const across = Math.cos(lat * RADIANS);
  return [across * Math.cos(lon * RADIANS), across * Math.sin(lon * RADIANS), Math.sin(lat * RADIANS)];
}

// The [lat, lon] that lies a share of the way from one direction to another.
function between(a, b, share) {
  const x = a[0] + (b[0] - a[0]) * share, y = a[1] + (b[1] - a[1]) * share, z = a[2] + (b[2] - a[2]) * share;
  return [Math.atan2(z, Math.hypot(x, y)) / RADIANS, Math.atan2(y, x) / RADIANS];
}

class FlatMap {
  zoom = 1;
  left = 0;
  top = 0;

  constructor() {
    this.land = new Path2D();
    for (const outline of DATA.land) {
      outline.forEach(([lon, lat], n) => this.land[n ? "lineTo" : "moveTo"](lon + 180, 90 - lat));
    }
  }

  // Gives each node's [x, y], or null where it cannot be seen.
  layOut(width, height, { places }, vectors) {
    // The same part of the world stays in view when the canvas changes its size.
    const growth = width / (this.width || width || 1);
    Object.assign(this, { width, height, vectors, scale: width / 360 * this.zoom, left: this.left * growth, top: this.top * growth });
    this.drag(0, 0);
    return this.points = vectors.map((_, n) => this.project(places[2 * n], places[2 * n + 1]));
  }

  project(lat, lon) { return [(lon + 180) * this.scale - this.left, (90 - lat) * this.scale - this.top]; }

  drawEarth(pen) {
    pen.fillStyle = SEA;
    pen.fillRect(0, 0, this.width, this.height);
    pen.save();
    pen.transform(this.scale, 0, 0, this.scale, -this.left, -this.top);
    pen.fillStyle = LAND;
    pen.fill(this.land);
    pen.restore();
  }

  middle(a, b) { return this.project(...between(this.vectors[a], this.vectors[b], 0.5)); }

  // The line segments of a link's great circle. At the map's edge they continue on the other side.
  pieces(a, b) {
    const from = this.points[a], to = this.points[b], world = 360 * this.scale;
    const steps = Math.min(16, Math.ceil(Math.hypot(from[0] - to[0], from[1] - to[1]) / 25)) || 1;
    const pieces = [];
    for (let step = 1, last = from; step <= steps; step++) {
      const next = step === steps ? to : this.project(...between(this.vectors[a], this.vectors[b], step / steps));
      const wrap = Math.round((next[0] - last[0]) / world) * world;
      pieces.push([last[0], last[1], next[0] - wrap, next[1]]);
      if (wrap) pieces.push([last[0] + wrap, last[1], ...next]);
      last = next;
    }
    return pieces;
  }

  drag(dx, dy) {
    const within = (value, size) => Math.max(0, Math.min(value, size * (this.zoom - 1)));
    this.left = within(this.left - dx, this.width);
    this.top = within(this.top - dy, this.height);
  }

  zoomAt(x, y, zoom) {
    const growth = zoom / this.zoom - 1;
    this.zoom = zoom;
    this.drag(-(this.left + x) * growth, -(this.top + y) * growth);
  }
}

// An orthographic view, with satellites at their true heights. Lengths are in radii of the Earth.
class Globe {
  zoom = 1;
  lat = 25;
  lon = 0;

  constructor() { this.land = DATA.land.map((outline) => outline.map(([lon, lat]) => toVector(lat, lon))); }

  layOut(width, height, { radii }, vectors) {
    const highest = radii.reduce((a, b) => Math.max(a, b), 1);
    Object.assign(this, { width, height, radii, vectors });
    this.scale = Math.min(width, height) / 2.06 / highest * this.zoom;
    this.axes = [toVector(0, this.lon + 90), toVector(this.lat + 90, this.lon), toVector(this.lat, this.lon)];
    this.turned = vectors.map((vector, n) => this.turn(vector, radii[n]));
    return this.turned.map((place) => (this.isSeen(place) ? this.project(place) : null));
  }

  // Rotates a vector into the viewer's axes: to the right, up, and towards the viewer.
  turn([x, y, z], radius = 1) {
    const [a, b, c] = this.axes;
    return [(a[0] * x + a[1] * y + a[2] * z) * radius, (b[0] * x + b[1] * y + b[2] * z) * radius,
      (c[0] * x + c[1] * y + c[2] * z) * radius];
  }

  isSeen([x, y, z]) { return z >= 0 || x * x + y * y > 1; }

  project([x, y]) { return [this.width / 2 + x * this.scale, this.height / 2 - y * this.scale]; }

  drawEarth(pen) {
    const disc = new Path2D();
    disc.arc(this.width / 2, this.height / 2, this.scale, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: "#fff", strokeStyle: "#c3ccd5", lineWidth: 1 });
    pen.fillRect(0, 0, this.width, this.height);
    pen.fillStyle = "#eef4f9";
    pen.fill(disc);
    pen.fillStyle = LAND;
    for (const outline of this.land) {
      const turned = outline.map((vector) => this.turn(vector));
      if (turned.every(([, , z]) => z < 0)) continue;
      pen.beginPath();
      // Points of the outline that are on the far side are moved out to the Earth's rim.
      for (const [x, y, z] of turned) {
        const out = z < 0 ? Math.hypot(x, y) : 1;
        pen.lineTo(...this.project([x / out, y / out]));
      }
      pen.fill();
    }
    pen.stroke(disc);
  }

  along(a, b, share) {
    const place = this.turned[a].map((value, n) => value + (this.turned[b][n] - value) * share);
    // Fibre follows the ground.
    return this.radii[a] === 1 && this.radii[b] === 1 ? place.map((value) => value / Math.hypot(...place)) : place;
  }

  middle(a, b) {
    const place = this.along(a, b, 0.5);
    return this.isSeen(place) ? this.project(place) : null;
  }

  pieces(a, b) {
    const from = this.turned[a], to = this.turned[b], isFibre = this.radii[a] === 1 && this.radii[b] === 1;
    if (from[2] >= 0 && to[2] >= 0 && !isFibre) return [[...this.project(from), ...this.project(to)]];
    if (!this.isSeen(from) && !this.isSeen(to)) return [];
    const pieces = [], steps = Math.ceil(Math.hypot(from[0] - to[0], from[1] - to[1]) * this.scale / 8) || 1;
    for (let step = 1, last = from; step <= steps; step++) {
      const next = this.along(a, b, step / steps);
      if (this.isSeen(last) && this.isSeen(next)) pieces.push([...this.project(last), ...this.project(next)]);
      last = next;
    }
    return pieces;
  }

  lookAt(vector) { [this.lat, this.lon] = between(vector, vector, 0); }

  drag(dx, dy) {
    this.lon -= dx / this.scale / RADIANS;
    this.lat = Math.max(-90, Math.min(90, this.lat + dy / this.scale / RADIANS));
  }

  zoomAt(x, y, zoom) { this.zoom = zoom; }
}

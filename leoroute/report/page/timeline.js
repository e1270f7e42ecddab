// The time that the page shows, and the stretch of time that the slider and the charts span.
const slider = byId("time");
const SHORTEST_SPAN_S = 0.02, JUST_AFTER_S = 0.001;

class Timeline {
  // `show` is told each new time, and `onUser` that the reader has chosen it.
  constructor(show, onUser = () => {}) {
    Object.assign(this, { show, onUser, t: 0, first: 0, last: 0, zoomed: null, stops: [], onSpan() {} });
    slider.oninput = () => this.choose(+slider.value);
    byId("previous").onclick = () => this.step(this.stops.findLast((stop) => stop.t < this.t - 1e-6));
    byId("next").onclick = () => this.step(this.stops.find((stop) => stop.t > this.t + 1e-6));
    byId("zoom-in").onclick = () => this.zoomBy(1 / 4, this.t);
    byId("zoom-out").onclick = () => this.zoomBy(4, this.t);
    byId("zoom-all").onclick = () => this.zoomTo(this.first, this.last);
    addEventListener("keydown", ({ key, target, ctrlKey, metaKey, altKey }) => {
      if (ctrlKey || metaKey || altKey || target.matches?.("input[list], select")) return;
      byId({ n: "next", p: "previous" }[key?.toLowerCase()])?.click();
    });
  }

  get span() { return this.zoomed ?? [this.first, this.last]; }

  // `stops` are the times that the buttons step to, each with a text.
  setRun(first, last, stops) {
    Object.assign(this, { first, last, stops: stops.sort((a, b) => a.t - b.t) });
    const [from, until] = this.zoomed ?? [first, last];
    this.setSpan(from, until);
  }

  setSpan(from, until) {
    const whole = this.last - this.first, length = Math.min(Math.max(until - from, SHORTEST_SPAN_S), whole);
    from = Math.max(this.first, Math.min(from, this.last - length));
    this.zoomed = length < whole - 1e-9 ? [from, from + length] : null;
    [slider.min, slider.max] = this.span;
    slider.value = this.t;
    this.onSpan();
  }

  zoomTo(from, until) {
    this.setSpan(from, until);
    const [start, end] = this.span;
    this.choose(start <= this.t && this.t <= end ? this.t : (start + end) / 2, byId("moment").textContent);
  }

  zoomBy(factor, about) {
    const [from, until] = this.span, length = Math.max((until - from) * factor, SHORTEST_SPAN_S);
    this.zoomTo(about - length / 2, about + length / 2);
  }

  // Goes to a time, and takes the span along if that lies outside.
  jumpTo(t, text = "") {
    const [from, until] = this.span;
    this.t = t = Math.max(this.first, Math.min(t, this.last));
    if (t < from - 1e-9 || t > until + 1e-9) this.setSpan(t - (until - from) / 4, t + (until - from) * 3 / 4);
    slider.value = t;
    byId("clock").textContent = `${number(t, until - from < 2 ? 3 : 2)} s`;
    slider.setAttribute("aria-valuetext", byId("clock").textContent);
    if (byId("moment").textContent !== text) byId("moment").textContent = text;
    this.show(t);
  }

  choose(t, text) {
    this.onUser();
    this.jumpTo(t, text);
  }

  step(stop) {
    if (!stop) {
      byId("moment").textContent = "There is no further event in that direction.";
      return;
    }
    const together = this.stops.filter((other) => Math.abs(other.t - stop.t) <= 1e-6).map((other) => other.text);
    this.choose(stop.t, together.slice(0, 3).join("; ") + (together.length > 3 ? `; and ${together.length - 3} more` : ""));
  }

  // For a choice that is made far below the map.
  reveal(stop) {
    this.choose(stop.t, stop.text);
    byId("views").scrollIntoView();
    slider.focus({ preventScroll: true });
  }
}

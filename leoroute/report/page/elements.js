// Builds the page's elements. Strings are inserted as text nodes, and never parsed as HTML.
const DATA = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000", "#999"];
const PATH = "#0072B2", DETOUR = "#E69F00", FAILED = "#D7263D", INK = "#1c2733";
const SEA = "#f8fafc", LAND = "#e4e2da";
const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) element.append(child);
  return element;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const button = (text, onclick, attributes = { class: "name" }) =>
  Object.assign(html("button", { type: "button", ...attributes }, text), { onclick });
const dot = (colour) => html("span", { class: "dot", style: `background:${colour}` });
const quiet = (text) => html("p", { class: "quiet" }, text);

// Replaces an element's content, unless it is the same, and keeps the keyboard's focus in it.
function refill(element, ...children) {
  const fresh = html("div", {}, ...children);
  if (fresh.innerHTML === element.innerHTML) return;
  const controls = () => [...element.querySelectorAll("button, select, input, [tabindex]")];
  const place = controls().indexOf(document.activeElement);
  element.replaceChildren(...fresh.childNodes);
  if (place >= 0) controls().slice(0, place + 1).at(-1)?.focus({ preventScroll: true });
}

// Shows the first `atFirst` items in `parent`, with a button for the others.
function listed(parent, items, build, atFirst = 200) {
  const add = (from, until) => items.slice(from, until).forEach((item) => parent.append(build(item)));
  add(0, atFirst);
  if (items.length <= atFirst) return "";
  const more = button(`Show the other ${number(items.length - atFirst)}`, () => {
    add(atFirst);
    const first = parent.children[parent.children.length - items.length + atFirst];
    Object.assign(first, { tabIndex: -1 }).focus();
    more.remove();
  }, {});
  return more;
}

// A wide table scrolls by itself, so that the page does not.
function table(name, [headings, ...rows], atFirst) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  const whole = html("table", {}, row("th", headings));
  const more = listed(whole, rows, (cells) => row("td", cells), atFirst);
  return html("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": name }, whole, more);
}

// A table with a row for each record. A column is a heading and a function, and is left out if it has no value.
function tableOf(name, records, columns, atFirst) {
  const shown = Object.entries(columns).filter(([, cell]) => records.some((record) => cell(record) !== "–"));
  const rows = records.map((record) => shown.map(([, cell]) => cell(record)));
  return records.length ? table(name, [shown.map(([heading]) => heading), ...rows], atFirst) : "";
}

const facts = (entries) => html("dl", {}, Object.entries(entries).filter(([, value]) => value)
  .flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));

// `toLocaleString` would make a formatter for each number.
const formats = [];
const number = (value, digits = 0) => value == null ? "–" : (formats[digits] ??=
  new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits })).format(value);
const threeDigits = (value) => number(value, value ? Math.max(0, Math.min(2 - Math.floor(Math.log10(Math.abs(value))), 6)) : 0);
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const sum = (values) => values.reduce((a, b) => a + b, 0);
const greatest = (values) => values.reduce((a, b) => Math.max(a, b ?? a), 0);

// Puts a tip beside the pointer, but inside its parent.
function placeTip(tip, x, y) {
  const room = tip.parentElement.clientWidth - tip.offsetWidth;
  const left = x + 12 <= room ? x + 12 : Math.max(x - 12 - tip.offsetWidth, 0);
  Object.assign(tip.style, { left: `${left}px`, top: `${y + 12}px` });
}

function showPaths(paths, pairs = 0) {
  const others = pairs - paths.length;
  refill(byId("paths"), paths.map((one) => html("div", {},
    html("b", {}, `${one.from} to ${one.to}: `),
    one.path.join(" › ") + (one.delivered ? "" : " › lost"))),
  paths.length && others > 0 ? quiet(`Only the first ${paths.length} pairs are traced, so the paths of ${number(others)} more are left out.`) : "");
}

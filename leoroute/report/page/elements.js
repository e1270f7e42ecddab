// Builds the page's elements. Strings are inserted as text nodes, and never parsed as HTML.
const DATA = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000", "#999"];
const PATH = "#0072B2", DETOUR = "#E69F00", FAILED = "#D7263D", INK = "#1c2733";
const SEA = "#f8fafc", LAND = "#e4e2da";
const MOST_ROWS = 200;
const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function table([headings, ...rows]) {
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, String(cell))));
  return html("table", {}, row("th", headings), ...rows.map((cells) => row("td", cells)));
}

const number = (value, digits = 0) => value == null ? "–" :
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

function showPaths(paths) {
  byId("paths").replaceChildren(...paths.map((one) => html("div", {},
    html("b", {}, `${one.from} to ${one.to}: `),
    one.path.join(" › ") + (one.delivered ? "" : " › lost"))));
}

function showEvents(events, jumpTo) {
  byId("history").hidden = !events.length;
  const shown = events.slice(0, MOST_ROWS);
  const listed = table([["Time (s)", "Event"], ...shown.map((e) => [number(e.t_s, 2), e.text])]);
  shown.forEach((event, n) => {
    listed.rows[n + 1].className = "jump";
    listed.rows[n + 1].onclick = () => jumpTo(event.t_s);
  });
  const more = events.length - shown.length;
  byId("events").replaceChildren(listed, more ? `and ${more} more in result.json` : "");
}

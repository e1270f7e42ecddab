// The failures with what they cost, and the list of all events.
const isFailure = (event) => event.kind.endsWith("_down");
const isRoutine = (event) => event.kind === "domains_formed";
const eventText = (event) => `${number(event.t_s, 2)} s: ${event.text}${event.cost ? ` (${event.cost})` : ""}`;

function failureRow(event, flows, longestMs, open) {
  const bar = (ms, colour) => (ms == null ? "" :
    html("div", { class: "bar", style: `width:${100 * ms / longestMs}%;background:${colour}` }));
  const causes = (event.costs ?? []).map(({ traffic, losses, nodes }) => {
    const { kind, from, to } = flows[traffic], places = Object.keys(nodes);
    const why = Object.entries(losses).map(([cause, count]) => `${number(count)} ${DATA.causes[cause]}`);
    const where = places.slice(0, 5).join(", ") + (places.length > 5 ? ` and ${places.length - 5} more` : "");
    return html("div", { class: "quiet" }, `${kind}, ${from} to ${to}: ${why.join(", ")}${where && `; at ${where}`}`);
  });
  const words = [];
  if (event.cut_off) words.push(`${event.cut_off.join(", ")} cut off for ${number(event.cut_off_ms)} ms`);
  if (event.outage_ms) words.push(`${number(event.outage_ms)} ms of traffic lost`);
  if (event.outage_ms === 0) words.push("no packet lost");
  if (event.outage_ms === null) words.push("no packets were counted");
  if (event.repair_ms) words.push(`repaired in ${threeDigits(event.repair_ms)} ms`);
  if (event.outage_ms && event.repair_ms === 0) words.push("rerouted at once");
  if (event.outage_ms && event.repair_ms === null && !event.cut_off) words.push("not repaired");
  if (event.protected_ms != null) words.push(`protected in ${number(event.protected_ms)} ms`);
  else if (!event.cut_off) words.push("not seen to be protected again");
  return html("div", { class: "failure" },
    html("div", {}, button(eventText(event), () => open(event)), causes),
    html("div", {}, words.join("; "), bar(event.cut_off_ms ?? event.outage_ms ?? event.repair_ms, FAILED), bar(event.protected_ms, DETOUR)));
}

function showFailures(events, flows, open) {
  const failures = events.filter((event) => "repair_ms" in event), list = html("div");
  byId("failures").hidden = !failures.length;
  const longestMs = greatest(failures.flatMap((e) => [e.cut_off_ms, e.outage_ms, e.repair_ms, e.protected_ms])) || 1;
  // Where there are too many to read, those that cost most come first.
  const cost = (event) => event.cut_off_ms ?? event.outage_ms ?? 0, isLong = failures.length > 20;
  if (isLong) failures.sort((a, b) => cost(b) - cost(a));
  const more = listed(list, failures, (event) => failureRow(event, flows, longestMs, open), 20);
  const key = html("ul", { class: "key" },
    html("li", {}, html("i", { class: "failed" }), "traffic lost"),
    html("li", {}, html("i", { class: "detour" }), "until the mended paths have backups again"),
    isLong ? html("li", { class: "quiet" }, `${number(failures.length)} failures, the costliest first`) : "");
  byId("repairs").replaceChildren(key, list, more);
}

function showEvents(events, open, leftOut = 0) {
  byId("history").hidden = !events.length;
  const rows = (name, own, atFirst) => (own.length ? table(name, [["Time (s)", "Event"],
    ...own.map((event) => [number(event.t_s, 2), button(event.text, () => open(event))])], atFirst) : "");
  const routine = events.filter(isRoutine), others = events.filter((event) => !isRoutine(event));
  // The sort is stable, so each kind stays in order of time.
  if (others.length > 200) others.sort((a, b) => isFailure(b) - isFailure(a));
  refill(byId("events"), others.length > 200 ? quiet("Failures come first.") : "", rows("Events", others),
    leftOut ? quiet(`${counted(leftOut, "earlier event")} left out; /api/events has all.`) : "",
    routine.length ? html("details", {}, html("summary", {}, `Domains were formed anew: ${counted(routine.length, "time")}`),
      rows("Routine events", routine)) : "");
}

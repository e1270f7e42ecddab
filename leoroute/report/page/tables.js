// The figures of a saved run's traffic, links and control plane.
const mean = (values) => (values?.length ? sum(values) / values.length : null);

// A share near 1, as a percentage with two significant digits of what it lacks.
const shareText = (share) => (share == null ? "–" :
  number(100 * share, share < 1 ? Math.min(Math.max(1 - Math.floor(Math.log10(100 * (1 - share))), 1), 7) : 0));

const ENDS = { From: (flow) => flow.from, To: (flow) => flow.to };
const AVAILABILITY = {
  "Served (% of the time)": (flow) => shareText(flow.availability),
  "A path existed (%)": (flow) => shareText(flow.possible_availability),
};

function showTraffic({ traffic }) {
  const causes = ({ losses }) => Object.entries(losses ?? {}).map(([cause, count]) => `${number(count)} ${DATA.causes[cause]}`).join(", ") || "–";
  const pairs = traffic.flatMap((flow) => flow.pairs ?? []).sort((a, b) => a.availability - b.availability);
  byId("traffic").replaceChildren(
    tableOf("Packets", traffic.filter((flow) => flow.sent != null), {
      Kind: (flow) => flow.kind, ...ENDS,
      Sent: (flow) => number(flow.sent),
      Lost: (flow) => number(flow.lost),
      ...AVAILABILITY,
      "Longest silence (ms)": (flow) => number(flow.max_gap_ms),
      "Delay (ms)": (flow) => number(flow.delay_ms?.mean, 1),
      "By light alone (ms)": (flow) => number(flow.model_delay_ms, 1),
      "Mbit/s": (flow) => threeDigits(flow.mbps),
      "Why lost": causes,
    }, 24),
    tableOf("TCP", traffic.filter((flow) => flow.sent == null), {
      TCP: (flow) => flow.congestion ?? flow.kind, ...ENDS,
      "Mbit/s": (flow) => threeDigits(flow.mbps),
      "Completion (s)": (flow) => (flow.completion_s === null ? "never" : number(flow.completion_s, 3)),
      "Mean round trip (ms)": (flow) => number(mean(flow.tcp?.rtt_ms), 1),
      Retransmissions: (flow) => number(flow.retransmits),
      "Jain's index": (flow) => number(flow.fairness, 2),
      ...AVAILABILITY,
      Error: (flow) => flow.error ?? "–",
    }, 24),
    pairs.length ? html("details", {}, html("summary", {}, `The availability of ${counted(pairs.length, "pair")}, the worst first`),
      tableOf("Pairs", pairs, { ...ENDS, Sent: (pair) => number(pair.sent), ...AVAILABILITY })) : "");
}

function showBottlenecks(load) {
  const links = (load?.links ?? []).filter((link) => sum(link.drops) || Math.max(...link.utilisation) >= 0.9)
    .sort((a, b) => sum(b.drops) - sum(a.drops) || sum(b.utilisation) - sum(a.utilisation));
  byId("load").hidden = !links.length;
  byId("bottlenecks").replaceChildren(tableOf("Bottlenecks", links, {
    ...ENDS,
    "Mbit/s": (link) => String(link.rate_mbps),
    "Mean utilisation (%)": (link) => number(100 * mean(link.utilisation)),
    "Peak (%)": (link) => number(100 * Math.max(...link.utilisation)),
    "Longest queueing (ms)": (link) => number(Math.max(...link.queue_ms), 1),
    Drops: (link) => number(sum(link.drops)),
  }, 10));
}

function showCounters(result) {
  const { signalling: own, control } = result, known = (value, text = number) => value != null && text(value);
  byId("counts").hidden = false;
  byId("counters").replaceChildren(facts({
    "Control messages": own ? `${number(own.messages)} since time 0, of which ${number(own.delivered)} arrived` : known(control.messages || null),
    "Their delay": known(own?.delay_ms, (ms) => `${number(ms.mean, 1)} ms on average; p99 ${number(ms.p99, 1)} ms`),
    "Their size": known(own?.bytes, (bytes) => `${number(bytes / 1e3)} kB in band; ${number(own.link_bytes / 1e3)} kB on all links`),
    "Control dropped": known(own?.dropped),
    "Control sent again": known(own?.resent),
    "Queue drops": known((result.simulation ?? result.emulation)?.queue_drops),
    "Queue marks (ECN)": known(result.queue_marks),
    "Lost by dishes": known(result.access_drops),
  }));
}

"""Summarises a result in a few lines of text, for a reader who is new to leoroute."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

from leoroute.results.schema import Domains, Event, LinkLoad, Result, Signalling, TrafficResult
from topologies.scenario.ground import MAX_ANTENNAS
from topologies.scenario.schema import Scenario
from topologies.scenario.traffic import Traffic

_MOST_EVENTS = _MOST_MEMBERS = _MOST_OUTPUT_LINES = 12
_MOST_COSTS = 4
# The summary says so if the stations' choice of satellites adds more than this share to the delay.
_COSTLY_ANTENNAS = 0.2

_FULL, _MOST_BOTTLENECKS = 0.9, 5
_SENTENCES = {
    "link_down": "link {link} failed",
    "link_up": "link {link} came back",
    "satellite_down": "satellite {satellite} failed",
    "satellite_up": "satellite {satellite} came back",
    "gateway_down": "gateway {gateway} failed",
    "gateway_up": "gateway {gateway} came back",
    "controller_down": "the controller was stopped",
    "controller_up": "the controller was started again",
    "ground_centre_down": "the ground centre{at_centre} was cut off",
    "ground_centre_up": "the ground centre{at_centre} was reachable again",
    "centre_in_charge": "the ground centre{at_centre} took charge",
    "relay_replaced": "{by} took over from {satellite} as {role} relay",
    "domains_formed": "domains were formed anew; {satellites} moved",
    "path_unusable": "a path that was set from {from} to {to} cannot use link {link}",
    "rate": "link {link} was set to {rate_mbps:g} Mbit/s",
}
CAUSES = {
    "on_link": "on a link as it went down",
    "undetected": "before a switch had noticed a change",
    "no_route": "although a path existed",
    "no_path": "with no path left",
    "looped": "in a loop",
    "queue": "in a queue",
    "access": "by a dish",
    "misdelivered": "at the wrong station",
    "unknown": "with no trace",
}


def summary(result: Result) -> str:
    return "\n".join(_lines(result))


def _lines(result: Result) -> Iterator[str]:
    how = "simulated " if result.engine == "simulator" else ""
    yield f"{result.satellites} satellites under {result.scheme}, {how}for {result.duration_s:g} s"
    if result.emulation and (slowdown := result.emulation.slowdown) > 1:
        yield slowdown_note(slowdown)
    told = [event for event in result.events if event.kind in _SENTENCES]
    handovers = sum(event.kind == "handover" for event in result.events)
    if told or handovers:
        yield "\nWhat happened"
    # If not all fit, routine events give way.
    shown = sorted(told, key=lambda event: event.kind == "domains_formed")[:_MOST_EVENTS]
    for event in sorted(shown, key=lambda event: event.t_s):
        words = sentence(event, result.catalogue_names)
        cost = cost_words(result.traffic, event)
        yield f"  {event.t_s:6.2f} s  {words}" + (f" ({cost})" if cost else "")
        if times := repair_words(event):
            yield f"{'':12}{times}"
    if len(told) > _MOST_EVENTS:
        yield f"  and {len(told) - _MOST_EVENTS} more; --json or --out gives them all"
    if handovers:
        yield f"  Links opened or closed {handovers} times as the satellites moved."
    if result.traffic:
        yield "\nTraffic"
    for flow, asked in zip(result.traffic, result.scenario.traffic, strict=True):
        by_pop = f" (by {flow.pop})" if flow.pop else ""
        yield f"  {flow.kind} from {flow.source} to {flow.target}{by_pop}"
        yield from (f"    {line}" for line in _traffic(flow, asked, result.scenario))
        if result.outages and flow.availability is not None and flow.availability < 1:
            served, possible = map(share_text, (flow.availability, flow.possible_availability or 0))
            yield f"    served for {served} of the time; a path existed for {possible}"
    if result.access_drops:
        yield f"  The access links lost packets at random: {result.access_drops:,}."
    if result.access_queue_drops:
        yield f"  The dishes' queues were full, and dropped packets: {result.access_queue_drops:,}."
    if result.queue_marks:
        yield f"  Queues marked packets with ECN: {result.queue_marks:,}."
    yield from _bottleneck_lines(result.load.links if result.load else [])
    for command in result.commands:
        how = (
            "was interrupted at the end"
            if command.interrupted
            else f"ended with status {command.exit_status}"
        )
        yield f"\n{command.station}: {command.command}\n  {how}"
        yield from (f"  | {line}" for line in command.output.splitlines()[-_MOST_OUTPUT_LINES:])
    control = result.control
    if not result.emulation or result.emulation.switches == "model":
        updates = control.get("fib_updates", 0)
        yield f"\nControl: {control['messages']:,} messages, {updates:,} table updates."
    elif result.emulation.controller:
        yield (
            "\nControl: {messages:,} OpenFlow messages, with {flow_mods:,} flow-mods and "
            "{packet_ins:,} packet-ins.".format(**control)
        )
    elif control["flow_mods"]:
        yield f"\nControl: {control['messages']:,} messages, {control['flow_mods']:,} rule changes."
    if result.signalling and result.signalling.bytes is not None:
        yield from _in_band_lines(result.signalling)
    yield from (f"Warning: {warning}" for warning in result.warnings)


def _in_band_lines(own: Signalling) -> Iterator[str]:
    resent = "" if own.resent is None else f", and {own.resent:,} sent again"
    kilobytes = (own.bytes or 0) / 1e3
    yield f"  In band they took {kilobytes:,.0f} kB; {own.dropped:,} packets were dropped{resent}."
    arrived = f"{own.delivered:,} of {own.messages:,} messages since time 0 had arrived by the end"
    if own.delay_ms:
        arrived += f", after {own.delay_ms.mean:.1f} ms on average (p99 {own.delay_ms.p99:.1f} ms)"
    yield f"  {arrived}."


def slowdown_note(slowdown: float) -> str:
    return (
        f"Each second took {slowdown:g} real ones, and all figures are in scenario time. Switches "
        f"and the\ncontroller seem {slowdown:g} times as fast; TCP's timers and the hosts' "
        "programs keep real time."
    )


def _bottleneck_lines(links: Sequence[LinkLoad]) -> Iterator[str]:
    full = [link for link in links if any(link.drops) or max(link.utilisation) >= _FULL]
    full.sort(key=lambda link: (-sum(link.drops), -sum(link.utilisation)))
    if full:
        yield "\nBottlenecks"
    for link in full[:_MOST_BOTTLENECKS]:
        yield (
            f"  {link.source} > {link.target}: up to {max(link.utilisation):.0%} of "
            f"{link.rate_mbps:g} Mbit/s, {max(link.queue_ms):.1f} ms in the queue, "
            f"{sum(link.drops):,} packets dropped"
        )
    if (more := len(full) - _MOST_BOTTLENECKS) > 0:
        yield f"  and {more:,} more; --json or --out gives them all"


def with_catalogue_name(name: str, catalogue: Mapping[str, str]) -> str:
    return f"{name} ({catalogue[name]})" if name in catalogue else name


def antenna_cost(scenario: Scenario, own_ms: float | None, best_ms: float | None) -> str | None:
    """Explains a delay that the stations' choice of satellites has made much longer."""
    if not (own_ms and best_ms) or own_ms <= (1 + _COSTLY_ANTENNAS) * best_ms:
        return None
    ground = scenario.ground
    cures = ['set policy = "spread"'] if ground.policy != "spread" else []
    if ground.terminals < (MAX_ANTENNAS if ground.uses_every_antenna else 3):
        cures.append(f"raise terminals from {ground.terminals}")
    joined = (", or " if ground.uses_every_antenna else " and ").join(cures)
    figures = (
        f"light needs {own_ms:.1f} ms by the satellites that the stations' terminals follow, and "
        f"{best_ms:.1f} ms by the best in view"
    )
    return f"{figures}; under [ground], {joined}" if cures else figures


def sentence(event: Event, catalogue: Mapping[str, str]) -> str:
    fields = event.model_dump()
    fields["link"] = " - ".join(with_catalogue_name(end, catalogue) for end in event.link or ())
    for key in ("satellite", "by"):
        fields[key] = with_catalogue_name(fields.get(key) or "", catalogue)
    fields["at_centre"] = f" at {fields['centre']}" if "centre" in fields else ""
    moved = fields.get("moved", 0)
    fields["satellites"] = {0: "no satellite", 1: "1 satellite"}.get(moved, f"{moved} satellites")
    words = _SENTENCES.get(event.kind, event.kind).format(**fields)
    if fields.get("rain") and event.kind == "gateway_down":
        words = f"gateway {event.gateway} was rained out"
    if fields.get("acting"):
        words += ", without the centre"
    return words + (" silently" if event.silent and event.kind.endswith("_down") else "")


def domain_lines(formed: Domains) -> Iterator[str]:
    yield f"{'domain':<7}{'computing':<11}{'forwarding':<11}{'size':>5}{'capacity':>9}  members"
    for number, domain in enumerate(formed.domains):
        members = " ".join(domain.members[:_MOST_MEMBERS])
        if len(domain.members) > _MOST_MEMBERS:
            members += " ..."
        yield (
            f"{number:<7}{domain.computing:<11}{domain.forwarding:<11}{len(domain.members):>5}"
            f"{domain.capacity:>9}  {members}"
        )
    if formed.unassigned:
        yield f"{len(formed.unassigned)} satellites are run from the ground."


def printable(text: str) -> str:
    """Escapes control characters, so that names from users' files cannot control the console."""
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)


def repair_words(event: Event) -> str:
    if event.cut_off:
        verb = "were" if event.cut_off[1:] else "was"
        return f"{', '.join(event.cut_off)} {verb} cut off for {event.cut_off_ms:,.0f} ms"
    times = [f"{event.outage_ms:,.0f} ms of traffic lost"] if event.outage_ms else []
    times += ["not repaired"] if event.outage_ms and event.repair_ms is None else []
    times += [f"repaired in {event.repair_ms:,.0f} ms"] if event.repair_ms else []
    times += [f"protected again in {event.protected_ms:,.0f} ms"] if event.protected_ms else []
    return ", ".join(times)


def cost_words(flows: Sequence[TrafficResult], event: Event) -> str:
    """How many packets each flow lost to a failure; empty if that is not known."""
    if event.costs is None:
        return ""
    lost = {cost.traffic: sum(cost.losses.values()) for cost in event.costs}
    counted = {number: flow.kind for number, flow in enumerate(flows) if flow.sent}
    if len(counted) > _MOST_COSTS:
        return f"{len(lost)} of {len(counted)} flows lost {sum(lost.values()):,}"
    return ", ".join(f"{kind} lost {lost.get(number, 0):,}" for number, kind in counted.items())


def share_text(share: float) -> str:
    """A percentage near 100, with two significant digits of what it lacks."""
    digits = min(max(1 - math.floor(math.log10(100 * (1 - share))), 1), 7) if share < 1 else 0
    return f"{100 * share:.{digits}f} %"


def rate_text(mbps: float, decimals: int = 1) -> str:
    """Formats a rate with at least two significant digits."""
    if 0 < mbps < 10:
        decimals = min(1 - math.floor(math.log10(mbps)), 6)
    return f"{mbps:,.{decimals}f}"


def _traffic(flow: TrafficResult, asked: Traffic, scenario: Scenario) -> Iterator[str]:
    if flow.error:
        yield flow.error
    if asked.is_tcp and (flow.mbps or not flow.error):
        cap_mbps = asked.rate_mbps
        how = [flow.congestion, (flow.connections or 1) > 1 and f"{flow.connections} connections"]
        how.append(cap_mbps is not None and f"the scenario caps it at {cap_mbps:g} Mbit/s")
        about = ", ".join(str(word) for word in how if word)
        yield f"TCP carried {rate_text(flow.mbps or 0)} Mbit/s" + (f" ({about})" if about else "")
        if flow.completion_s:
            each = " each" if flow.demands else ""
            yield f"{asked.size_mb:g} MB{each} arrived in {flow.completion_s:.3f} s"
        if flow.demands and flow.fairness:
            rates = [demand.mbps for demand in flow.demands]
            yield (
                f"each got from {min(rates):.3g} to {max(rates):.3g} Mbit/s; Jain's index is "
                f"{flow.fairness:.2f}, and {rate_text(flow.offered_mbps or 0)} Mbit/s were on offer"
            )
        if flow.tcp and flow.tcp.rtt_ms and flow.retransmits is not None:
            yield (
                f"round trip {fmean(flow.tcp.rtt_ms):.1f} ms on average; "
                f"segments retransmitted: {flow.retransmits:,}"
            )
        if flow.mbps_each_second and len(flow.mbps_each_second) <= 30:
            yield "second by second: " + " ".join(rate_text(m, 0) for m in flow.mbps_each_second)
    elif not flow.error:
        yield (
            f"{flow.received:,} of {flow.sent:,} packets arrived; "
            f"the longest silence was {flow.max_gap_ms:.0f} ms"
        )
        if flow.losses:
            yield "lost: " + ", ".join(
                f"{count:,} {CAUSES[cause]} ({cause})" for cause, count in flow.losses.items()
            )
        if flow.offered_mbps:
            carried, offered = rate_text(flow.mbps or 0), rate_text(flow.offered_mbps)
            yield f"{carried} of the {offered} Mbit/s on offer got through"
        if flow.model_delay_ms is None:
            yield "no path joined the two stations"
        elif flow.delay_ms:
            way = "round trip" if asked.ways == 2 else "one way"
            mean = f"{way} {flow.delay_ms.mean:.1f} ms on average"
            if cost := antenna_cost(scenario, flow.model_delay_ms, flow.any_satellite_delay_ms):
                yield from (mean, cost)
            else:
                yield f"{mean}; light alone needs {flow.model_delay_ms:.1f} ms"

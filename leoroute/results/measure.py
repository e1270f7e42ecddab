"""From packets to figures, beside the figures that geometry alone would give."""

from collections.abc import Sequence

import numpy as np

from flows.paths.bulk import Network
from leoroute.results.model import Delay, TrafficResult
from leoroute.results.packets import Measurement, Packets, Transfer
from topologies.constellation import Constellation, link_array
from topologies.contacts.plan import ContactPlan
from topologies.failures import Health
from topologies.orbits.earth import Ints
from topologies.scenario.model import Traffic
from topologies.wiring import Wire

_MODEL_SAMPLES, _MODEL_WORK = 200, 200_000

History = Sequence[tuple[float, Wire, Health]]


def traffic_result(
    plan: ContactPlan, history: History, flow: Traffic, measured: Measurement, end_s: float
) -> TrafficResult:
    fields: dict[str, object] = {"kind": flow.kind, "from": flow.source, "to": flow.target}
    if isinstance(measured, Transfer) and measured.mbps is None:
        fields |= {"mbps": None, "error": measured.error}
    elif isinstance(measured, Transfer):
        fields |= {
            "mbps": round(measured.mbps or 0, 2),
            "mbps_each_second": [round(mbps, 2) for mbps in measured.mbps_each_second],
            "retransmits": measured.retransmits,
        }
        fields |= {"error": measured.error} if measured.error else {}
    else:
        fields |= packet_figures(measured) | _model_figures(plan, history, flow, end_s)
        if flow.kind == "poisson":
            bits = 8 * flow.payload_bytes * np.isfinite(measured.delays_s).sum()
            mbps = round(float(bits) / max(end_s - flow.start_s, 1e-9) / 1e6, 3)
            fields |= {"from": "all", "to": "all", "mbps": mbps}
    return TrafficResult.model_validate(fields)


def packet_figures(packets: Packets) -> dict[str, object]:
    arrived = ~np.isnan(packets.delays_s)
    sent_s, delays_s = packets.sent_s, packets.delays_s[arrived]
    delay = None
    if len(delays_s):
        p50, p99 = np.percentile(delays_s, (50, 99))
        delay = Delay(mean=_ms(packets.mean_delay_s or delays_s.mean()), p50=_ms(p50), p99=_ms(p99))
    # An outage at the very start or end is a gap too: from when the packet would have come.
    ends = [0, -1] if len(sent_s) else []
    edges = sent_s[ends] + (delays_s[ends] if len(delays_s) else 0)
    arrivals_s = np.sort(np.concatenate((sent_s[arrived] + delays_s, edges)))
    return {
        "sent": len(sent_s),
        "received": len(delays_s),
        "lost": len(sent_s) - len(delays_s),
        "max_gap_ms": _ms(np.diff(arrivals_s).max(initial=0)),
        "delay_ms": delay,
    }


def _model_figures(
    plan: ContactPlan, history: History, flow: Traffic, end_s: float
) -> dict[str, object]:
    """The lowest delay over the links that worked, averaged over the times when there was a way."""
    sky = plan.sky
    ends = [sky.node(flow.source), sky.node(flow.target)] if flow.source else list(sky.stations)
    count = max(5, min(_MODEL_SAMPLES, _MODEL_WORK // (len(sky.names) * len(ends))))
    working = {wire.link for wire in plan.wires_at(0)}
    pending = list(reversed(history))
    samples = []
    shares = (np.arange(count) + 0.5) / count
    for t_s in (flow.start_s + shares * max(end_s - flow.start_s, 0)).tolist():
        while pending and pending[-1][0] <= t_s:
            _, wire, health = pending.pop()
            (working.add if health is Health.UP else working.discard)(wire.link)
        links, clock_s = link_array(working), plan.orbit_clock(t_s)
        followed = _shortest(sky, links, ends, clock_s)
        best = followed
        if not sky.scenario.links.contact_plan:
            in_view = _with_every_satellite_in_view(plan, links, t_s)
            best = _shortest(sky, in_view, ends, clock_s)
        samples += [(*way, best.get(pair, way)[0]) for pair, way in followed.items()]
    if not samples:
        return {"model_delay_ms": None, "model_hops": None}
    delay_s, hops, best_s = np.mean(samples, axis=0) * (2 if flow.kind == "ping" else 1)
    return {
        "model_delay_ms": _ms(delay_s),
        "model_hops": round(float(hops), 2),
        "any_satellite_delay_ms": _ms(best_s),
    }


def _shortest(
    sky: Constellation, links: Ints, ends: list[int], t_s: float
) -> dict[tuple[int, int], tuple[float, int]]:
    """The delay and the hops between each two ends that have a path."""
    found = {}
    for tree in Network.by_delay(sky, links, t_s).trees(ends[1:]):
        for source in ends[: ends.index(tree.root)]:
            if path := tree.path(source):
                found[source, tree.root] = tree.cost[source], len(path) - 1
    return found


def _with_every_satellite_in_view(plan: ContactPlan, working: Ints, t_s: float) -> Ints:
    """Adds the ground links that no terminal follows, to satellites that have a working link."""
    sky, clock_s = plan.sky, plan.orbit_clock(t_s)
    in_view, planned = sky.ground_links(clock_s), plan.wire_table_at(t_s)[:, ::2]
    keys = np.array([len(sky.names), 1])
    is_known = np.isin(in_view @ keys, np.vstack((planned, working)) @ keys)
    return np.vstack((working, in_view[~is_known & np.isin(in_view[:, 0], working)]))


def _ms(seconds: float) -> float:
    return round(float(seconds) * 1e3, 3)

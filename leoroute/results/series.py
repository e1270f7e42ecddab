"""Delay, loss and throughput over time, in steps that a chart can show."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from leoroute.results.schema import Result
from topologies.base.arrays import Floats, Ints

MOST_SERIES = 200
# For one series, and for all of them together.
_MOST_STEPS, _MOST_STEPS_OF_ALL = 400, 16_000
# Around its costliest failures a flow has finer steps, from and until these times after each.
_CLOSELY_CHARTED, _CLOSE_S = 10, np.arange(-0.15, 0.5, 0.005)
# A step with fewer packets would show the sending pattern, and not the network.
_LEAST_PACKETS = 2

#: Each measure, with its heading.
MEASURES = {
    "delay_ms": "Delay (ms)",
    "loss_percent": "Loss (%)",
    "mbps": "Throughput (Mbit/s)",
    "window_kb": "TCP window (kB)",
    "rtt_ms": "TCP round trip (ms)",
    "retransmits": "Retransmissions",
}
TCP_MEASURES = ("window_kb", "rtt_ms", "retransmits")


def series_of(result: Result) -> list[dict[str, Any]]:
    """For each traffic entry its `name`, times `t`, and the measures that it has."""
    series = []
    for index, flow in enumerate(result.traffic[:MOST_SERIES]):
        given, packets = result.scenario.traffic[index], result.packets(index)
        name = f"{flow.kind}, {flow.source} to {flow.target}"
        if given.ways == 2:
            name += " and back"
        if given.is_tcp and (flow.mbps or flow.mbps_each_second or flow.tcp):
            seconds = flow.mbps_each_second or []
            times = [given.start_s + second + 0.5 for second in range(len(seconds))]
            if len(seconds) < 2 and flow.mbps:  # too short for a line, so its mean is drawn
                end_s = given.end_s(min(result.duration_s, result.scenario.duration_s))
                end_s = given.start_s + flow.completion_s if flow.completion_s else end_s
                times, seconds = [given.start_s, end_s], [flow.mbps] * 2
            if flow.congestion:
                name += f" ({flow.congestion})"
            series.append({"name": name, "t": times, "mbps": seconds})
            if flow.tcp:
                # TCP's samples have their own times, which are kept under `tcp_t`.
                samples = asdict(flow.tcp)
                series[-1] |= {"tcp_t": samples.pop("t_s"), **samples}
        elif len(packets.sent_s):
            firsts = _first_packets(result, index)
            count = np.diff(firsts, append=len(packets.sent_s))
            arrived = np.add.reduceat(np.isfinite(packets.delays_s), firsts, dtype=np.intp)
            senders = len(result.scenario.ground.with_role("terminal")) if given.is_mesh else 1
            offered_mbps = flow.offered_mbps or (
                senders * (flow.rate_pps or given.packets_per_s) * given.payload_bytes * 8e-6
            )
            total_ms = np.add.reduceat(np.nan_to_num(packets.delays_s), firsts) * 1e3
            measures = {
                "t": np.add.reduceat(packets.sent_s, firsts) / count,
                "delay_ms": total_ms / np.where(arrived, arrived, np.nan),
                "loss_percent": 100 * (1 - arrived / count),
                "mbps": offered_mbps * arrived / count,
            }
            series.append({"name": name} | {key: _listed(v) for key, v in measures.items()})
    return series


def _first_packets(result: Result, index: int) -> Ints:
    """The first packet of each step. Steps have whole numbers of packets, so that steady traffic
    gives a flat line."""
    sent_s = result.packets(index).sent_s
    steps = min(_MOST_STEPS, _MOST_STEPS_OF_ALL // min(len(result.traffic), MOST_SERIES))
    firsts = np.arange(0, len(sent_s), max(math.ceil(len(sent_s) / steps), _LEAST_PACKETS))
    costs = [
        (sum(cost.losses.values()), event.t_s)
        for event in result.events
        for cost in event.costs or ()
        if cost.traffic == index
    ]
    for _, t_s in sorted(costs, reverse=True)[:_CLOSELY_CHARTED]:
        close = sent_s.searchsorted(t_s + _CLOSE_S) // _LEAST_PACKETS * _LEAST_PACKETS
        firsts = np.union1d(firsts, close[close < len(sent_s)])
    return firsts


def times_of(one: Mapping[str, Any], measure: str) -> list[float]:
    times: list[float] = one["tcp_t" if measure in TCP_MEASURES else "t"]
    return times


def _listed(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.round(3).tolist()]

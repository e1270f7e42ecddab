"""Delay, loss and throughput over time, in steps that a chart can show."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from leoroute.results.schema import Result
from topologies.base.arrays import Floats

_MOST_SERIES, _MOST_STEPS = 8, 400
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
    for index, flow in enumerate(result.traffic[:_MOST_SERIES]):
        given, packets = result.scenario.traffic[index], result.packets(index)
        name = f"{flow.kind}, {flow.source} to {flow.target}"
        if given.ways == 2:
            name += " and back"
        if given.is_tcp and (flow.mbps_each_second or flow.tcp):
            seconds = flow.mbps_each_second or []
            times = [given.start_s + second + 0.5 for second in range(len(seconds))]
            if flow.congestion:
                name += f" ({flow.congestion})"
            series.append({"name": name, "t": times, "mbps": seconds})
            if flow.tcp:
                # TCP's samples have their own times, which are kept under `tcp_t`.
                samples = asdict(flow.tcp)
                series[-1] |= {"tcp_t": samples.pop("t_s"), **samples}
        elif len(packets.sent_s):
            # Each step has a whole number of packets, so that steady traffic gives a flat line.
            each = max(math.ceil(len(packets.sent_s) / _MOST_STEPS), _LEAST_PACKETS)
            step = np.arange(len(packets.sent_s)) // each
            sent, arrived = np.bincount(step), np.bincount(step, np.isfinite(packets.delays_s))
            senders = len(result.scenario.ground.with_role("terminal")) if given.is_mesh else 1
            offered_mbps = flow.offered_mbps or (
                senders * (flow.rate_pps or given.packets_per_s) * given.payload_bytes * 8e-6
            )
            total_ms = np.bincount(step, np.nan_to_num(packets.delays_s)) * 1e3
            measures = {
                "t": np.bincount(step, packets.sent_s) / sent,
                "delay_ms": total_ms / np.where(arrived, arrived, np.nan),
                "loss_percent": 100 * (1 - arrived / sent),
                "mbps": offered_mbps * arrived / sent,
            }
            series.append({"name": name} | {key: _listed(v) for key, v in measures.items()})
    return series


def times_of(one: Mapping[str, Any], measure: str) -> list[float]:
    times: list[float] = one["tcp_t" if measure in TCP_MEASURES else "t"]
    return times


def _listed(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.round(3).tolist()]

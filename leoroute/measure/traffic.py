"""Turns the measurements of a traffic entry into its figures in the result."""

from collections.abc import Mapping, Sequence

import numpy as np

from leoroute.measure.losses import totals_by_cause
from leoroute.results.packets import DemandCarried, Measurement, Packets, Transfer
from leoroute.results.schema import Delay, TrafficResult
from topologies.scenario.traffic import Traffic


def traffic_result(
    flow: Traffic,
    measured: Measurement,
    light_time: Mapping[str, object],
    availability: Mapping[str, object],
    end_s: float,
) -> TrafficResult:
    """`light_time` has the figures that geometry alone would give."""
    fields: dict[str, object] = {"kind": flow.kind, "from": flow.source, "to": flow.target}
    if not flow.source:
        fields |= {"from": "all", "to": "all"}
    if isinstance(measured, Transfer):
        fields |= _transfer_figures(flow, measured)
    else:
        fields |= packet_figures(measured) | dict(light_time)
        fields["losses"] = totals_by_cause(measured)
        if not flow.holds_rate and measured.rate_pps:
            fields["rate_pps"] = round(measured.rate_pps, 1)
        if not flow.source:
            fields |= _rates(flow, measured, end_s)
    return TrafficResult.model_validate(fields | dict(availability))


def jain_index(rates: Sequence[float]) -> float | None:
    """Jain's fairness: 1 for equal rates, 1/n if one of n has everything, None if all are 0."""
    squares = sum(rate**2 for rate in rates)
    return sum(rates) ** 2 / (len(rates) * squares) if squares else None


def _transfer_figures(flow: Traffic, measured: Transfer) -> dict[str, object]:
    fields: dict[str, object] = {
        "mbps": _mbps(measured.mbps),
        "mbps_each_second": list(map(_mbps, measured.mbps_each_second)),
        "retransmits": measured.retransmits,
        "congestion": measured.congestion,
        "connections": flow.connections or 1,
        "tcp": measured.samples,
    }
    if flow.size_mb:
        fields["completion_s"] = measured.completion_s and round(measured.completion_s, 4)
    if measured.error:
        fields["error"] = measured.error
    if demands := measured.demands:
        fairness = jain_index([demand.mbps for demand in demands])
        fields |= {
            "connections": len(demands),
            "offered_mbps": round(sum(demand.offered_mbps for demand in demands), 3),
            "fairness": fairness and round(fairness, 4),
            "demands": [_demand_figures(flow, demand) for demand in demands],
        }
    return fields


def _demand_figures(flow: Traffic, demand: DemandCarried) -> dict[str, object]:
    figures = {
        key: round(value, 6) if isinstance(value, float) else value
        for key, value in demand._asdict().items()
    }
    if not flow.size_mb:
        del figures["completion_s"]
    return figures


def _mbps(mbps: float) -> float:
    """Rounds a rate, with more digits below 1 Mbit/s, so that a small rate does not read as 0."""
    return round(mbps, 2 if mbps >= 1 else 4)


def _rates(flow: Traffic, packets: Packets, end_s: float) -> dict[str, object]:
    """Rates count payload, and each packet counts at the time that it was sent."""
    megabits, span_s = 8e-6 * flow.payload_bytes, max(end_s - flow.start_s, 1e-9)
    seconds = (packets.sent_s[np.isfinite(packets.delays_s)] - flow.start_s).astype(int)
    each_second = np.bincount(seconds, minlength=int(span_s))[: int(span_s)] * megabits
    return {
        "offered_mbps": round(megabits * len(packets.sent_s) / span_s, 3),
        "mbps": round(megabits * len(seconds) / span_s, 3),
        "mbps_each_second": each_second.round(3).tolist(),
    }


def packet_figures(packets: Packets) -> dict[str, object]:
    arrived = ~np.isnan(packets.delays_s)
    sent_s, delays_s = packets.sent_s, packets.delays_s[arrived]
    delay = None
    if len(delays_s):
        p50, p99 = np.percentile(delays_s, (50, 99))
        delay = Delay(mean=_ms(packets.mean_delay_s or delays_s.mean()), p50=_ms(p50), p99=_ms(p99))
    # An outage at the very start or end is a gap too, so the first and the last packet bound the
    # gaps even if they were lost.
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


def _ms(seconds: float) -> float:
    return round(float(seconds) * 1e3, 3)

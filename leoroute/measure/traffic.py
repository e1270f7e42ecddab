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
    """There may be 50 million packets, so this holds few arrays at a time."""
    sent, lost = len(packets.sent_s), len(packets.lost)
    return {
        "sent": sent,
        "received": sent - lost,
        "lost": lost,
        "max_gap_ms": _ms(_longest_gap_s(packets, lost)) if sent else 0.0,
        "delay_ms": _delay(packets) if lost < sent else None,
    }


def _delay(packets: Packets) -> Delay:
    delays_s = packets.delays_s[~np.isnan(packets.delays_s)]
    mean_s = packets.mean_delay_s or delays_s.mean()
    p50, p99 = np.percentile(delays_s, (50, 99), overwrite_input=True)
    return Delay(mean=_ms(mean_s), p50=_ms(p50), p99=_ms(p99))


def _longest_gap_s(packets: Packets, lost: int) -> float:
    """An outage at the very start or end is a gap too, so the first and the last packet bound the
    gaps even if they were lost. They count with the delay of the nearest that arrived."""
    arrivals_s, has_arrived = packets.sent_s + packets.delays_s, ~np.isnan(packets.delays_s)
    for end, nearest in ((0, has_arrived.argmax()), (-1, -1 - has_arrived[::-1].argmax())):
        lost -= not np.isfinite(arrivals_s[end])
        arrivals_s[end] = packets.sent_s[end] + np.nan_to_num(packets.delays_s[nearest])
    arrivals_s.sort()  # NaN goes last
    return float(np.diff(arrivals_s[: len(arrivals_s) - lost]).max(initial=0))


def _ms(seconds: float) -> float:
    return round(float(seconds) * 1e3, 3)

"""From packets to figures."""

from collections.abc import Mapping

import numpy as np

from leoroute.results.packets import Measurement, Packets, Transfer
from leoroute.results.schema import Delay, TrafficResult
from topologies.scenario.traffic import Traffic


def traffic_result(
    flow: Traffic, measured: Measurement, light_time: Mapping[str, object], end_s: float
) -> TrafficResult:
    """`light_time` has the figures that geometry alone would give."""
    fields: dict[str, object] = {"kind": flow.kind, "from": flow.source, "to": flow.target}
    if isinstance(measured, Transfer) and measured.mbps is None:
        fields |= {"mbps": None, "error": measured.error}
    elif isinstance(measured, Transfer):
        fields |= {
            "mbps": round(measured.mbps or 0, 2),
            "mbps_each_second": [round(mbps, 2) for mbps in measured.mbps_each_second],
            "retransmits": measured.retransmits,
            "congestion": measured.congestion,
            "connections": flow.connections or 1,
            "tcp": measured.samples,
        }
        fields |= {"error": measured.error} if measured.error else {}
    else:
        fields |= packet_figures(measured) | dict(light_time)
        if flow.kind == "ping" and measured.rate_pps:
            fields["rate_pps"] = round(measured.rate_pps, 1)
        if not flow.source:
            fields |= {"from": "all", "to": "all"} | _rates(flow, measured, end_s)
    return TrafficResult.model_validate(fields)


def _rates(flow: Traffic, packets: Packets, end_s: float) -> dict[str, object]:
    """Of payload, by the time at which it was sent."""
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


def _ms(seconds: float) -> float:
    return round(float(seconds) * 1e3, 3)

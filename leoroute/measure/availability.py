"""The share of a flow's time in which it was served, and in which a path existed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from leoroute.measure.black_holes import merged, packet_gap_s, silent_seconds_s
from leoroute.measure.connectivity import joined_throughout
from leoroute.measure.disconnections import Disconnection
from leoroute.results.packets import Measurement, Packets
from topologies.base.arrays import Floats
from topologies.contacts.plan import ContactPlan
from topologies.scenario.traffic import Traffic
from topologies.state.health import Faults

_DIGITS, _MOST_LENGTHS, _MOST_PAIRS = 9, 1000, 1000


def of_one_pair(
    flow: Traffic, measured: Measurement, gaps: Sequence[Disconnection], end_s: float
) -> dict[str, Any]:
    """A lost packet stands for the time until the next. `end_s` is the end of the flow."""
    if not isinstance(measured, Packets) and measured.completion_s:
        end_s = flow.start_s + measured.completion_s
    if (span_s := end_s - flow.start_s) <= 0:
        return {}

    def lengths_s(spans: Floats) -> Floats:
        lengths: Floats = np.diff(merged(spans.clip(flow.start_s, end_s))).ravel()
        return lengths[lengths > 0]

    def share(spans: Floats) -> float:
        return round(max(1 - float(lengths_s(spans).sum()) / span_s, 0.0), _DIGITS)

    without_path = np.array([gap[:2] for gap in gaps]).reshape(-1, 2)
    figures: dict[str, Any] = {"availability": None, "possible_availability": share(without_path)}
    if isinstance(measured, Packets) and len(measured.sent_s):
        lost, sent_s = measured.lost, measured.sent_s
        next_s = sent_s[np.minimum(lost + 1, len(sent_s) - 1)]
        next_s[lost == len(sent_s) - 1] += packet_gap_s(flow, measured)
        unserved = np.column_stack((sent_s[lost], next_s))
    elif (
        not isinstance(measured, Packets)
        and (silent_s := silent_seconds_s(flow, measured)) is not None
    ):
        unserved = np.column_stack((silent_s, silent_s + 1))
        unserved = unserved if measured.mbps else np.array([[flow.start_s, end_s]])
    else:
        return figures
    lengths = np.sort(lengths_s(unserved := np.vstack((unserved, without_path))))
    kept = np.linspace(0, len(lengths) - 1, min(len(lengths), _MOST_LENGTHS)).round().astype(int)
    return figures | {
        "availability": share(unserved),
        "outage_count": len(lengths),
        "outage_lengths_ms": (1e3 * lengths[kept]).round(3).tolist(),
    }


def of_many_pairs(plan: ContactPlan, faults: Faults, packets: Packets) -> dict[str, Any]:
    """Packets that are sent at random times see each state for its share of the time."""
    if packets.ends is None or not len(packets.sent_s):
        return {}
    lost, lost_s, names = packets.lost, packets.lost_s, plan.constellation.names
    hopeless = lost[~joined_throughout(plan, faults, packets.ends[lost], lost_s, lost_s)]
    figures = _shares(len(packets.sent_s), len(lost), len(hopeless))
    keys = packets.ends[:, 0] * len(names) + packets.ends[:, 1]
    pairs, sent = np.unique(keys, return_counts=True)
    if len(pairs) > _MOST_PAIRS:
        return figures
    counts = (
        np.bincount(pairs.searchsorted(keys[own]), minlength=len(pairs)) for own in (lost, hopeless)
    )
    rows = np.column_stack((*np.divmod(pairs, len(names)), sent, *counts)).tolist()
    return figures | {
        "pairs": [
            {"from": names[a], "to": names[b], "sent": own[0], **_shares(*own)}
            for a, b, *own in rows
        ]
    }


def _shares(sent: int, lost: int, without_path: int) -> dict[str, Any]:
    return {
        "availability": round(1 - lost / sent, _DIGITS),
        "possible_availability": round(1 - without_path / sent, _DIGITS),
    }

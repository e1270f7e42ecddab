"""Warns when a scenario's other links are too slow, or their queues too short, for its dishes."""

import math
from collections.abc import Iterator

import numpy as np

from leoroute.dish.replays import replays_of
from topologies.contacts.plan import ContactPlan
from topologies.formats.measurements.series import FRAME_BYTES

#: Few grants are further apart than this many mean waits.
_LONG_WAITS = 5


def headroom_warnings(plan: ContactPlan) -> Iterator[str]:
    ground, links = plan.constellation.ground, plan.scenario.links
    if not (highs := _high_rates_mbps(plan)):
        return
    rates = {"links.rate_mbps": links.rate_mbps} if plan.has_space_links else {}
    if ground.gateways:
        rates["the gateways' rate_mbps"] = min(map(ground.rate_mbps, ground.gateways))
    if ground.fibres:
        rates["the fibre's rate_mbps"] = min(one.rate_mbps for one in ground.fibres.values())
    for terminal, mbps in sorted(highs.items(), key=lambda item: item[1], reverse=True):
        name, access = plan.constellation.names[terminal], ground.access[terminal]
        own = rates | {"its own rate_mbps": ground.rate_mbps(terminal)}
        if slow := [f"{key} ({rate:g})" for key, rate in own.items() if rate < mbps]:
            yield (
                f"the dish of {name} reaches {mbps:.0f} Mbit/s, and slower links would hide that; "
                f"raise {' and '.join(slow)}"
            )
            return
        held_s = max(access.pause_ms, _LONG_WAITS * access.wait_ms) / 1e3
        if (burst := math.ceil(mbps * held_s / 8e-6 / FRAME_BYTES)) > links.queue_packets:
            yield (
                f"the dish of {name} lets up to {burst:,} packets go at once, and other links' "
                f"queues would drop some; raise links.queue_packets ({links.queue_packets:,})"
            )
            return


def _high_rates_mbps(plan: ContactPlan) -> dict[int, float]:
    """For each terminal that has a rate, the 95th percentile in its faster direction."""
    highs = {
        terminal: max(0.0 if d.trace else (d.mbps or 0) * d.spread[1] for d in access.directions)
        for terminal, access in plan.constellation.ground.access.items()
        if access.limits_rate
    }
    for terminals, _, (starts_s, mbps, period_s) in replays_of(plan).rates:
        totals = np.append(0, np.cumsum(mbps * np.diff(starts_s, append=period_s)))
        marks_s = np.linspace(0, period_s, max(int(period_s), 1) + 1)
        seconds = np.diff(np.interp(marks_s, [*starts_s, period_s], totals)) / marks_s[1]
        highs |= {n: max(highs[n], float(np.percentile(seconds, 95))) for n in terminals}
    return highs

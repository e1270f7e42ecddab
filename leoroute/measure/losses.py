"""Why each lost packet was lost. The engine gives the packet's fate. If a switch dropped it, the
record of the links shows whether a path existed."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, get_args

import numpy as np

from controller.runtime.journal import Entry
from leoroute.dataplane.packet import (
    CUT,
    DROPPED,
    EXPIRED,
    MISDELIVERED,
    QUEUE_FULL,
    RANDOM_LOSS,
    UNDETECTED,
)
from leoroute.measure.connectivity import Absence, joined_throughout, unnoticed_links
from leoroute.results.packets import Cause, Drops, Packets
from topologies.base.arrays import Bools, Ints
from topologies.contacts.plan import ContactPlan
from topologies.scenario.traffic import Traffic
from topologies.state.health import Faults

_CAUSE_OF_FATE: dict[int, Cause] = {
    CUT: "on_link",
    UNDETECTED: "undetected",
    DROPPED: "no_path",  # unless a path is found
    EXPIRED: "looped",
    QUEUE_FULL: "queue",
    RANDOM_LOSS: "access",
    MISDELIVERED: "misdelivered",
}


class LoopReport(NamedTuple):
    #: How many packets went round a loop, not counting tracers.
    packets: int
    first_s: float
    first_node: int

    def warning(self, names: Sequence[str], is_verifiable: bool) -> str:
        noun = "packets" if self.packets > 1 else "packet"
        who = f"{self.packets:,} {noun}" if self.packets else "a tracer"
        return (
            f"loop: {who} went round in a circle, first through {names[self.first_node]} at "
            f"{self.first_s:.2f} s"
            + ("; `leoroute verify --transitions` may show where" if is_verifiable else "")
        )


class LossJudge:
    def __init__(self, plan: ContactPlan, faults: Faults, journal: Iterable[Entry]) -> None:
        self._plan, self._faults, self._journal = plan, faults, journal

    def with_causes(self, flow: Traffic, packets: Packets) -> Packets:
        drops = packets.drops or Drops(*np.zeros((4, 0), np.intp))
        causes = np.full(len(drops.fates), "unknown", dtype=object)
        for fate, cause in _CAUSE_OF_FATE.items():
            causes[drops.fates == fate] = cause
        rows = np.flatnonzero(drops.fates == DROPPED)
        if len(rows := rows[self._had_path(flow, packets, rows)]):
            # No switch can use a link before it has noticed that the link is up.
            causes[rows] = "undetected"
            causes[rows[self._had_path(flow, packets, rows, self._unnoticed)]] = "no_route"
        names = np.array([*self._plan.constellation.names, ""], dtype=object)
        return replace(packets, causes=causes, nodes=names[drops.places])

    @cached_property
    def _unnoticed(self) -> list[Absence]:
        return unnoticed_links(self._plan, self._faults, self._journal)

    def _had_path(
        self, flow: Traffic, packets: Packets, rows: Ints, absences: Sequence[Absence] = ()
    ) -> Bools:
        """For these rows of the lost packets: whether the node that dropped each had a path to its
        target at all times from its sending to its drop."""
        if not (packets.drops and len(rows)):
            return np.zeros(0, dtype=bool)
        drops, indexes = packets.drops, packets.lost[rows]
        if packets.ends is None:
            source, target = self._plan.constellation.ends(flow.source, flow.target)
            targets = np.where(drops.is_reply[rows], source, target)
        else:
            targets = packets.ends[indexes, 1]
        ends = np.column_stack((drops.places[rows], targets))
        # A packet that is sent at the very instant of a change counts as sent before the change.
        sent_s = np.nextafter(packets.sent_s[indexes], -np.inf)
        until_s = np.maximum(drops.at_s[rows], sent_s)
        return joined_throughout(self._plan, self._faults, ends, sent_s, until_s, absences)


def totals_by_cause(packets: Packets) -> dict[Cause, int]:
    counts = Counter(() if packets.causes is None else packets.causes.tolist())
    return {cause: counts[cause] for cause in get_args(Cause) if counts[cause]}

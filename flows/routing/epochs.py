"""Cuts time into epochs, each with links that last through it.

Stations move to an epoch's labels when it starts. An epoch's routes avoid a link that ends before
the epoch's last packets have landed, and take a new link from the first epoch after it is up. Only
where there is no other way do routes use a *passing* link, one that is up for part of the epoch;
the switches then treat its start or end as they would a failure. Every controller derives the same
epochs from the contact plan.
"""

import math
from bisect import bisect_right
from collections.abc import Container

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.base.links import Link, Wire
from topologies.contacts.contact import DRAIN_S, settle_s
from topologies.contacts.plan import ContactPlan
from topologies.ground.slots import Slots

_SLACK_S = 1e-6
# Each epoch rewrites every switch's rules. A station with at least this many other links loses
# little by leaving a link early or taking one late, so its handovers start no epoch, and wait for
# the one that refreshes the delays.
_SPARE_LINKS = 2


class Epochs:
    def __init__(
        self, plan: ContactPlan, refresh_s: float, shortest_s: float, stations: Container[int]
    ) -> None:
        """`refresh_s` is in orbit time: delays drift even while no link changes.

        Only the handovers of gateways and `stations` start epochs. Epochs for other stations would
        cost as much, and serve no traffic.
        """
        self._plan = plan
        self._settle_s = settle_s(plan.scenario)
        constellation = plan.constellation
        self._routers, satellites = constellation.routers, constellation.satellites
        scale = plan.scenario.time_scale
        longest_s = max(refresh_s / scale, shortest_s) if scale else math.inf
        marks = sorted(
            t_s + (self._settle_s if up else -DRAIN_S)
            for t_s, up, wire in plan.changes()
            if wire.b in satellites
            or (
                (wire.b in stations or wire.b in constellation.ground.gateways)
                and not (scale and self._has_links_to_spare(wire, t_s))
            )
        )
        marks.append(math.inf)
        slots = (
            Slots.of(plan.scenario.ground) if scale and plan.scenario.ground.reassign_s else None
        )
        self.starts = [0.0]
        while (last := self.starts[-1]) < plan.horizon_s:
            mark = marks[bisect_right(marks, last + _SLACK_S)]
            if (start := min(max(mark, last + shortest_s), last + longest_s)) == math.inf:
                break
            # A terminal's old and new links overlap only for a moment, at the start of a slot.
            if slots and start > (next_slot_s := slots.start_s(slots.at(last) + 1)) - shortest_s:
                start = next_slot_s
            self.starts.append(start)

    def _has_links_to_spare(self, wire: Wire, t_s: float) -> bool:
        """Whether the wire's station has enough other links to satellites. Never so without links
        between satellites, since one bent-pipe satellite cannot stand in for another."""
        plan = self._plan
        others = (plan.wire_at(wire.b, p, t_s) for p in plan.ports[wire.b] if p != wire.b_port)
        count = sum(other.a in plan.constellation.satellites for other in others if other)
        return plan.has_space_links and count >= _SPARE_LINKS

    @property
    def count(self) -> int:
        return len(self.starts)

    def epoch_at(self, t_s: float) -> int:
        return max(bisect_right(self.starts, t_s) - 1, 0)

    def start_s(self, epoch: int) -> float:
        """Infinite for an epoch that never starts."""
        return self.starts[epoch] if epoch < len(self.starts) else math.inf

    def drained_s(self, epoch: int) -> float:
        """When the packets of the epoch before this one have landed."""
        return self.start_s(epoch) + DRAIN_S if epoch else 0

    def middle_s(self, epoch: int) -> float:
        horizon_s = self._plan.horizon_s
        return (min(self.starts[epoch], horizon_s) + min(self.start_s(epoch + 1), horizon_s)) / 2

    def wires(self, epoch: int) -> tuple[Ints, Floats]:
        """An epoch's wires, and for each the share of the epoch in which it cannot be counted on.
        The share is 0 for all but the passing links."""
        from_s = self.starts[epoch] - self._settle_s + _SLACK_S
        until_s = self.start_s(epoch + 1) + DRAIN_S - _SLACK_S
        wires, starts, ends = self._plan.contacts_between(self.starts[epoch], until_s)
        is_passing = (starts > from_s) | ((ends <= until_s) & (ends < math.inf))
        until_s = min(until_s, self._plan.horizon_s + DRAIN_S)
        up_s = np.minimum(ends, until_s) - np.maximum(starts, from_s)
        absent = np.where(is_passing, np.clip(1 - up_s / (until_s - from_s), _SLACK_S, 1), 0)
        # A rule names a port, so a satellite's port keeps only the peer that it has for longest.
        keep, ports, links = ~is_passing, set[tuple[int, int]](), set[Link]()
        for row in sorted(np.flatnonzero(is_passing).tolist(), key=absent.__getitem__):
            wire = Wire(*wires[row].tolist())
            own = [end for end in (wire[:2], wire[2:]) if end[0] in self._routers]
            if ports.isdisjoint(own) and wire.link not in links:
                keep[row] = True
                ports.update(own)
                links.add(wire.link)
        return wires[keep], absent[keep]

"""Cuts time into epochs, each with links that last through it.

Stations move to an epoch's labels when it starts. A link that ends is left out of the last epoch
that packets could still be flying in, and a new one waits for the first epoch after it is up.
Every controller derives the same epochs from the contact plan.
"""

import math
from bisect import bisect_right
from collections.abc import Container

import numpy as np

from topologies.contacts.contact import settle_s
from topologies.contacts.plan import ContactPlan
from topologies.orbits.earth import Ints
from topologies.wiring import Wire

#: Time for the packets of an epoch that is over to land.
DRAIN_S = 0.5
_SLACK_S = 1e-6
# Each epoch rewrites every switch. A station with so many other links loses little by leaving one
# early or taking one late, so its handovers start an epoch only once in this share of `refresh_s`.
_SPARE_LINKS, _BATCH_SHARE = 2, 0.5


class Epochs:
    def __init__(
        self, plan: ContactPlan, refresh_s: float, shortest_s: float, stations: Container[int]
    ) -> None:
        """`refresh_s` is in orbit time: delays drift even while no link changes.

        Only the handovers of `stations` start epochs. Others would cost as much, for no traffic.
        """
        self._plan = plan
        self._settle_s = settle_s(plan.scenario)
        scale, satellites = plan.scenario.time_scale, plan.constellation.satellites
        longest_s = max(refresh_s / scale, shortest_s) if scale else math.inf
        batch_s = max(longest_s * _BATCH_SHARE, shortest_s) if scale else shortest_s
        urgent, batched = [math.inf], [math.inf]
        for t_s, up, wire in plan.changes():
            if wire.b in satellites or wire.b in stations:
                can_wait = wire.b in stations and self._has_links_to_spare(wire, t_s)
                (batched if can_wait else urgent).append(t_s + (self._settle_s if up else -DRAIN_S))
        gaps = (sorted(urgent), shortest_s), (sorted(batched), batch_s)
        self.starts = [0.0]
        while (last := self.starts[-1]) < plan.horizon_s:
            due = (max(own[bisect_right(own, last + _SLACK_S)], last + gap) for own, gap in gaps)
            if (start := min(*due, last + longest_s)) == math.inf:
                break
            self.starts.append(start)

    def _has_links_to_spare(self, wire: Wire, t_s: float) -> bool:
        ports = set(self._plan.ports[wire.b]) - {wire.b_port}
        return sum(bool(self._plan.wire_at(wire.b, port, t_s)) for port in ports) >= _SPARE_LINKS

    @property
    def count(self) -> int:
        return len(self.starts)

    def epoch_at(self, t_s: float) -> int:
        return max(bisect_right(self.starts, t_s) - 1, 0)

    def start_s(self, epoch: int) -> float:
        """Infinite for one that never comes."""
        return self.starts[epoch] if epoch < len(self.starts) else math.inf

    def drained_s(self, epoch: int) -> float:
        """When the packets of the epoch before this one have landed."""
        return self.start_s(epoch) + DRAIN_S if epoch else 0

    def middle_s(self, epoch: int) -> float:
        horizon_s = self._plan.horizon_s
        return (min(self.starts[epoch], horizon_s) + min(self.start_s(epoch + 1), horizon_s)) / 2

    def wires(self, epoch: int) -> Ints:
        plan, start_s, end_s = self._plan, self.starts[epoch], self.start_s(epoch + 1)
        lasting = plan.wire_table_during(
            start_s - self._settle_s + _SLACK_S, end_s + DRAIN_S - _SLACK_S
        )
        # A station with no link that lasts makes do with those of the epoch's middle.
        unserved = np.setdiff1d(plan.constellation.stations, lasting[:, 2])
        passing = plan.wire_table_at(self.middle_s(epoch))
        return np.vstack((lasting, passing[np.isin(passing[:, 2], unserved)]))

"""Cuts time into epochs, each with links that last through it.

Stations move to an epoch's labels when it starts. A link that ends is left out of the last epoch
that packets could still be flying in, and a new one waits for the first epoch after it is up.
Every controller derives the same timetable from the contact plan.
"""

import math
from bisect import bisect_right

from topologies.contacts.contact import planning_step_s, settle_s
from topologies.contacts.plan import ContactPlan
from topologies.wiring import Wire

#: Time for the packets of an epoch that is over to land.
DRAIN_S = 0.5
_SLACK_S = 1e-6


class Timetable:
    def __init__(self, plan: ContactPlan, refresh_s: float) -> None:
        """`refresh_s` is in orbit time: delays drift even while no link changes."""
        self._plan = plan
        self._settle_s = settle_s(plan.sky.scenario)
        scale = plan.sky.scenario.time_scale
        shortest_s = planning_step_s(len(plan.sky.satellites))
        longest_s = max(refresh_s / scale, shortest_s) if scale else math.inf
        marks = sorted(t_s + (self._settle_s if up else -DRAIN_S) for t_s, up, _ in plan.changes())
        marks.append(math.inf)
        self.starts = [0.0]
        while (last := self.starts[-1]) < plan.horizon_s:
            mark = marks[bisect_right(marks, last + _SLACK_S)]
            if (start := min(max(mark, last + shortest_s), last + longest_s)) == math.inf:
                break
            self.starts.append(start)

    @property
    def count(self) -> int:
        return len(self.starts)

    def epoch_at(self, t_s: float) -> int:
        return max(bisect_right(self.starts, t_s) - 1, 0)

    def start_s(self, epoch: int) -> float:
        """Infinite for one that never comes."""
        return self.starts[epoch] if epoch < len(self.starts) else math.inf

    def middle_s(self, epoch: int) -> float:
        horizon_s = self._plan.horizon_s
        return (min(self.starts[epoch], horizon_s) + min(self.start_s(epoch + 1), horizon_s)) / 2

    def wires(self, epoch: int) -> list[Wire]:
        plan, start_s, end_s = self._plan, self.starts[epoch], self.start_s(epoch + 1)
        wires = plan.wires_during(start_s - self._settle_s + _SLACK_S, end_s + DRAIN_S - _SLACK_S)
        # A station with no link that lasts makes do with those of the epoch's middle.
        if unserved := set(plan.sky.stations) - {wire.b for wire in wires}:
            wires += [wire for wire in plan.wires_at(self.middle_s(epoch)) if wire.b in unserved]
        return wires

"""The times at which a link-state router looks at the contact plan, and at its links' costs."""

import math
from bisect import bisect_right

from topologies.contacts.plan import ContactPlan


class Schedule:
    def __init__(self, plan: ContactPlan, refresh_s: float) -> None:
        """`refresh_s` is the orbit time between two measurements of the links' costs."""
        self._plan, scale = plan, plan.scenario.time_scale
        self._refresh_s = max(refresh_s / scale, 1) if scale else math.inf
        self._changes_s = [-math.inf, *sorted({t_s for t_s, _, _ in plan.changes()}), math.inf]

    def planned_changes(self, t_s: float) -> tuple[float, float]:
        """When the planned links last changed, and when they next will."""
        after = bisect_right(self._changes_s, t_s)
        return self._changes_s[after - 1], self._changes_s[after]

    def measurements(self, t_s: float) -> tuple[float, float]:
        """When the costs were last measured, and when they next will be."""
        if self._refresh_s == math.inf:
            return 0, math.inf
        last_s = self._plan.orbit_clock(t_s + 1e-9) // self._refresh_s * self._refresh_s
        next_s = last_s + self._refresh_s
        return last_s, next_s if t_s < next_s < self._plan.horizon_s else math.inf

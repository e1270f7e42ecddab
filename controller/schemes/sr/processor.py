"""A computing relay's processor, which works on one plan at a time."""

import math

from controller.schemes.sr.work import WorkMeter
from flows.cache import DomainPlan, RouteCache


class Processor:
    def __init__(self, cache: RouteCache, steps_per_s: float | None) -> None:
        """Without a speed, computing takes no time, and is not counted."""
        self._meter, self._steps_per_s = WorkMeter(cache), steps_per_s
        self.busy_until_s = -math.inf

    def work_out(self, now: float, plan: DomainPlan) -> int:
        """Keeps the processor busy for the plan's work, and gives the number of steps."""
        if not self._steps_per_s:
            return 0
        steps = self._meter.steps(plan)
        self.busy_until_s = max(self.busy_until_s, now) + steps / self._steps_per_s
        return steps

"""Counts the steps that a relay's plans would take if it shared no results with other relays."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from flows.cache import DomainPlan, RouteCache
from flows.routing.path_set import PathSet


class _Held(NamedTuple):
    plan: DomainPlan
    path_set: PathSet
    answers: frozenset[Hashable]


class Processor:
    """A computing relay's processor, which works on one plan at a time."""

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


class WorkMeter:
    """A relay keeps the results that its last plan for each epoch needed, and is charged only for
    the other searches."""

    def __init__(self, cache: RouteCache) -> None:
        self._cache = cache
        self._held: dict[int, _Held] = {}

    def steps(self, plan: DomainPlan) -> int:
        held, fib = self._held.get(plan.epoch), self._cache.domain_fib(plan)
        if held and _goes_on_from(plan, held):
            path_set, done = held.path_set, len(held.plan.faults.mended)
        else:
            ingredients = plan.epoch, plan.members, plan.algorithm, plan.failed_before
            path_set, done = self._cache.fresh_path_set(*ingredients), 0
        paid = path_set.tally.steps
        for link in plan.faults.mended[done:]:
            path_set.fail(*link)
        path_set.complete_backups()
        for target in fib.segment_ends:
            path_set.toward(target)

        searches = fib.searches()
        new = searches.keys() - (held.answers if held else frozenset())
        self._held = {epoch: old for epoch, old in self._held.items() if epoch >= plan.epoch - 1}
        self._held[plan.epoch] = _Held(plan, path_set, frozenset(searches))
        return path_set.tally.steps - paid + sum(searches[key] for key in new)


def _goes_on_from(plan: DomainPlan, held: _Held) -> bool:
    old = held.plan
    has_same_start = (plan.members, plan.failed_before) == (old.members, old.failed_before)
    return has_same_start and plan.faults.mended[: len(old.faults.mended)] == old.faults.mended

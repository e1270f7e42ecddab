"""Make before break: when a switch starts to use a new plan's paths, and when it drops the old.

Switches get a plan at different moments. That cannot make a packet loop, but a packet on a strict
path that the next switch lacks needs an agent. So a switch carries a plan's paths from when it gets
it until a while after the next. Where traffic would move to a new path, that waits until the time
that the relay has named.
"""

import math
from collections import deque

from controller.schemes.sr.messages import DomainUpdate
from flows.cache import DomainPlan, RouteCache
from flows.labels import LOOSE_TTL, is_segment
from topologies.contacts.contact import DRAIN_S

# In a burst of plans, keeping more would cost more than the detours that it saves.
_MOST_RETIRED = 4


class Staging:
    def __init__(self, node: int, cache: RouteCache) -> None:
        self._node, self._cache = node, cache
        #: Both by the version of the labels.
        self.in_force: dict[int, DomainPlan] = {}
        self._waiting: dict[int, tuple[float, DomainPlan]] = {}
        #: Each with the time until which its paths stay.
        self._retired: deque[tuple[float, DomainPlan]] = deque(maxlen=_MOST_RETIRED)

    def offer(self, now: float, version: int, update: DomainUpdate) -> None:
        """Takes the newest plan of the switch's own domain."""
        held, plan = self.in_force.get(version), update.plan
        due_s, _ = self._waiting.pop(version, (math.inf, None))
        # A later plan keeps the earlier one's time, or a stream of news would put it off for ever.
        due_s = min(due_s, update.from_s)
        if held and held.epoch == plan.epoch and due_s > now and self._must_wait(held, update):
            self._waiting[version] = due_s, plan
        else:
            self._enforce(now, version, update.from_s, plan)

    def retire(self, now: float, from_s: float, plan: DomainPlan) -> None:
        """For a plan that other switches may go on using until `from_s`."""
        is_in_use = self._cache.epochs.start_s(plan.epoch) <= max(now, from_s)
        if plan.is_guaranteed and is_in_use and now > 0:
            self._retired.append((max(now, from_s) + DRAIN_S, plan))

    def advance(self, now: float) -> float:
        """Gives the time at which to call it again."""
        for version, (due_s, plan) in list(self._waiting.items()):
            if due_s <= now:
                del self._waiting[version]
                self._enforce(now, version, due_s, plan)
        for retired in [each for each in self._retired if each[0] <= now]:
            self._retired.remove(retired)
        return min((t_s for t_s, _ in (*self._waiting.values(), *self._retired)), default=math.inf)

    def beside(self, epoch: int) -> list[DomainPlan]:
        """The plans whose paths the switch carries, and does not use. The newest comes last."""
        return [p for _, p in (*self._retired, *self._waiting.values()) if p.epoch == epoch]

    def _enforce(self, now: float, version: int, from_s: float, plan: DomainPlan) -> None:
        if (held := self.in_force.get(version)) and held.epoch == plan.epoch and held != plan:
            self.retire(now, from_s, held)
        self.in_force[version] = plan

    def _must_wait(self, held: DomainPlan, update: DomainUpdate) -> bool:
        """After a link's return, all switches on a path move at one time. Otherwise a packet could
        leave the old way round and then meet it again, and take longer than on either."""
        plan, node = update.plan, self._node
        if not plan.is_guaranteed or self._cache.epochs.start_s(plan.epoch) > update.from_s:
            return False
        old, new = map(self._cache.domain_fib, (held, plan))
        is_return = not held.faults.shared <= plan.faults.shared
        ahead = plan.in_use.unrepaired.union(*(fib.stations_on_paths(node) for fib in (old, new)))
        ahead &= held.in_use.stations
        for station in (ahead & plan.in_use.stations) - {node}:
            _, label, ttl = way = new.entry(node, station)
            is_new_path = label is not None and is_segment(label) and ttl != LOOSE_TTL
            if (
                (is_return or is_new_path)
                and (before := old.entry(node, station))[0]
                and way != before
            ):
                return True
        return False

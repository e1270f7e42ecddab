"""Make before break: when a switch starts to use a new plan's paths, and when it drops the old.

Switches get a plan at different moments. That cannot make a packet loop, but a packet on a strict
path that the next switch lacks needs an agent. So a switch carries a plan's paths from when the
plan arrives until a while after the next plan takes over, and waits a little before it moves
traffic to a new plan.
"""

import math
from collections import deque

from controller.schemes.sr.messages import DomainUpdate
from flows.cache import DomainPlan, RouteCache
from flows.labels import LOOSE_TTL, is_segment
from topologies.contacts.contact import DRAIN_S

# The most replaced plans whose paths a switch keeps. In a burst of plans, keeping more would cost
# more than the detours that they save.
_MOST_RETIRED = 4


class Staging:
    def __init__(self, node: int, cache: RouteCache, install_s: float) -> None:
        """`install_s` is time for the switches ahead to install a plan that they have been sent."""
        self._node, self._cache, self._install_s = node, cache, install_s
        #: Both are keyed by the version of the labels. A waiting plan has the time when it is due.
        self.in_force: dict[int, DomainPlan] = {}
        self._waiting: dict[int, tuple[float, DomainUpdate]] = {}
        #: Replaced plans, each with the time until which the switch keeps its paths.
        self._retired: deque[tuple[float, DomainPlan]] = deque(maxlen=_MOST_RETIRED)

    def offer(self, now: float, version: int, update: DomainUpdate) -> None:
        """Takes the newest plan of the switch's own domain."""
        due_s, _ = self._waiting.pop(version, (math.inf, None))
        # A later plan keeps the earlier one's time, or a stream of news would put it off for ever.
        due_s = min(due_s, self._due_s(now, self.in_force.get(version), update))
        if due_s > now:
            self._waiting[version] = due_s, update
        else:
            self._enforce(now, version, update)

    def retire(self, now: float, plan: DomainPlan, successor: DomainUpdate) -> None:
        last_used_s = max(now, successor.from_s)
        if not (plan.is_guaranteed and now > 0):
            return
        if self._cache.epochs.start_s(plan.epoch) > last_used_s:
            return
        old, new = (
            self._cache.domain_fib(each).paths_through(self._node)
            for each in (plan, successor.plan)
        )
        if not new.has_paths_of(old):
            self._retired.append((last_used_s + DRAIN_S, plan))

    def advance(self, now: float) -> float:
        """Puts due plans in force and drops expired ones. Gives the time for the next call."""
        if not (self._waiting or self._retired):
            return math.inf
        for version, (due_s, update) in list(self._waiting.items()):
            if due_s <= now:
                del self._waiting[version]
                self._enforce(now, version, update)
        for retired in [each for each in self._retired if each[0] <= now]:
            self._retired.remove(retired)
        return min((t_s for t_s, _ in (*self._waiting.values(), *self._retired)), default=math.inf)

    def beside(self, epoch: int) -> list[DomainPlan]:
        """The plans whose paths the switch carries, and does not use. The newest comes last."""
        if not (self._waiting or self._retired):
            return []
        plans = [plan for _, plan in self._retired] + [u.plan for _, u in self._waiting.values()]
        return [plan for plan in plans if plan.epoch == epoch]

    def _enforce(self, now: float, version: int, update: DomainUpdate) -> None:
        held = self.in_force.get(version)
        if held and held.epoch == update.plan.epoch and held != update.plan:
            self.retire(now, held, update)
        self.in_force[version] = update.plan

    def _due_s(self, now: float, held: DomainPlan | None, update: DomainUpdate) -> float:
        """When the switch starts to use an update's plan.

        After a link's return, all switches on a path move at the time that the relays name.
        Otherwise a packet could leave the old way round the link, rejoin it later, and take longer
        than on either the old path or the new.
        """
        plan, node = update.plan, self._node
        is_in_use = self._cache.epochs.start_s(plan.epoch) <= now
        if not (held and held.epoch == plan.epoch and plan.is_guaranteed and is_in_use):
            return now
        old, new = map(self._cache.domain_fib, (held, plan))
        ahead = plan.in_use.unrepaired.union(*(fib.stations_on_paths(node) for fib in (old, new)))
        for station in (ahead & held.in_use.stations & plan.in_use.stations) - {node}:
            if not new.has_entry_of(old, node, station) and old.entry(node, station)[0]:
                _, label, ttl = new.entry(node, station)
                if not held.faults.shared <= plan.faults.shared:
                    return max(update.from_s, now + self._install_s)
                if label is not None and is_segment(label) and ttl != LOOSE_TTL:
                    return now + self._install_s
        return now

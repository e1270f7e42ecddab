"""The traffic engineer, beside the ground centre: it measures demand, and lays tunnels.

It knows faults from the centre's syncs, and demand from the stations' counters. Tunnels reach their
switches `lead_s` before any station uses them, and stay until their last packets have landed.
"""

import math
from dataclasses import dataclass, field
from typing import Any

from controller.runtime.agent import SWITCH, Address, Count
from controller.runtime.pacing import Pacing
from controller.runtime.reliable import ReliableAgent
from controller.schemes.lsdb import LinkStateDatabase
from controller.schemes.on_demand import host_address
from controller.schemes.sr.messages import (
    CounterReport,
    Mandate,
    Split,
    SplitUpdate,
    Sync,
    TunnelUpdate,
)
from controller.schemes.te.meter import DemandMeter
from controller.schemes.te.routing import Algorithm, Situation
from controller.schemes.te.sizes import split_bytes, tunnel_bytes
from flows.cache import RouteCache
from flows.fib import Transit
from flows.te.allocation import Pair, Shares
from flows.te.tunnels import Buckets, TunnelNumbers, assigned
from topologies.contacts.contact import DRAIN_S
from topologies.state.rates import LinkRates

_SMALL_CHANGE, _PATIENCE_S = 0.02, 5


@dataclass
class _EpochPlan:
    #: The faults and rates that this plan was made for; None if the algorithm had more to do.
    network: object = None
    demands: dict[Pair, float] = field(default_factory=dict)
    made_s: float = 0
    shares: dict[Pair, Shares] = field(default_factory=dict)
    #: Each version of the buckets with its start time, kept while packets may still follow it.
    versions: list[tuple[float, dict[Pair, Buckets]]] = field(default_factory=list)


class TrafficEngineer(ReliableAgent):
    def __init__(
        self,
        cache: RouteCache,
        pacing: Pacing,
        measure_s: float,
        algorithm: Algorithm,
        numbers: TunnelNumbers,
    ) -> None:
        super().__init__()
        self._cache, self._lead_s = cache, pacing.lead_s
        self._measure_s, self._algorithm = measure_s, algorithm
        self._database = LinkStateDatabase(cache.constellation.terminals, cache.in_use)
        self._meter, self._numbers = DemandMeter(), numbers
        self._is_in_charge = True
        self._plans: dict[int, _EpochPlan] = {}
        self._sent: dict[tuple[Address, type], TunnelUpdate | SplitUpdate] = {}

    def on_update(self, sender: Address, body: object) -> None:
        if isinstance(body, CounterReport):
            self._meter.take(sender.node, body)
        elif isinstance(body, Mandate):
            self._is_in_charge, self.term = bool(body.centre_term), body.centre_term
            self._plans, self._sent = {}, {}
            self.give_up_all()
        elif isinstance(body, Sync):
            changes = self._database.changes
            self._database.merge(body.advertisements)
            if self._database.changes != changes or not self._plans:
                self.call_in(0, self._plan)

    def message_bytes(self, to: Address, body: object, held: Any) -> int:
        if isinstance(body, TunnelUpdate):
            return tunnel_bytes(self._cache, body, held)
        if isinstance(body, SplitUpdate):
            return split_bytes(self._cache, to.node, body, held)
        return super().message_bytes(to, body, held)

    def _plan(self) -> None:
        if not self._is_in_charge:
            return
        epochs = self._cache.epochs
        epoch = epochs.epoch_at(self.now)
        has_changed = self._forget_old_versions(epoch)
        # Changes that would come too late for this epoch are left to the next.
        if epoch not in self._plans or self.now + self._lead_s < epochs.start_s(epoch + 1):
            has_changed |= self._plan_epoch(epoch)
        due_s = epochs.start_s(epoch + 1) - self._lead_s - self._measure_s
        if self.now >= due_s:
            has_changed |= self._plan_epoch(epoch + 1)
        if has_changed:
            self._send_changes()
        self.call_at(
            min(self.now + self._measure_s, due_s if due_s > self.now else math.inf), self._plan
        )

    def _forget_old_versions(self, epoch: int) -> bool:
        count = sum(len(plan.versions) for plan in self._plans.values())
        oldest = epoch - 1 if self.now < self._cache.epochs.drained_s(epoch) else epoch
        self._plans = {
            n: plan for n, plan in self._plans.items() if n >= min(oldest, max(self._plans))
        }
        for plan in self._plans.values():
            while plan.versions[1:] and plan.versions[1][0] + DRAIN_S < self.now:
                del plan.versions[0]
        return count != sum(len(plan.versions) for plan in self._plans.values())

    def _plan_epoch(self, epoch: int) -> bool:
        """Plans the epoch's tunnels if need be. Gives whether any bucket has changed."""
        cache, database = self._cache, self._database
        demands = dict.fromkeys(database.in_use.directed_pairs(), 0.0) | self._meter.demands
        rates = LinkRates(cache.plan, max(self.now, cache.epochs.start_s(epoch)))
        plan, network = self._plans.get(epoch), (database.failed, rates.later_changes)
        if plan and plan.network == network and self._is_alike(plan, demands):
            return False
        # The algorithm starts from the newest plan, so that an epoch's start moves as few flows as
        # it can.
        known = (other for n, other in sorted(self._plans.items(), reverse=True) if n <= epoch)
        before = max(known, key=lambda other: other.made_s, default=_EpochPlan())
        routes = cache.routes(cache.view(epoch), database.failed)
        shares, is_done = self._algorithm(Situation(routes, rates, demands, before.shares))
        held = before.versions[-1][1] if before.versions else {}
        buckets = {pair: assigned(own, held.get(pair)) for pair, own in shares.items()}
        self.emit(Count("te_plans"))

        plan = self._plans.setdefault(epoch, _EpochPlan())
        plan.network, plan.demands = network if is_done else None, demands
        plan.made_s, plan.shares = self.now, shares
        if plan.versions and buckets == plan.versions[-1][1]:
            return False
        from_s = self.now + self._lead_s if self.now else 0
        start_s = cache.epochs.start_s(epoch)
        if from_s <= start_s:  # no packet has followed an earlier version, or will
            plan.versions.clear()
        plan.versions.append((max(from_s, start_s), buckets))
        return True

    def _is_alike(self, plan: _EpochPlan, demands: dict[Pair, float]) -> bool:
        """Whether the demands are close enough to the plan's for the plan to be kept. Among many
        demands some always drift, and such drift can wait."""
        if self.now > plan.made_s + _PATIENCE_S or demands.keys() != plan.demands.keys():
            return demands == plan.demands
        change_mbps = sum(abs(mbps - plan.demands[pair]) for pair, mbps in demands.items())
        return change_mbps <= _SMALL_CHANGE * sum(demands.values())

    def _send_changes(self) -> None:
        cache, tunnels = self._cache, dict[int, dict[int, dict[int, Transit]]]()
        splits: dict[int, list[Split]] = {}
        paths = {
            epoch: sorted(
                {p for _, by_pair in plan.versions for own in by_pair.values() for p in own if p}
            )
            for epoch, plan in self._plans.items()
        }
        self._numbers.keep_only(sorted(set().union(*paths.values())))
        for epoch, plan in sorted(self._plans.items()):
            view, labels = cache.view(epoch), cache.labels.of_epoch(epoch)
            for node, table in self._numbers.transits(view, labels, paths[epoch]).items():
                tunnels.setdefault(node, {})[epoch] = table
            entrances = [
                self._numbers.entrances(view, labels, by_pair) for _, by_pair in plan.versions
            ]
            for source in set().union(*entrances):
                own = splits.setdefault(source, [])
                for (from_s, _), by_source in zip(plan.versions, entrances, strict=True):
                    own.append(Split(epoch, from_s, by_source.get(source, {})))

        wanted: dict[tuple[Address, type], TunnelUpdate | SplitUpdate] = {
            (address, kind): TunnelUpdate({}) if kind is TunnelUpdate else SplitUpdate(())
            for address, kind in self._sent
        }
        wanted |= {(Address(SWITCH, n), TunnelUpdate): TunnelUpdate(t) for n, t in tunnels.items()}
        for source, own in splits.items():
            wanted[host_address(cache.constellation, source), SplitUpdate] = SplitUpdate(tuple(own))
        for key, update in wanted.items():
            if update != self._sent.get(key):
                self.send_reliably(key[0], update)
        self._sent = {key: update for key, update in wanted.items() if update[0]}

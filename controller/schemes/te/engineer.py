"""The traffic engineer, beside the ground centre: it measures demand, and lays tunnels.

It knows faults from the centre's syncs, and demand from the stations' counters. Tunnels reach their
switches `lead_s` before any station uses them, and stay until their last packets have landed.

Under plain `sr` it has no algorithm, and sends and hears nothing until a script gives it paths.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from controller.runtime.agent import CENTRE, SWITCH, Address, Count, Send
from controller.runtime.pacing import Pacing
from controller.runtime.reliable import ReliableAgent
from controller.schemes.lsdb import LinkStateDatabase
from controller.schemes.on_demand import host_address
from controller.schemes.sr.messages import (
    CounterReport,
    Mandate,
    Split,
    SplitUpdate,
    Subscribe,
    Sync,
    TunnelUpdate,
)
from controller.schemes.te.meter import DemandMeter
from controller.schemes.te.monitor import NO_REPORT, LoadReport, next_multiple_s
from controller.schemes.te.orders import PathOrder, StandingOrder
from controller.schemes.te.routing import Algorithm, Situation
from controller.schemes.te.sizes import split_bytes, tunnel_bytes
from flows.cache import RouteCache
from flows.fib import Transit
from flows.routing.search import Path
from flows.te.allocation import Pair, Shares
from flows.te.tunnels import Buckets, TunnelNumbers, assigned
from topologies.contacts.contact import DRAIN_S
from topologies.state.rates import LinkRates

_SMALL_CHANGE, _PATIENCE_S = 0.02, 5


class _Version(NamedTuple):
    from_s: float
    buckets: dict[Pair, Buckets]
    paths: frozenset[Path]
    #: For each source, once the paths have their numbers.
    splits: dict[int, Split]


@dataclass
class _EpochPlan:
    #: The faults and rates that the algorithm was given; None if it had more to do.
    network: object = None
    demands: dict[Pair, float] = field(default_factory=dict)
    made_s: float = 0
    #: The algorithm's answer.
    shares: dict[Pair, Shares] = field(default_factory=dict)
    #: The script's order that was laid over that answer, with the faults known then.
    order: object = None
    #: Each version is kept while packets may still follow it.
    versions: list[_Version] = field(default_factory=list)


class TrafficEngineer(ReliableAgent):
    def __init__(
        self,
        site: int,
        cache: RouteCache,
        pacing: Pacing,
        measure_s: float,
        algorithm: Algorithm | None,
        numbers: TunnelNumbers,
        interval_s: float | None = None,
    ) -> None:
        """With `interval_s`, the algorithm is called that often although nothing has changed."""
        super().__init__()
        self._centre, self._cache, self._lead_s = Address(CENTRE, site), cache, pacing.lead_s
        self._measure_s, self._algorithm, self._interval_s = measure_s, algorithm, interval_s
        self._database = LinkStateDatabase(cache.constellation.terminals, cache.in_use)
        self._meter, self._numbers = DemandMeter(), numbers
        self._reports: dict[int, LoadReport] = {}
        self._order = StandingOrder(cache.constellation.names)
        self._is_in_charge, self._is_synced = True, False
        self._plans: dict[int, _EpochPlan] = {}
        #: For each epoch, the paths that the switches have been sent tunnels for.
        self._laid: dict[int, frozenset[Path]] = {}
        self._sent: dict[type, dict[Address, TunnelUpdate | SplitUpdate]] = defaultdict(dict)

    def on_start(self) -> None:
        if self._interval_s:
            self.call_at(next_multiple_s(self.now, self._interval_s), self._plan_regularly)

    def on_update(self, sender: Address, body: object) -> None:
        if isinstance(body, CounterReport):
            self._meter.take(sender.node, body)
        elif isinstance(body, LoadReport):
            if body.read_s > self._reports.get(sender.node, NO_REPORT).read_s:
                self._reports[sender.node] = body
        elif isinstance(body, PathOrder):
            if not (self._algorithm or self._order.number):
                self.emit(Send(self._centre, Subscribe()))
            self._order.replace(body)
            self.call_in(0, self._plan)
        elif isinstance(body, Mandate):
            self._is_in_charge, self.term = bool(body.centre_term), body.centre_term
            self._plans, self._laid = {}, {}
            self._sent.clear()
            self.give_up_all()
        elif isinstance(body, Sync):
            changes, self._is_synced = self._database.changes, True
            self._database.merge(body.advertisements)
            if self._database.changes != changes or not self._plans:
                self.call_in(0, self._plan)

    def message_bytes(self, to: Address, body: object, held: Any) -> int:
        if isinstance(body, TunnelUpdate):
            return tunnel_bytes(self._cache, body, held)
        if isinstance(body, SplitUpdate):
            return split_bytes(self._cache, to.node, body, held)
        return super().message_bytes(to, body, held)

    def _plan_regularly(self) -> None:
        for plan in self._plans.values():
            plan.network = None
        self._plan()
        self.on_start()

    def _plan(self) -> None:
        if not (self._is_in_charge and self._is_synced):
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
            while plan.versions[1:] and plan.versions[1].from_s + DRAIN_S < self.now:
                del plan.versions[0]
        return count != sum(len(plan.versions) for plan in self._plans.values())

    def _plan_epoch(self, epoch: int) -> bool:
        """Plans the epoch's tunnels if need be. Gives whether any bucket has changed."""
        cache, failed = self._cache, self._database.failed
        # A plan starts from the newest, so that an epoch's start moves as few flows as it can.
        known = (other for n, other in sorted(self._plans.items(), reverse=True) if n <= epoch)
        before = max(known, key=lambda other: other.made_s, default=_EpochPlan())
        plan, order = self._plans.setdefault(epoch, _EpochPlan()), (self._order.number, failed)
        if not self._ask_algorithm(epoch, plan, before) and plan.order == order:
            return False
        routes = cache.routes(cache.view(epoch), failed)
        shares, ordered, notes = self._order.laid_over(plan.shares, routes)
        held = before.versions[-1].buckets if before.versions else {}
        buckets = {pair: assigned(own, held.get(pair)) for pair, own in shares.items()}
        self.emit(Count("te_plans"), *notes)

        plan.order, plan.made_s = order, self.now
        if plan.versions and buckets == plan.versions[-1].buckets:
            return False
        is_preloaded = not (self.now or self._order.number)
        from_s, start_s = (
            0 if is_preloaded else self.now + self._lead_s,
            cache.epochs.start_s(epoch),
        )
        if from_s <= start_s:  # no packet has followed an earlier version, or will
            plan.versions.clear()
        # An idle path keeps its tunnel, so that a change of weights rewrites only the stations.
        paths = frozenset(path for own in shares.values() for path in own if path).union(ordered)
        plan.versions.append(_Version(max(from_s, start_s), buckets, paths, {}))
        return True

    def _ask_algorithm(self, epoch: int, plan: _EpochPlan, before: _EpochPlan) -> bool:
        """Renews the plan's shares if they are out of date, and gives whether they were."""
        if not self._algorithm:
            return False
        cache, database = self._cache, self._database
        demands = dict.fromkeys(database.in_use.directed_pairs(), 0.0) | self._meter.demands
        rates = LinkRates(cache.plan, max(self.now, cache.epochs.start_s(epoch)))
        network = database.failed, rates.later_changes
        if plan.network == network and self._is_alike(plan, demands):
            return False
        routes = cache.routes(cache.view(epoch), database.failed)
        situation = Situation(routes, rates, demands, before.shares, self.now, self._reports)
        plan.shares, is_done = self._algorithm(situation)
        plan.network, plan.demands = network if is_done else None, demands
        return True

    def _is_alike(self, plan: _EpochPlan, demands: dict[Pair, float]) -> bool:
        """Whether the demands are close enough to the plan's for the plan to be kept. Among many
        demands some always drift, and such drift can wait."""
        if self.now > plan.made_s + _PATIENCE_S or demands.keys() != plan.demands.keys():
            return demands == plan.demands
        change_mbps = sum(abs(mbps - plan.demands[pair]) for pair, mbps in demands.items())
        return change_mbps <= _SMALL_CHANGE * sum(demands.values())

    def _send_changes(self) -> None:
        paths = {
            epoch: frozenset[Path]().union(*(version.paths for version in plan.versions))
            for epoch, plan in sorted(self._plans.items())
        }
        if paths != self._laid:
            self._laid = paths
            self._numbers.keep_only(sorted(set[Path]().union(*paths.values())))
            self._send_differences(self._tunnel_updates(), TunnelUpdate({}))
        self._send_differences(self._split_updates(), SplitUpdate(()))

    def _tunnel_updates(self) -> dict[Address, TunnelUpdate]:
        cache, tunnels = self._cache, dict[int, dict[int, dict[int, Transit]]]()
        for epoch, paths in self._laid.items():
            view, labels = cache.view(epoch), cache.labels.of_epoch(epoch)
            for node, table in self._numbers.transits(view, labels, sorted(paths)).items():
                tunnels.setdefault(node, {})[epoch] = table
        return {Address(SWITCH, node): TunnelUpdate(own) for node, own in tunnels.items()}

    def _split_updates(self) -> dict[Address, SplitUpdate]:
        cache, splits = self._cache, dict[int, list[Split]]()
        for epoch, plan in sorted(self._plans.items()):
            view, labels = cache.view(epoch), cache.labels.of_epoch(epoch)
            for from_s, buckets, _, by_source in plan.versions:
                if not by_source:
                    entrances = self._numbers.entrances(view, labels, buckets)
                    by_source |= {n: Split(epoch, from_s, own) for n, own in entrances.items()}
            for source in set[int]().union(*(version.splits for version in plan.versions)):
                splits.setdefault(source, []).extend(
                    version.splits.get(source) or Split(epoch, version.from_s, {})
                    for version in plan.versions
                )
        return {
            host_address(cache.constellation, source): SplitUpdate(tuple(own))
            for source, own in splits.items()
        }

    def _send_differences(
        self,
        wanted: Mapping[Address, TunnelUpdate | SplitUpdate],
        empty: TunnelUpdate | SplitUpdate,
    ) -> None:
        sent, self._sent[type(empty)] = self._sent[type(empty)], dict(wanted)
        for address, update in {**dict.fromkeys(sent, empty), **wanted}.items():
            if update != sent.get(address):
                self.send_reliably(address, update)

"""How long a `FibUpdate` is in band. The message names plans, but counts as the OpenFlow changes
that those plans mean for the switches."""

from collections.abc import Iterable, Mapping
from functools import lru_cache, partial

from controller.runtime.agent import Address
from controller.runtime.sizes import Encoded, rule_bytes, value_bytes
from controller.schemes.on_demand import by_own_tables, departure_rules
from controller.schemes.sr.messages import FORWARDING, DomainUpdate, FibUpdate
from controller.schemes.sr.rules import VersionRules
from flows.cache import DomainPlan, RouteCache
from flows.fib import NO_DEAD_ENDS, Departure, best_first
from flows.labels import VERSIONS
from flows.pipeline.satellite import satellite_rules
from flows.switch.rules import RuleSet

#: A forwarding relay is also told which switch each change is for.
_DATAPATH_ID_BYTES = 8


class UpdateSizes:
    """One object serves all of a run's agents, since each size is a pure function of the plans."""

    def __init__(self, cache: RouteCache) -> None:
        self._cache, nodes = cache, len(cache.plan.ports)
        self._rules = lru_cache(maxsize=5 * nodes)(self._rules_of)
        self._change_bytes = lru_cache(maxsize=3 * nodes)(self._change_bytes_of)

    def encode(self, to: Address, body: object, held: Mapping[int, DomainUpdate] | None) -> Encoded:
        """`held` has the receiver's last update for each version of the labels."""
        if not isinstance(body, FibUpdate):
            return Encoded(value_bytes(body))
        size_bytes, held = 0, dict(held or {})
        for update in body.updates:
            old, held[version] = held.get(version := update.plan.epoch % len(VERSIONS)), update
            if update == old:
                continue
            size_bytes += value_bytes(_heading(update, old))
            before = old.plan if old else None
            if to.role == FORWARDING:
                nodes = self._switches_changed(update.plan, before)
                sizes = (self._change_bytes(update.plan, before, node) for node in nodes)
                size_bytes += sum(size + _DATAPATH_ID_BYTES for size in sizes if size)
            else:
                size_bytes += self._change_bytes(update.plan, before, to.node)
        return Encoded(size_bytes, held)

    def _switches_changed(self, plan: DomainPlan, before: DomainPlan | None) -> Iterable[int]:
        fib = self._cache.domain_fib(plan)
        if before and before.epoch == plan.epoch and before.members == plan.members:
            return fib.changed_since(self._cache.domain_fib(before))
        return fib.switches

    def _change_bytes_of(self, plan: DomainPlan, before: DomainPlan | None, node: int) -> int:
        held = self._rules(before, node) if before else None
        return rule_bytes(self._cache.encodings, self._rules(plan, node), held)

    def _rules_of(self, plan: DomainPlan, node: int) -> RuleSet:
        cache, pieces = self._cache, []
        labels, is_terminal = (
            cache.labels.of_epoch(plan.epoch),
            node in cache.constellation.terminals,
        )
        if node in plan.members:
            pieces.append(VersionRules(cache, node, plan, (), {}, NO_DEAD_ENDS).whole)
        elif not is_terminal:
            fib = cache.domain_fib(plan).paths_through(node)
            pieces.append(satellite_rules(cache.pieces, fib, labels.version, plan.is_guaranteed))
        if node in plan.in_use.stations and (is_terminal or node in plan.members):
            lookup = partial(self._departure, plan, node) if is_terminal else by_own_tables
            pieces.append(
                departure_rules(cache, node, labels, plan.in_use.peers(node), lookup, None)
            )
        return RuleSet.union(pieces)

    def _departure(self, plan: DomainPlan, station: int, target: int) -> Departure:
        routes = self._cache.routes(self._cache.view(plan.epoch), plan.faults.shared)
        return Departure(best_first(routes.uplinks(station, target), routes.view.ports[station]))


def _heading(update: DomainUpdate, old: DomainUpdate | None) -> tuple[object, ...]:
    """What an update says besides its rules. The larger parts are sent only when they change."""
    plan = update.plan
    parts = update.domain, plan.faults, plan.in_use
    before = (old.domain, old.plan.faults, old.plan.in_use) if old else ()
    changed = [part for part in parts if part not in before]
    return plan.epoch, update.domain.term, update.issued_s, update.from_s, changed

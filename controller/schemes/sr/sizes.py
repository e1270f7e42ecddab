"""How long `sr`'s messages are in band. A `FibUpdate` names plans, but counts as the OpenFlow
changes that those plans mean for the switches."""

from collections.abc import Iterable, Mapping
from functools import lru_cache, partial
from typing import Any

from controller.runtime.agent import Address
from controller.runtime.reliable import ReliableAgent
from controller.runtime.sizes import rule_bytes, value_bytes
from controller.schemes.on_demand import by_own_tables, departure_rules
from controller.schemes.sr.messages import FORWARDING, DomainUpdate, FibUpdate, Sync
from controller.schemes.sr.rules import VersionRules
from flows.cache import DomainPlan, RouteCache
from flows.fib import NO_DEAD_ENDS, Departure, best_first
from flows.labels import VERSIONS
from flows.pipeline.satellite import satellite_rules
from flows.switch.rules import RuleSet

#: A forwarding relay is also told which switch each change is for.
_DATAPATH_ID_BYTES = 8
#: A receiver's last update for each version of the labels.
Held = Mapping[int, DomainUpdate]


class UpdateSizes:
    """One object serves all of a run's agents, since each size is a pure function of the plans."""

    def __init__(self, cache: RouteCache) -> None:
        self._cache, nodes = cache, len(cache.plan.ports)
        self._rules = lru_cache(maxsize=5 * nodes)(self._rules_of)
        self._change_bytes = lru_cache(maxsize=3 * nodes)(self._change_bytes_of)

    def message_bytes(self, to: Address, body: object, held: Held | None) -> int:
        if not isinstance(body, FibUpdate):
            return value_bytes(body)
        size_bytes = 0
        for update in body.updates:
            if update == (old := (held or {}).get(_version(update))):
                continue
            size_bytes += value_bytes(_heading(update, old))
            before = old.plan if old else None
            if to.role == FORWARDING:
                nodes = self._switches_changed(update.plan, before)
                sizes = (self._change_bytes(update.plan, before, node) for node in nodes)
                size_bytes += sum(size + _DATAPATH_ID_BYTES for size in sizes if size)
            else:
                size_bytes += self._change_bytes(update.plan, before, to.node)
        return size_bytes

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


class PlanSender(ReliableAgent):
    """The base of the agents that send `FibUpdate`s."""

    def __init__(self, sizes: UpdateSizes) -> None:
        super().__init__()
        self._sizes = sizes

    def message_bytes(self, to: Address, body: object, held: Any) -> int:
        return self._sizes.message_bytes(to, body, held)

    def held_after(self, body: object, held: Any) -> Any:
        if not isinstance(body, FibUpdate):
            return body
        return (held or {}) | {_version(update): update for update in body.updates}


def sync_bytes(sync: Sync, held: Sync | None) -> int:
    """A sync counts as what has changed since the last one to the same receiver."""
    assignment = None if held and held.assignment == sync.assignment else sync.assignment
    known = set(held.advertisements if held else ())
    news = [each for each in sync.advertisements if each not in known]
    return value_bytes((assignment, news, sync.sequence))


def _version(update: DomainUpdate) -> int:
    return update.plan.epoch % len(VERSIONS)


def _heading(update: DomainUpdate, old: DomainUpdate | None) -> tuple[object, ...]:
    """What an update says besides its rules. The larger parts are sent only when they change."""
    plan = update.plan
    parts = update.domain, plan.faults, plan.in_use
    before = (old.domain, old.plan.faults, old.plan.in_use) if old else ()
    changed = [part for part in parts if part not in before]
    return plan.epoch, update.domain.term, update.issued_s, update.from_s, changed

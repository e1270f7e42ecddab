"""A forwarding switch's rules, from the plans that it holds. Each version of the labels is built
by itself, so that a new epoch costs nothing for the one in use."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from flows.cache import DomainPlan, RouteCache
from flows.fib import Transit
from flows.labels import VERSION_STEP, VERSIONS, is_bypass
from flows.memo import Memo
from flows.pipeline.satellite import satellite_rules
from flows.switch.rules import Packet, RuleSet


class Ingredients(NamedTuple):
    plan: DomainPlan
    #: Usually `plan` itself. Under a partial plan it is the last complete one, whose other rules
    #: stay as they are.
    base: DomainPlan
    #: The plans of other domains whose bypasses lead through the switch. Later ones take
    #: precedence.
    foreign: tuple[DomainPlan, ...]
    tunnels: Mapping[int, Transit]


class VersionRules:
    def __init__(self, cache: RouteCache, node: int, ingredients: Ingredients) -> None:
        self._cache, self._node, self.ingredients = cache, node, ingredients

    @cached_property
    def whole(self) -> RuleSet:
        return self.met_by(None)

    def met_by(self, labels: list[int] | None) -> RuleSet:
        """At least the rules that a packet with these labels can meet; for None, all."""
        cache, node, (plan, base, foreign, tunnels) = self._cache, self._node, self.ingredients
        fib = cache.member_fib(base, node, labels)
        if plan.is_partial and (routes := cache.domain_fib(plan).paths_in_use.get(node)):
            fib = fib.overlaid(routes)
        if met := {n: tunnels[n] for n in labels if n in tunnels} if labels else tunnels:
            fib = cache.domain_fib(plan).with_tunnels(fib, node, met)
        if labels and (met or plan.is_partial):  # those may leave by other ports
            fib = cache.domain_fib(base).with_backups(fib, node)
        if foreign and (labels is None or is_bypass(labels[-1])):
            bypasses: dict[int, Transit] = {}
            for other in foreign:
                bypasses |= cache.domain_fib(other).bypasses_through(node)
            fib = replace(fib, bypasses=bypasses | fib.bypasses)
        return satellite_rules(cache.pieces, {plan.epoch % len(VERSIONS): fib})


def all_rules(
    piece: Memo, by_version: Mapping[int, VersionRules], packet: Packet | None
) -> RuleSet:
    if not packet:
        return RuleSet.union(rules.whole for rules in by_version.values())
    labels = [label for label, _ in packet.labels]
    rules = by_version.get(labels[0] // VERSION_STEP)
    return rules.met_by(labels) if rules else satellite_rules(piece, {})

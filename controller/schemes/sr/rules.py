"""A forwarding switch's rules, from the plans that it holds. Each version of the labels is built by
itself, so that a new epoch does not rebuild the rules of the epoch in use."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from flows.cache import DomainPlan, RouteCache
from flows.fib import DeadEnds, Push, Transit
from flows.labels import VERSION_STEP
from flows.memo import Memo
from flows.pipeline.detours import detour_rules
from flows.pipeline.satellite import base_rules, satellite_rules
from flows.switch.rules import Packet, RuleSet


@dataclass
class VersionRules:
    """Two of these are equal if they are made of the same plans, and so give the same rules."""

    cache: RouteCache
    node: int
    plan: DomainPlan
    #: The other plans whose strict paths the switch carries. Later ones take precedence.
    beside: tuple[DomainPlan, ...]
    tunnels: Mapping[int, Transit]
    dead_ends: DeadEnds

    @cached_property
    def whole(self) -> RuleSet:
        return self.met_by(None)

    def met_by(self, labels: list[int] | None) -> RuleSet:
        """At least the rules that a packet with these labels can meet; for None, all."""
        cache, node, plan, tunnels = self.cache, self.node, self.plan, self.tunnels
        own, fib = cache.domain_fib(plan), cache.member_fib(plan, node, labels)
        if met := {n: tunnels[n] for n in labels if n in tunnels} if labels else tunnels:
            fib = own.with_tunnels(fib, node, met)
        # Each other plan costs time, and a burst of failures leaves many.
        others = (
            cache.domain_fib(other) for other in reversed(self.beside) if node in other.members
        )
        if labels is None or labels[1:]:  # a station's label alone meets no strict path
            for other in map(cache.domain_fib, reversed(self.beside)):
                fib.add_paths_of(other.paths_through(node, labels))
        for each in chain([own], others) if labels else ():
            if node in each.members:
                each.add_backups(fib, node)
                if fib.ports_in_use() <= fib.backups.keys():
                    break
        if any(self.dead_ends):
            fib = fib.without_dead_ends(self.dead_ends)
        version = cache.labels.of_epoch(plan.epoch).version
        return satellite_rules(cache.pieces, fib, version, plan.is_guaranteed)


@dataclass(frozen=True)
class SwitchRules:
    """The `RuleSource` of a whole switch: its base rules, each version's rules and its detours."""

    piece: Memo
    by_version: Mapping[int, VersionRules]
    #: None where the agent makes no detours.
    detours: Mapping[int, Push | None] | None
    escapes: tuple[int, ...]

    def __call__(self, packet: Packet | None) -> RuleSet:
        pieces, detours = [], self.detours
        if packet:
            labels = [label for label, _ in packet.labels]
            if rules := self.by_version.get(labels[0] // VERSION_STEP):
                pieces.append(rules.met_by(labels))
            keys = labels[-1], labels[0] % VERSION_STEP
            detours = detours and {key: detours[key] for key in keys if key in detours}
        else:
            pieces += [rules.whole for rules in self.by_version.values()]
        pieces.append(self.piece(base_rules, detours is not None))
        if detours is not None:
            pieces.append(detour_rules(self.piece, detours, self.escapes))
        return RuleSet.union(pieces)

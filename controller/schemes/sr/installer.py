"""Keeps a forwarding switch's rules in step with the plans that its agent holds."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import attrgetter

from controller.runtime.agent import Install
from controller.runtime.pacing import Pacing
from controller.runtime.state_machine import StateMachine
from controller.schemes.sr.messages import DomainUpdate, newer
from controller.schemes.sr.rules import SwitchRules, VersionRules
from controller.schemes.sr.staging import Staging
from flows.cache import DomainPlan, RouteCache
from flows.fib import NO_DEAD_ENDS, DeadEnds, Push, Transit
from flows.labels import VERSIONS

# How long a switch gathers updates, as a share of `lead_s`. That is about the spread of the light
# times from the nearest relays.
_GATHERING = 1 / 8


class Installer:
    def __init__(self, agent: StateMachine, node: int, cache: RouteCache, pacing: Pacing) -> None:
        self._agent, self._node, self._cache, self._lead_s = agent, node, cache, pacing.lead_s
        self._staging = Staging(node, cache, pacing.hold_down_s)
        #: For each version of the labels: the number of the switch's own domain.
        self._domains: dict[int, int] = {}
        #: By epoch and domain: the updates of other domains, whose paths lead through here.
        self.foreign: dict[tuple[int, int], DomainUpdate] = {}
        self._tunnels: Mapping[int, Mapping[int, Transit]] = {}
        #: `LocalRepair` sets these two, in an agent that makes detours.
        self.detours: Mapping[int, Push | None] | None = None
        self.dead_ends: Callable[[DomainPlan], DeadEnds] = lambda plan: NO_DEAD_ENDS
        self._installed: dict[int, VersionRules] = {}
        self._installed_detours: Mapping[int, Push | None] = {}

    @property
    def plans(self) -> list[DomainPlan]:
        """The plans in force, the oldest epoch first."""
        return sorted(self._staging.in_force.values(), key=attrgetter("epoch"))

    def take_own(self, update: DomainUpdate) -> None:
        version = update.plan.epoch % len(VERSIONS)
        self._domains[version] = update.domain.number
        self._staging.offer(self._agent.now, version, update)

    def take_foreign(self, update: DomainUpdate) -> None:
        now, key = self._agent.now, (update.plan.epoch, update.domain.number)
        held = self.foreign.get(key)
        self.foreign[key] = newer(update, held)
        if held and held.plan != self.foreign[key].plan:
            self._staging.retire(now, held.plan, update)
        current = self._cache.epochs.epoch_at(now)
        if min(self.foreign)[0] < current:
            own = {plan.epoch for plan in self._staging.in_force.values()}
            self.foreign = {k: u for k, u in self.foreign.items() if k[0] in own or k[0] >= current}

    def set_tunnels(self, by_epoch: Mapping[int, Mapping[int, Transit]]) -> None:
        self._tunnels = by_epoch
        self.install()

    def install_in_time(self) -> None:
        """Installs the rules now, or after a moment. Several relays write to a switch for each
        epoch. While an epoch is still ahead, their updates are gathered, so that the switch changes
        its tables once."""
        now, wanted = self._agent.now, self._wanted()
        changed = [own.plan.epoch for v, own in wanted.items() if own != self._installed.get(v)]
        first_s = self._cache.epochs.start_s(min(changed)) if changed else 0
        due_s = min(now + _GATHERING * self._lead_s, first_s - self._lead_s / 2)
        is_urgent = (self.detours or {}) != self._installed_detours
        if 0 < now < due_s and not is_urgent:  # what comes at time 0 is preloaded
            self._agent.call_at(due_s, self.install)
        else:
            self._install(wanted)

    def install(self) -> None:
        self._install(self._wanted())

    def _install(self, wanted: dict[int, VersionRules]) -> None:
        cache, node, detours = self._cache, self._node, dict(self.detours or {})
        if (wanted, detours) == (self._installed, self._installed_detours):
            return
        # A version that has not changed keeps its object, which has built its rules already.
        rules = wanted | {v: old for v, old in self._installed.items() if old == wanted.get(v)}
        has_same_detours = detours == self._installed_detours
        changed = _changed_tunnels(self._installed, wanted) if has_same_detours else None
        self._installed, self._installed_detours = rules, detours
        newest = max((own.plan for own in wanted.values()), key=attrgetter("epoch"), default=None)
        escapes = cache.escapes(newest.epoch, node) if newest and newest.has_trees else ()
        source = SwitchRules(
            cache.pieces, rules, None if self.detours is None else detours, escapes
        )
        self._agent.emit(Install(source, changed))

    def _wanted(self) -> dict[int, VersionRules]:
        now, cache, wanted = self._agent.now, self._cache, {}
        next_s = self._staging.advance(now)
        for version, plan in self._staging.in_force.items():
            if plan.is_guaranteed:
                # The plan expires just before its labels are reused by a later epoch, in which the
                # nodes' distances to the stations differ.
                void_s = cache.epochs.start_s(plan.epoch + len(VERSIONS))
                void_s -= _GATHERING * self._lead_s
                if now >= void_s:
                    continue
                next_s = min(next_s, void_s)
            others = [
                update
                for (epoch, number), update in self.foreign.items()
                if epoch == plan.epoch and number != self._domains[version]
            ]
            # Where two relays have planned the same bypass, the later plan is better informed.
            foreign = [update.plan for update in sorted(others, key=attrgetter("issued_s"))]
            beside = *self._staging.beside(plan.epoch), *foreign
            tunnels, dead_ends = self._tunnels.get(plan.epoch, {}), self.dead_ends(plan)
            wanted[version] = VersionRules(cache, self._node, plan, beside, tunnels, dead_ends)
        self._agent.call_at(next_s, self._review)
        return wanted

    def _review(self) -> None:
        """Gives the review a separate timer: each method has only one, and `install` needs its own
        for gathering updates."""
        self.install_in_time()


def _changed_tunnels(
    old: Mapping[int, VersionRules], new: Mapping[int, VersionRules]
) -> frozenset[int] | None:
    """The labels of the tunnels that differ; None if anything else does."""
    if old.keys() != new.keys():
        return None
    if any(replace(old[v], tunnels=new[v].tunnels) != new[v] for v in new):
        return None
    return frozenset(
        label for v in new for label, _ in old[v].tunnels.items() ^ new[v].tunnels.items()
    )

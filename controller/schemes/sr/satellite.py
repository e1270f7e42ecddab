"""The agent beside a switch that forwards: it reports faults, and installs what its relays send."""

import math
from collections.abc import Mapping
from functools import partial
from operator import attrgetter

from controller.agent import HOST, Address, Install, Send, Tell
from controller.pacing import Pacing
from controller.schemes.lsdb import Advertisement
from controller.schemes.reliable import ReliableAgent
from controller.schemes.sr.messages import (
    COMPUTING,
    DomainUpdate,
    FibUpdate,
    Gossip,
    Join,
    Leave,
    Poll,
    TunnelUpdate,
    newer,
)
from controller.schemes.sr.rules import Ingredients, VersionRules, all_rules
from controller.schemes.sr.succession import RelayWatch
from flows.cache import DomainPlan, RouteCache
from flows.fib import Transit
from flows.labels import VERSIONS
from topologies.contacts.contact import settle_s
from topologies.wiring import Wire

# How long a switch gathers updates, as a share of `lead_s`. That is about the spread of the light
# times from the nearest relays.
_GATHERING = 1 / 8


class SatelliteSwitch(ReliableAgent):
    def __init__(
        self, node: int, cache: RouteCache, pacing: Pacing, centre: Address, may_be_relay: bool
    ) -> None:
        super().__init__()
        self._node, self._cache, self._centre = node, cache, centre
        self._advertisement = Advertisement(node, 0)
        #: For each version of the labels: the newest update from this satellite's own domain.
        self._own: dict[int, DomainUpdate] = {}
        #: For each version of the labels: the newest plan of its own domain that was not partial.
        self._complete: dict[int, DomainPlan] = {}
        #: By epoch and domain: the updates of other domains, whose bypasses lead through here.
        self._foreign: dict[tuple[int, int], DomainUpdate] = {}
        self._installed: dict[int, VersionRules] = {}
        self._lead_s = pacing.lead_s
        self._tunnels: Mapping[int, Mapping[int, Transit]] = {}
        self._informed: set[int] = set()
        self._watch = RelayWatch(self, node, cache, pacing, self._probe) if may_be_relay else None
        #: The acting relay that it follows, and the satellites whose polls it has answered since.
        self._acting: int | None = None
        self._polled_by: set[int] = set()

    def on_start(self) -> None:
        self._review_ports()
        self.send_reliably(self._centre, self._advertisement)
        if self._watch:
            self._watch.start()

    def on_port(self, port: int, live: bool) -> None:
        self.call_in(0, self._review_ports)
        wire = self._cache.plan.wire_at(self._node, port, self.now) if live else None
        if wire and any(self._may_have_missed(wire, update) for update in self._own.values()):
            self.emit(Tell(port, FibUpdate(tuple(self._own.values()))))

    def _may_have_missed(self, wire: Wire, update: DomainUpdate) -> bool:
        """A terminal or a bent pipe that had no link would wait for its updates' repeats."""
        constellation = self._cache.constellation
        if wire.b in constellation.terminals:
            return wire.b in update.plan.in_use.stations
        is_uplink = self._node in constellation.stations and wire.a in constellation.satellites
        return is_uplink and wire.a in update.domain.members

    def on_heard(self, port: int, body: object) -> None:
        if isinstance(body, FibUpdate):
            self.on_update(self._centre, body)
        else:  # a station's request for routes
            self._pass_to_relays(body)

    def on_message(self, sender: Address, body: object) -> None:
        if isinstance(body, Gossip | Advertisement):
            self._pass_to_relays(body)
        elif isinstance(body, Poll) and self._watch:
            self._polled_by.add(sender.node)
            self.emit(Send(Address(COMPUTING, sender.node), Join(self._advertisement)))
            if sender.node != self._node:
                self._watch.note_poll(sender.node)
        else:
            super().on_message(sender, body)

    def on_update(self, sender: Address, body: object) -> None:
        if isinstance(body, TunnelUpdate):
            self._tunnels = body.by_epoch
            self._install()
        if not isinstance(body, FibUpdate):
            return
        for update in body.updates:
            version = update.plan.epoch % len(VERSIONS)
            if self._node not in update.domain.members:
                self._take_foreign(update)
            elif self._follows(update, self._own.get(version)):
                self._own[version] = update
                if not update.plan.is_partial:
                    self._complete[version] = update.plan
                if self._watch:
                    self._watch.note_plan(update.domain, update.plan.epoch)
        self._install_in_time()
        if self._own and self._node in self._cache.constellation.hosts:
            self.emit(Send(Address(HOST, self._node), FibUpdate(tuple(self._own.values()))))
        if self._advertisement.sequence:
            self._inform_relays()

    def _take_foreign(self, update: DomainUpdate) -> None:
        if not update.plan.is_partial:  # which has no bypasses
            key = update.plan.epoch, update.domain.number
            self._foreign[key] = newer(update, self._foreign.get(key))
        held = {plan.epoch for plan in self._complete.values()}
        held.update(own.plan.epoch for own in self._own.values())
        current = self._cache.epochs.epoch_at(self.now)
        self._foreign = {k: u for k, u in self._foreign.items() if k[0] in held or k[0] >= current}

    def _install_in_time(self) -> None:
        """Several relays write to a switch for each epoch. While that is still ahead, their
        updates are gathered for a moment, so that the switch changes its tables once."""
        if not (changed := self._changed_versions()):
            return
        first_s = self._cache.epochs.start_s(min(self._own[v].plan.epoch for v in changed))
        due_s = min(self.now + _GATHERING * self._lead_s, first_s - self._lead_s / 2)
        if 0 < self.now < due_s:  # what comes at time 0 is preloaded
            self.call_at(due_s, self._install)
        else:
            self._install_versions(changed)

    def _install(self) -> None:
        if changed := self._changed_versions():
            self._install_versions(changed)

    def _install_versions(self, changed: Mapping[int, Ingredients]) -> None:
        for version, ingredients in changed.items():
            self._installed[version] = VersionRules(self._cache, self._node, ingredients)
        self.emit(Install(partial(all_rules, self._cache.pieces, dict(self._installed))))

    def _changed_versions(self) -> dict[int, Ingredients]:
        changed = {}
        for version, (domain, plan, _) in self._own.items():
            base = self._complete.get(version, plan)
            others = [
                update
                for (epoch, number), update in self._foreign.items()
                if epoch == base.epoch and number != domain.number
            ]
            # Where two relays have planned the same bypass, the later one knows more.
            foreign = tuple([u.plan for u in sorted(others, key=attrgetter("issued_s"))])
            ingredients = Ingredients(plan, base, foreign, self._tunnels.get(plan.epoch, {}))
            if not (held := self._installed.get(version)) or held.ingredients != ingredients:
                changed[version] = ingredients
        return changed

    def _follows(self, update: DomainUpdate, held: DomainUpdate | None) -> bool:
        """Whether an update that counts this satellite as a member replaces the one that it has."""
        if held and update.plan.epoch < held.plan.epoch:
            return False
        relay = update.domain.computing if update.is_acting else None
        if relay is not None and relay != self._acting and relay not in self._polled_by:
            self.send_reliably(Address(COMPUTING, relay), Leave())
            return False
        if relay != self._acting:
            if update.plan.epoch < self._cache.epochs.epoch_at(self.now):
                return False
            if self._acting is not None:
                self.send_reliably(Address(COMPUTING, self._acting), Leave())
            self._acting = relay
            self._polled_by.clear()
        is_same_relay = held and (held.domain.computing if held.is_acting else None) == relay
        return not is_same_relay or newer(update, held) == update

    def on_ack(self, sender: Address) -> None:
        if self._watch:
            self._watch.note_ack(sender)

    def on_retransmit(self, to: Address) -> None:
        """The relay may be dead, and the centre would want to know why."""
        if to.role == COMPUTING and to.node not in self._relays():
            self.give_up(to)
        elif to.role == COMPUTING:
            self.send_reliably(self._centre, self._advertisement)
            if self._watch:
                self._watch.note_silence(to.node)

    def _probe(self, relay: int) -> None:
        self.send_reliably(Address(COMPUTING, relay), self._advertisement)

    def _pass_to_relays(self, body: object) -> None:
        for relay in sorted({update.domain.computing for update in self._own.values()}):
            self.emit(Send(Address(COMPUTING, relay), body))

    def _review_ports(self) -> None:
        """A port that is down is a fault only while the plan has a link on it."""
        plan, failed, next_s = self._cache.plan, set(), math.inf
        grace_s = settle_s(plan.scenario)
        for port in set(plan.ports[self._node]) - self.live_ports:
            contacts = plan.contacts_of(self._node, port)
            if contact := next((c for c in contacts if c.end_s > self.now), None):
                is_due = self.now >= contact.start_s + grace_s
                failed.update([contact.wire.link] if is_due else [])
                next_s = min(next_s, contact.end_s if is_due else contact.start_s + grace_s)
        self.call_at(next_s, self._review_ports)
        if failed != self._advertisement.failed:
            sequence = self._advertisement.sequence + 1
            self._advertisement = Advertisement(self._node, sequence, frozenset(failed))
            self._informed.clear()
            self._inform_relays()
            if not self._own:
                self.send_reliably(self._centre, self._advertisement)

    def _relays(self) -> set[int]:
        """The computing relays whose current paths cross this satellite."""
        oldest = min((update.plan.epoch for update in self._own.values()), default=0)
        updates = (*self._own.values(), *self._foreign.values())
        return {update.domain.computing for update in updates if update.plan.epoch >= oldest}

    def _inform_relays(self) -> None:
        for relay in sorted(self._relays() - self._informed):
            self._informed.add(relay)
            self.send_reliably(Address(COMPUTING, relay), self._advertisement)

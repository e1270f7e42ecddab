"""The agent beside each switch: it reports faults, and installs what its relays send."""

import math
from dataclasses import replace
from functools import partial

from controller.agent import Address, Install, Send, Tell
from controller.schemes.lsdb import Advertisement
from controller.schemes.on_demand import RequestingStation
from controller.schemes.reliable import ReliableAgent
from controller.schemes.sr.messages import COMPUTING, DomainUpdate, FibUpdate
from flows.cache import RouteCache
from flows.fib import Departure, Transit, best_first
from flows.labels import VERSION_STEP, VERSIONS, is_bypass
from flows.pipeline.satellite import satellite_rules
from flows.switch.rules import Packet, RuleSet
from topologies.contacts.contact import settle_s


class SatelliteSwitch(ReliableAgent):
    def __init__(self, node: int, cache: RouteCache, centre: Address) -> None:
        super().__init__()
        self._node, self._cache, self._centre = node, cache, centre
        self._advertisement = Advertisement(node, 0)
        #: For each version of the labels: the newest update from this satellite's own domain.
        self._own: dict[int, DomainUpdate] = {}
        #: By version and domain: those of other domains, whose bypasses lead through here.
        self._foreign: dict[tuple[int, int], DomainUpdate] = {}
        self._informed: set[int] = set()

    def on_start(self) -> None:
        self._review_ports()
        self.send_reliably(self._centre, self._advertisement)

    def on_port(self, port: int, live: bool) -> None:
        self.call_in(0, self._review_ports)

    def on_heard(self, port: int, body: object) -> None:
        """A station's request for routes."""
        for relay in sorted({update.domain.computing for update in self._own.values()}):
            self.emit(Send(Address(COMPUTING, relay), body))

    def on_update(self, sender: Address, body: object) -> None:
        assert isinstance(body, FibUpdate)
        for update in body.updates:
            version = update.plan.epoch % len(VERSIONS)
            if self._node in update.domain.members:
                self._own[version] = _newer(update, self._own.get(version))
            else:
                key = version, update.domain.number
                self._foreign[key] = _newer(update, self._foreign.get(key))
        if self._own:
            held = tuple(self._own.values()), tuple(self._foreign.values())
            self.emit(Install(partial(_rules, self._cache, self._node, *held)))
        if self._advertisement.sequence:
            self._inform_relays()

    def on_retransmit(self, to: Address) -> None:
        """The relay may be dead, and the centre would want to know why."""
        if to.role == COMPUTING and to.node not in self._relays():
            self.give_up(to)
        elif to.role == COMPUTING:
            self.send_reliably(self._centre, self._advertisement)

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
        """Those whose current paths cross this satellite."""
        oldest = min((update.plan.epoch for update in self._own.values()), default=0)
        updates = (*self._own.values(), *self._foreign.values())
        return {update.domain.computing for update in updates if update.plan.epoch >= oldest}

    def _inform_relays(self) -> None:
        for relay in sorted(self._relays() - self._informed):
            self._informed.add(relay)
            self.send_reliably(Address(COMPUTING, relay), self._advertisement)


def _rules(
    cache: RouteCache,
    node: int,
    own: tuple[DomainUpdate, ...],
    foreign: tuple[DomainUpdate, ...],
    packet: Packet | None,
) -> RuleSet:
    labels = [label for label, _ in packet.labels] if packet else None
    by_version = {}
    for domain, plan, _ in own:
        version = plan.epoch % len(VERSIONS)
        if labels and labels[0] // VERSION_STEP != version:
            continue
        fib, bypasses = cache.member_fib(plan, node, labels), dict[int, Transit]()
        for other in foreign if labels is None or any(map(is_bypass, labels)) else ():
            if other.plan.epoch == plan.epoch and other.domain.number != domain.number:
                bypasses |= cache.domain_fib(other.plan).fib(node, labels).bypasses
        by_version[version] = replace(fib, bypasses=bypasses | fib.bypasses) if bypasses else fib
    return satellite_rules(cache.pieces, by_version)


class StationSwitch(RequestingStation):
    """Moves to an epoch's labels and uplinks when it starts, if they have come."""

    def __init__(self, node: int, cache: RouteCache, lead_s: float) -> None:
        super().__init__(node, cache, lead_s)
        #: By epoch and domain.
        self._updates: dict[tuple[int, int], DomainUpdate] = {}

    def ask(self, request: Advertisement) -> None:
        for port in sorted(self.live_ports):
            self.emit(Tell(port, request))

    def on_update(self, sender: Address, body: object) -> None:
        assert isinstance(body, FibUpdate)
        for update in body.updates:
            key = update.plan.epoch, update.domain.number
            self._updates[key] = _newer(update, self._updates.get(key))
        self.call_in(0, self._enter_epoch)

    def _enter_epoch(self) -> None:
        epochs = self._cache.epochs
        current = epochs.epoch_at(self.now)
        if begun := [epoch for epoch, _ in self._updates if epoch <= current]:
            epoch = max(begun)
            self._updates = {key: u for key, u in self._updates.items() if key[0] >= epoch}
            in_force = [update for key, update in self._updates.items() if key[0] == epoch]
            in_force.sort(key=lambda update: update.domain.term)
            peers = frozenset[int]().union(*(u.plan.in_use.peers(self._node) for u in in_force))
            lookup = partial(_departure, self._cache, self._node, in_force)
            self.set_routes(self._cache.labels.of_epoch(epoch), peers, lookup)
        if coming := [epoch for epoch, _ in self._updates if epoch > current]:
            self.call_at(epochs.start_s(min(coming)), self._enter_epoch)


def _departure(
    cache: RouteCache, station: int, updates: list[DomainUpdate], target: int
) -> Departure:
    costs: dict[int, float] = {}
    for update in updates:
        if target in update.plan.in_use.stations:
            costs |= cache.domain_fib(update.plan).uplinks(station, target)
    return Departure(best_first(costs))


def _newer(update: DomainUpdate, held: DomainUpdate | None) -> DomainUpdate:
    if held and (update.plan.epoch, update.domain.term) < (held.plan.epoch, held.domain.term):
        return held
    return update

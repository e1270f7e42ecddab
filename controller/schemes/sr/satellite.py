"""The agent beside a switch that forwards: it reports faults, and installs what its relays send."""

import math

from controller.runtime.agent import HOST, Address, Send, Tell
from controller.runtime.pacing import Pacing
from controller.schemes.lsdb import Advertisement
from controller.schemes.sr.installer import Installer
from controller.schemes.sr.local_repair import LocalRepair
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
from controller.schemes.sr.sizes import PlanSender, UpdateSizes
from controller.schemes.sr.succession import RelayWatch
from flows.cache import RouteCache
from flows.labels import VERSIONS
from flows.switch.rules import Packet
from topologies.base.links import Wire
from topologies.contacts.contact import settle_s


class SatelliteSwitch(PlanSender):
    def __init__(
        self,
        node: int,
        cache: RouteCache,
        sizes: UpdateSizes,
        pacing: Pacing,
        centres: tuple[Address, ...],
        may_be_relay: bool,
        is_guaranteed: bool,
    ) -> None:
        super().__init__(sizes)
        self._node, self._cache, self._centres = node, cache, centres
        self._advertisement = Advertisement(node, 0)
        #: For each version of the labels: the newest update from this satellite's own domain.
        self._own: dict[int, DomainUpdate] = {}
        self._installer = Installer(self, node, cache, pacing)
        self._repair = (
            LocalRepair(self, node, cache, pacing, self._installer, self._review_ports)
            if is_guaranteed
            else None
        )
        self._informed: set[int] = set()
        self._watch = RelayWatch(self, node, cache, pacing, self._probe) if may_be_relay else None
        #: The acting relay that this satellite follows, and the satellites whose polls it has
        #: answered since that relay last changed.
        self._acting: int | None = None
        self._polled_by: set[int] = set()

    def on_start(self) -> None:
        self._review_ports()
        self._inform_centres()
        if self._watch:
            self._watch.start()

    def on_port(self, port: int, live: bool) -> None:
        self.call_in(0, self._review_ports)
        if self._repair:
            self._repair.note_port(port, live)
        wire = self._cache.plan.wire_at(self._node, port, self.now) if live else None
        if wire and any(self._may_have_missed(wire, update) for update in self._own.values()):
            self.emit(Tell(port, FibUpdate(tuple(self._own.values()))))

    def _may_have_missed(self, wire: Wire, update: DomainUpdate) -> bool:
        """Whether the far end of a link that has just come up may have missed an update. A terminal
        or a bent pipe that had no link would otherwise wait for a retransmission."""
        constellation = self._cache.constellation
        if wire.b in constellation.terminals:
            return wire.b in update.plan.in_use.stations
        is_uplink = self._node in constellation.stations and wire.a in constellation.satellites
        return is_uplink and wire.a in update.domain.members

    def on_heard(self, port: int, body: object) -> None:
        if isinstance(body, FibUpdate):
            self._take_plans(body)
        elif isinstance(body, Advertisement):  # a station's request for routes
            self._pass_to_relays(body)
        elif self._repair:
            self._repair.hear(port, body)

    def on_packet(self, port: int, packet: Packet) -> None:
        if self._repair:
            self._repair.take_packet(packet)

    def on_update(self, sender: Address, body: object) -> None:
        if isinstance(body, FibUpdate):
            self._take_plans(body)
        elif isinstance(body, TunnelUpdate):
            self._installer.set_tunnels(body.by_epoch)
        elif isinstance(body, Gossip | Advertisement):
            self._pass_to_relays(body)
        elif isinstance(body, Poll) and self._watch:
            self._polled_by.add(sender.node)
            self.emit(Send(Address(COMPUTING, sender.node), Join(self._advertisement)))
            if sender.node != self._node:
                self._watch.note_poll(sender.node)

    def _take_plans(self, body: FibUpdate) -> None:
        for update in body.updates:
            version = update.plan.epoch % len(VERSIONS)
            if self._node not in update.domain.members:
                self._installer.take_foreign(update)
            elif self._follows(update, self._own.get(version)):
                self._own[version] = update
                self._installer.take_own(update)
                if self._watch:
                    self._watch.note_plan(update.domain, update.plan.epoch)
        self._installer.install_in_time()
        if self._own and self._node in self._cache.constellation.hosts:
            self.emit(Send(Address(HOST, self._node), FibUpdate(tuple(self._own.values()))))
        if self._advertisement.sequence:
            self._inform_relays()

    def _follows(self, update: DomainUpdate, held: DomainUpdate | None) -> bool:
        """Whether an update that counts this satellite as a member replaces the update `held`."""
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
        """A relay that does not acknowledge may be dead, so the centre is sent the report too."""
        if to.role == COMPUTING and to.node not in self._relays():
            self.give_up(to)
        elif to.role == COMPUTING:
            self._inform_centres()
            if self._repair:
                self._repair.repeat_notices()
            if self._watch:
                self._watch.note_silence(to.node)

    def _inform_centres(self) -> None:
        for centre in self._centres:
            self.send_reliably(centre, self._advertisement)

    def _probe(self, relay: int) -> None:
        self.send_reliably(Address(COMPUTING, relay), self._advertisement)

    def _pass_to_relays(self, body: object) -> None:
        for relay in sorted({update.domain.computing for update in self._own.values()}):
            self.emit(Send(Address(COMPUTING, relay), body))

    def _review_ports(self) -> None:
        """Reports any change in the node's faults. A port that is down is a fault only while the
        contact plan has a link on it."""
        plan, failed, next_s = self._cache.plan, set(), math.inf
        grace_s = settle_s(plan.scenario)
        steady = self.live_ports - (self._repair.ports.damped if self._repair else set())
        for port in set(plan.ports[self._node]) - steady:
            contacts = plan.contacts_of(self._node, port)
            if contact := next((c for c in contacts if c.end_s > self.now), None):
                is_due = self.now >= contact.start_s + grace_s
                if is_due:
                    failed.add(contact.wire.link)
                next_s = min(next_s, contact.end_s if is_due else contact.start_s + grace_s)
        self.call_at(next_s, self._review_ports)
        if failed != self._advertisement.failed:
            sequence = self._advertisement.sequence + 1
            self._advertisement = Advertisement(
                self._node, sequence, frozenset(failed), issued_s=self.now
            )
            self._informed.clear()
            if self._repair:
                self._repair.announce(self._advertisement.failed)
            self._inform_relays()
            if not self._own:
                self._inform_centres()

    def _relays(self) -> set[int]:
        """The computing relays whose current paths cross this satellite."""
        oldest = min((update.plan.epoch for update in self._own.values()), default=0)
        updates = (*self._own.values(), *self._installer.foreign.values())
        return {update.domain.computing for update in updates if update.plan.epoch >= oldest}

    def _inform_relays(self) -> None:
        for relay in sorted(self._relays() - self._informed):
            self._informed.add(relay)
            self.send_reliably(Address(COMPUTING, relay), self._advertisement)

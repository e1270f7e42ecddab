"""The agent beside each switch: it reports faults, and installs what its relays send."""

import math
from dataclasses import replace

from controller.agent import Address, Install
from controller.schemes.faults import FaultReport
from controller.schemes.mail import Correspondent
from controller.schemes.sr.messages import COMPUTING, Order, Orders
from flows.atlas import Atlas
from flows.labels import VERSIONS
from flows.pipeline.satellite import satellite_rules
from flows.pipeline.station import station_rules
from topologies.contacts.contact import settle_s
from topologies.contacts.plan import ContactPlan


class SatelliteSwitch(Correspondent):
    def __init__(self, node: int, plan: ContactPlan, centre: Address) -> None:
        super().__init__()
        self._node, self._plan, self._centre = node, plan, centre
        self._report = FaultReport(node, 0, frozenset())
        #: For each version of the labels: the newest order from this satellite's own domain.
        self._own: dict[int, Order] = {}
        #: By version and domain: bypasses of other domains that lead through here.
        self._guests: dict[tuple[int, int], Order] = {}
        self._informed: set[int] = set()

    def on_start(self) -> None:
        self._review()
        self.post(self._centre, self._report)

    def on_port(self, port: int, live: bool) -> None:
        self.call_in(0, self._review)

    def on_letter(self, sender: Address, body: object) -> None:
        assert isinstance(body, Orders)
        for order in body.orders:
            version = order.epoch % len(VERSIONS)
            if self._node in order.domain.members:
                self._own[version] = _newer(order, self._own.get(version))
            key = version, order.domain.number
            self._guests[key] = _newer(order, self._guests.get(key))
        self._install()
        self._inform_relays()

    def on_overdue(self, to: Address) -> None:
        """The relay may be dead, and the centre would want to know why."""
        if to.role == COMPUTING and to.node not in self._relays():
            self.give_up(to)
        elif to.role == COMPUTING:
            self.post(self._centre, self._report)

    def _install(self) -> None:
        by_version = {}
        for version, own in self._own.items():
            bypasses = {}
            for (_, number), order in sorted(self._guests.items()):
                if order.epoch == own.epoch and number != own.domain.number:
                    bypasses.update(order.forwarding.bypasses)
            told = own.forwarding
            by_version[version] = (
                replace(told, bypasses=bypasses | told.bypasses) if bypasses else told
            )
        if by_version:
            self.emit(Install(satellite_rules(by_version)))

    def _review(self) -> None:
        failed, next_s = set(), math.inf
        grace_s = settle_s(self._plan.sky.scenario)
        for port in set(self._plan.ports[self._node]) - self.live_ports:
            contacts = self._plan.contacts_of(self._node, port)
            if contact := next((c for c in contacts if c.end_s > self.now), None):
                is_due = self.now >= contact.start_s + grace_s
                failed.update([contact.wire.link] if is_due else [])
                next_s = min(next_s, contact.end_s if is_due else contact.start_s + grace_s)
        self.call_at(next_s, self._review)
        if failed != self._report.failed:
            self._report = FaultReport(self._node, self._report.serial + 1, frozenset(failed))
            self._informed.clear()
            self._inform_relays()
            if not self._own:
                self.post(self._centre, self._report)

    def _relays(self) -> set[int]:
        """Those whose current paths cross this satellite."""
        oldest = min((order.epoch for order in self._own.values()), default=0)
        orders = (*self._own.values(), *self._guests.values())
        return {order.domain.computing for order in orders if order.epoch >= oldest}

    def _inform_relays(self) -> None:
        if self._report.serial:
            for relay in sorted(self._relays() - self._informed):
                self._informed.add(relay)
                self.post(Address(COMPUTING, relay), self._report)


class StationSwitch(Correspondent):
    """Moves to an epoch's labels and uplinks when it starts, if they have come."""

    def __init__(self, node: int, atlas: Atlas) -> None:
        super().__init__()
        self._node, self._atlas = node, atlas
        #: By epoch and domain.
        self._offers: dict[tuple[int, int], Order] = {}

    def on_start(self) -> None:
        if not self.live_ports:  # no relay can reach it, and it has no working rules to lose
            self._install(0)

    def on_letter(self, sender: Address, body: object) -> None:
        assert isinstance(body, Orders)
        for order in body.orders:
            key = order.epoch, order.domain.number
            self._offers[key] = _newer(order, self._offers.get(key))
        self.call_in(0, self._turn)

    def _turn(self) -> None:
        timetable = self._atlas.timetable
        current = timetable.epoch_at(self.now)
        if begun := [epoch for epoch, _ in self._offers if epoch <= current]:
            self._offers = {key: o for key, o in self._offers.items() if key[0] >= max(begun)}
            self._install(max(begun))
        if coming := [epoch for epoch, _ in self._offers if epoch > current]:
            self.call_at(timetable.start_s(min(coming)), self._turn)

    def _install(self, epoch: int) -> None:
        uplinks = {}
        for order in sorted(self._offers.values(), key=lambda order: order.domain.term):
            if order.epoch == epoch:
                uplinks.update(order.forwarding.uplinks)
        stations, labels = self._atlas.sky.stations, self._atlas.labels.of_epoch(epoch)
        self.emit(Install(station_rules(self._node, stations, uplinks, labels, failover=True)))


def _newer(order: Order, held: Order | None) -> Order:
    is_stale = held and (order.epoch, order.domain.term) < (held.epoch, held.domain.term)
    return held if held and is_stale else order

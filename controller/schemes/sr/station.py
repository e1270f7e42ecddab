"""The agent beside a station's switch."""

import math
from collections.abc import Mapping, Set
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

from controller.runtime.agent import SWITCH, Address, PacketOut, ReadCounters, Send, Tell
from controller.schemes.lsdb import Advertisement
from controller.schemes.on_demand import Lookup, RequestingStation
from controller.schemes.sr.messages import (
    CounterReport,
    DomainUpdate,
    FibUpdate,
    Split,
    Splits,
    SplitUpdate,
    newer,
)
from controller.schemes.sr.notices import Notices, NoticeTable
from controller.schemes.sr.port_history import PortHistory
from controller.schemes.sr.uplinks import Outlook, uplinks_in_order
from flows.cache import RouteCache
from flows.fib import Departure, best_first
from flows.switch.rules import TABLE, Packet
from topologies.contacts.contact import DRAIN_S

# How long into an epoch a station waits for that epoch's plan. The previous epoch's links stay up
# for longer than this.
_GRACE_S = DRAIN_S / 4


class Metering(NamedTuple):
    """Where a station sends its counters, and how often."""

    engineers: tuple[Address, ...]
    every_s: float


class StationSwitch(RequestingStation):
    """Moves to an epoch's labels and uplinks when the epoch starts, if its plan has come.

    With `is_guaranteed` the station waits for no relay, since the satellites' agents deliver any
    packet that their switches have no rule for.
    """

    def __init__(
        self,
        node: int,
        cache: RouteCache,
        lead_s: float,
        metering: Metering | None,
        is_guaranteed: bool,
    ) -> None:
        super().__init__(node, cache, lead_s)
        self._metering, self._is_guaranteed = metering, is_guaranteed
        #: Both are keyed by epoch and domain. An update that brings a link back waits until the
        #: time that the relays name.
        self._updates: dict[tuple[int, int], DomainUpdate] = {}
        self._waiting: dict[tuple[int, int], tuple[float, DomainUpdate]] = {}
        self._splits: tuple[Split, ...] = ()
        self._notices = NoticeTable(self, self._note_news)
        self._ports = PortHistory(self, node, cache.plan, self._note_news)

    def on_start(self) -> None:
        super().on_start()
        self._wait_for_next_epoch(self._cache.epochs.epoch_at(self.now))

    def on_port(self, port: int, live: bool) -> None:
        if self._is_guaranteed:
            self._ports.note_port(port, live)

    def ask(self, request: Advertisement) -> None:
        for port in sorted(self.live_ports):
            self.emit(Tell(port, request))

    def on_heard(self, port: int, body: object) -> None:
        if isinstance(body, Notices):
            self._notices.take(body.notices)
            return
        assert isinstance(body, FibUpdate)
        for update in body.updates:
            held = self._updates.get(key := (update.plan.epoch, update.domain.number))
            due_s, waiting = self._waiting.pop(key, (math.inf, held))
            update = newer(update, waiting)
            if (
                self._is_guaranteed
                and held
                and not held.plan.faults.shared <= update.plan.faults.shared
            ):
                self._waiting[key] = min(due_s, update.from_s), update
            else:
                self._updates[key] = update
        self.call_in(0, self._enter_epoch)
        if self._metering:
            self.call_in(self._metering.every_s, self._read_counters)

    def on_new_peer(self, station: int, packet: Packet) -> None:
        if not self._is_guaranteed:
            super().on_new_peer(station, packet)
            return
        self._peers |= {station}
        self._add_to_request(station)
        self._enter_epoch()
        self.emit(PacketOut(TABLE, packet))
        self.call_in(0, self._ask_until_answered)

    def on_update(self, sender: Address, body: object) -> None:
        if isinstance(body, SplitUpdate):
            had, self._splits = self._splits, body.splits
            if _in_force(had, self.now) != _in_force(self._splits, self.now):
                self.call_in(0, self._enter_epoch)
            else:
                coming_s = (split.from_s for split in self._splits if split.from_s > self.now)
                self.call_at(min(coming_s, default=math.inf), self._enter_epoch)
        else:
            self.on_heard(0, body)

    def on_counters(self, sent_bytes: Mapping[str, int]) -> None:
        assert self._metering
        hosts = self._cache.constellation.hosts.by_address
        by_target = {hosts[address].node: n for address, n in sent_bytes.items()}
        report = CounterReport(self.now, by_target)
        self.emit(*(Send(engineer, report) for engineer in self._metering.engineers))

    def departure(self, outlook: Outlook, splits: Splits, target: int) -> Departure:
        ports = uplinks_in_order(self._cache, self._node, outlook, target)
        return Departure(ports, split=splits.get(target, ()))

    def _note_news(self) -> None:
        if self._updates and self._peers:
            self.call_in(0, self._enter_epoch)

    def _read_counters(self) -> None:
        assert self._metering
        self.emit(ReadCounters())
        self.call_in(self._metering.every_s, self._read_counters)

    def _enter_epoch(self) -> None:
        epochs, now = self._cache.epochs, self.now
        for key in [key for key, (due_s, _) in self._waiting.items() if due_s <= now]:
            self._updates[key] = self._waiting.pop(key)[1]
        current = epochs.epoch_at(now)
        planned = max((epoch for epoch, _ in self._updates if epoch <= current), default=-1)
        epoch = max(planned, epochs.epoch_at(now - _GRACE_S)) if self._is_guaranteed else planned
        if epoch >= 0:
            self._updates = {key: u for key, u in self._updates.items() if key[0] >= planned}
            in_force = tuple(update for key, update in self._updates.items() if key[0] == planned)
            own = (update.plan.in_use.peers(self._node) for update in in_force)
            peers: Set[int] = reduce(or_, own, frozenset[int]())
            outlook = Outlook(
                epoch, in_force, self._notices.down, self._notices.up, self._ports.damped
            )
            splits = _in_force(self._splits, now).get(epoch, {})
            lookup: Lookup = partial(self.departure, outlook, splits)
            self.set_routes(self._cache.labels.of_epoch(epoch), peers, lookup)
        times_s = [epochs.start_s(coming) for coming, _ in self._updates]
        times_s += [split.from_s for split in self._splits]
        times_s += [due_s for due_s, _ in self._waiting.values()]
        self._wait_for_next_epoch(epoch)
        self.call_at(
            min((t_s for t_s in times_s if t_s > now), default=math.inf), self._enter_epoch
        )

    def _wait_for_next_epoch(self, epoch: int) -> None:
        if not (self._is_guaranteed and self._peers):
            return
        due_s = self._cache.epochs.start_s(epoch + 1) + _GRACE_S
        # By rounding, the timer for `due_s` may fire while the earlier epoch still counts. So the
        # next timer is always later than now.
        self.call_at(max(due_s, math.nextafter(self.now, math.inf)), self._enter_epoch)


def _in_force(splits: tuple[Split, ...], now: float) -> dict[int, Splits]:
    """For each epoch, the newest split that has begun."""
    return {split.epoch: split.by_target for split in splits if split.from_s <= now}


class RouterHost(StationSwitch):
    """The agent for the host of a node that forwards. The node's other agent, `SatelliteSwitch`,
    passes plans on to it."""

    def ask(self, request: Advertisement) -> None:
        self.emit(Send(Address(SWITCH, self._node), request))

    def on_start(self) -> None:
        """Installs nothing, since the host's rules come with the switch's first plan."""

    def departure(self, outlook: Outlook, splits: Splits, target: int) -> Departure:
        """A select bucket cannot go on to the switch's tables, so a split needs the ports."""
        ports: tuple[int, ...] = ()
        if (split := splits.get(target, ())) and outlook.updates:
            view = self._cache.view(outlook.epoch)
            routes = self._cache.routes(view, outlook.updates[-1].plan.faults.shared)
            costs = routes.uplinks(self._node, target).items()
            by_router = {peer: cost for peer, cost in costs if peer in view.routers}
            ports = best_first(by_router, view.ports[self._node])
        return Departure(ports or (TABLE,), split=split)

    def _read_counters(self) -> None:
        if self._peers:  # most gateways only forward
            super()._read_counters()

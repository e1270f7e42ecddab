"""The agent beside a station's switch."""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from controller.agent import SWITCH, Address, ReadCounters, Send, Tell
from controller.schemes.lsdb import Advertisement
from controller.schemes.on_demand import Lookup, RequestingStation, by_own_tables
from controller.schemes.sr.messages import (
    CounterReport,
    DomainUpdate,
    FibUpdate,
    Split,
    SplitUpdate,
    newer,
)
from flows.cache import RouteCache
from flows.fib import Departure, Push, best_first


class Metering(NamedTuple):
    """Where a station sends its counters, and how often."""

    engineer: Address
    every_s: float


class StationSwitch(RequestingStation):
    """Moves to an epoch's labels and uplinks when it starts, if they have come."""

    def __init__(
        self, node: int, cache: RouteCache, lead_s: float, metering: Metering | None
    ) -> None:
        super().__init__(node, cache, lead_s)
        self._metering = metering
        #: By epoch and domain.
        self._updates: dict[tuple[int, int], DomainUpdate] = {}
        self._splits: tuple[Split, ...] = ()

    def ask(self, request: Advertisement) -> None:
        for port in sorted(self.live_ports):
            self.emit(Tell(port, request))

    def on_heard(self, port: int, body: object) -> None:
        assert isinstance(body, FibUpdate)
        for update in body.updates:
            key = update.plan.epoch, update.domain.number
            self._updates[key] = newer(update, self._updates.get(key))
        self.call_in(0, self._enter_epoch)
        if self._metering:
            self.call_in(self._metering.every_s, self._read_counters)

    def on_update(self, sender: Address, body: object) -> None:
        if isinstance(body, SplitUpdate):
            self._splits = body.splits
            self.call_in(0, self._enter_epoch)
        else:
            self.on_heard(0, body)

    def on_counters(self, sent_bytes: Mapping[str, int]) -> None:
        assert self._metering
        hosts = self._cache.constellation.hosts.by_address
        by_target = {hosts[address].node: n for address, n in sent_bytes.items()}
        self.emit(Send(self._metering.engineer, CounterReport(self.now, by_target)))

    def departure(self, in_force: list[DomainUpdate], is_split: bool, target: int) -> Departure:
        return _departure(self._cache, self._node, in_force, target)

    def _read_counters(self) -> None:
        assert self._metering
        self.emit(ReadCounters())
        self.call_in(self._metering.every_s, self._read_counters)

    def _enter_epoch(self) -> None:
        epochs = self._cache.epochs
        current = epochs.epoch_at(self.now)
        if begun := [epoch for epoch, _ in self._updates if epoch <= current]:
            epoch = max(begun)
            self._updates = {key: u for key, u in self._updates.items() if key[0] >= epoch}
            in_force = [update for key, update in self._updates.items() if key[0] == epoch]
            peers = frozenset[int]().union(*(u.plan.in_use.peers(self._node) for u in in_force))
            due = [s.by_target for s in self._splits if s.epoch == epoch and s.from_s <= self.now]
            lookup: Lookup = partial(self._with_split, in_force, due[-1] if due else {})
            self.set_routes(self._cache.labels.of_epoch(epoch), peers, lookup)
        coming = [epochs.start_s(epoch) for epoch, _ in self._updates if epoch > current]
        if coming := coming + [split.from_s for split in self._splits if split.from_s > self.now]:
            self.call_at(min(coming), self._enter_epoch)

    def _with_split(
        self,
        in_force: list[DomainUpdate],
        splits: Mapping[int, tuple[Push | None, ...]],
        target: int,
    ) -> Departure:
        split = splits.get(target, ())
        return self.departure(in_force, bool(split), target)._replace(split=split)


class RouterHost(StationSwitch):
    """For the host of a node that forwards. It hears of plans from the switch's other agent."""

    def ask(self, request: Advertisement) -> None:
        self.emit(Send(Address(SWITCH, self._node), request))

    def on_start(self) -> None:
        """Installs nothing, since the host's rules come with the switch's first plan."""

    def on_message(self, sender: Address, body: object) -> None:
        (self.on_update if isinstance(body, FibUpdate) else super().on_message)(sender, body)

    def departure(self, in_force: list[DomainUpdate], is_split: bool, target: int) -> Departure:
        """A select bucket cannot go on to the switch's tables, so a split needs the ports."""
        if not is_split:
            return by_own_tables(target)
        plan = in_force[-1].plan
        routes = self._cache.routes(view := self._cache.view(plan.epoch), plan.faults.shared)
        onward = routes.tree(target).cost
        costs = {
            peer: cost + onward[peer]
            for peer, cost in routes.neighbours(self._node).items()
            if onward[peer] < math.inf
        }
        return Departure(best_first(costs, view.ports[self._node]))

    def _read_counters(self) -> None:
        if self._peers:  # most gateways only forward
            super()._read_counters()


def _departure(
    cache: RouteCache, station: int, updates: list[DomainUpdate], target: int
) -> Departure:
    """Two relays may speak for one satellite: the one that it is joined to counts, or the later."""
    view = cache.view(updates[0].plan.epoch)

    def authority(satellite: int, update: DomainUpdate) -> tuple[bool, float]:
        relay, routes = update.domain.computing, cache.routes(view, update.plan.faults.known)
        is_joined = relay in view.stations or routes.pieces[relay] == routes.pieces[satellite]
        return is_joined, update.issued_s

    costs = {}
    for satellite in view.ports[station]:
        own = [update for update in updates if satellite in update.domain.members]
        if own[1:]:
            own = [max(own, key=partial(authority, satellite))]
        if own and target in own[0].plan.in_use.stations:
            costs[satellite] = cache.domain_fib(own[0].plan).uplinks(station, target).get(satellite)
    usable = {satellite: cost for satellite, cost in costs.items() if cost is not None}
    return Departure(best_first(usable, view.ports[station]))

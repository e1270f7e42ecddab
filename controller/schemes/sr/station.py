"""The agent beside a station's switch."""

from functools import partial

from controller.agent import SWITCH, Address, Send, Tell
from controller.schemes.lsdb import Advertisement
from controller.schemes.on_demand import Lookup, RequestingStation, by_own_tables
from controller.schemes.sr.messages import DomainUpdate, FibUpdate, newer
from flows.cache import RouteCache
from flows.fib import Departure, best_first


class StationSwitch(RequestingStation):
    """Moves to an epoch's labels and uplinks when it starts, if they have come."""

    def __init__(self, node: int, cache: RouteCache, lead_s: float) -> None:
        super().__init__(node, cache, lead_s)
        #: By epoch and domain.
        self._updates: dict[tuple[int, int], DomainUpdate] = {}

    def ask(self, request: Advertisement) -> None:
        for port in sorted(self.live_ports):
            self.emit(Tell(port, request))

    def on_heard(self, port: int, body: object) -> None:
        assert isinstance(body, FibUpdate)
        for update in body.updates:
            key = update.plan.epoch, update.domain.number
            self._updates[key] = newer(update, self._updates.get(key))
        self.call_in(0, self._enter_epoch)

    def on_update(self, sender: Address, body: object) -> None:
        self.on_heard(0, body)

    def lookup(self, in_force: list[DomainUpdate]) -> Lookup:
        return partial(_departure, self._cache, self._node, in_force)

    def _enter_epoch(self) -> None:
        epochs = self._cache.epochs
        current = epochs.epoch_at(self.now)
        if begun := [epoch for epoch, _ in self._updates if epoch <= current]:
            epoch = max(begun)
            self._updates = {key: u for key, u in self._updates.items() if key[0] >= epoch}
            in_force = [update for key, update in self._updates.items() if key[0] == epoch]
            peers = frozenset[int]().union(*(u.plan.in_use.peers(self._node) for u in in_force))
            self.set_routes(self._cache.labels.of_epoch(epoch), peers, self.lookup(in_force))
        if coming := [epoch for epoch, _ in self._updates if epoch > current]:
            self.call_at(epochs.start_s(min(coming)), self._enter_epoch)


class RouterHost(StationSwitch):
    """On a gateway or a point of presence. It hears of plans from the switch's other agent."""

    def ask(self, request: Advertisement) -> None:
        self.emit(Send(Address(SWITCH, self._node), request))

    def on_start(self) -> None:
        """Its rules come with the switch's first plan."""

    def on_message(self, sender: Address, body: object) -> None:
        (self.on_update if isinstance(body, FibUpdate) else super().on_message)(sender, body)

    def lookup(self, in_force: list[DomainUpdate]) -> Lookup:
        return by_own_tables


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

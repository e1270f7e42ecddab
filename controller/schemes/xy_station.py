"""A station under X-Y routing, which the paper leaves open."""

from functools import partial
from typing import NamedTuple

from controller.agent import SWITCH, Address
from controller.schemes.on_demand import LocalTable
from controller.schemes.reliable import ReliableAgent
from flows.cache import RouteCache
from flows.fib import Departure, best_first
from flows.switch.rules import Packet
from flows.view import View
from flows.xy.torus import Torus


class LostSatellites(NamedTuple):
    """Those that the plan has serving the sender, but that it has no link to."""

    satellites: frozenset[int]


class XyStation(ReliableAgent):
    """Takes from the contact plan the two access satellites with the fewest hops between them.

    It tells the other stations which of its own not to send to, since no satellite would.
    """

    def __init__(self, node: int, cache: RouteCache, torus: Torus) -> None:
        super().__init__()
        self._node, self._cache, self._torus = node, cache, torus
        self._table = LocalTable(node, cache)
        self._lost: dict[int, frozenset[int]] = {node: frozenset()}

    def on_start(self) -> None:
        self._review()

    def on_port(self, port: int, live: bool) -> None:
        self.call_in(0, self._review)

    def on_update(self, sender: Address, body: object) -> None:
        assert isinstance(body, LostSatellites)
        self._lost[sender.node] = body.satellites
        self._review()

    def on_packet(self, port: int, packet: Packet) -> None:
        self.emit(*self._table.take(packet))

    def _review(self) -> None:
        cache = self._cache
        view = cache.view(epoch := cache.epochs.epoch_at(self.now))
        wires = (cache.plan.wire_at(self._node, port, self.now) for port in self.live_ports)
        linked, own = {wire.a for wire in wires if wire}, view.ports[self._node]
        lasting = {satellite for satellite in own if (satellite, self._node) not in view.penalties}
        lost = frozenset((lasting if lasting & linked else own.keys()) - linked)
        if lost != self._lost[self._node]:
            self._lost[self._node] = lost
            for station in view.stations:
                if station != self._node:
                    self.send_reliably(Address(SWITCH, station), LostSatellites(lost))
        self.emit(*self._table.set_routes(partial(self._departure, view, dict(self._lost))))
        self.call_at(cache.epochs.start_s(epoch + 1), self._review)

    def _departure(self, view: View, lost: dict[int, frozenset[int]], target: int) -> Departure:
        hops = self._torus.hops
        own = {s: view.penalties.get((s, self._node), 0) for s in view.ports[self._node]}
        if not (own and view.ports[target]):
            return Departure(())
        last = min(
            sorted(view.ports[target]),
            key=lambda last: (
                last in lost.get(target, ()),
                view.penalties.get((last, target), 0),
                min(penalty + hops(first, last) for first, penalty in own.items()),
            ),
        )
        costs = {first: penalty + hops(first, last) for first, penalty in own.items()}
        return Departure(best_first(costs, view.ports[self._node]), self._cache.labels.node(last))

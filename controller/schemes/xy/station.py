"""A station's agent under X-Y routing. The paper does not say what stations do."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from controller.runtime.agent import SWITCH, Address
from controller.runtime.reliable import ReliableAgent
from controller.schemes.on_demand import LocalTable
from controller.schemes.xy.partition import CutOff
from flows.cache import RouteCache
from flows.fib import Departure, best_first
from flows.routing.view import View
from flows.switch.rules import Packet
from flows.xy.torus import Torus


class AccessFaults(NamedTuple):
    """What is wrong with the satellites that the plan has serving a station."""

    #: The station's planned satellites to which it has no link.
    lost: frozenset[int] = frozenset()
    #: For each planned satellite that is cut off from the rest, the satellites that it can reach.
    cut_off: Mapping[int, frozenset[int]] = {}


class XyStation(ReliableAgent):
    """Takes from the contact plan the two access satellites with the fewest hops between them.

    A station tells the others which of its own satellites are lost or cut off, since no satellite
    would tell them.
    """

    def __init__(self, node: int, cache: RouteCache, torus: Torus) -> None:
        super().__init__()
        self._node, self._cache, self._torus = node, cache, torus
        self._table = LocalTable(node, cache)
        self._faults = {node: AccessFaults()}
        #: What each satellite last said of being cut off.
        self._groups: dict[int, frozenset[int]] = {}

    def on_start(self) -> None:
        self._review()

    def on_port(self, port: int, live: bool) -> None:
        self.call_in(0, self._review)

    def on_update(self, sender: Address, body: object) -> None:
        if isinstance(body, CutOff):
            self._groups[sender.node] = body.group
        else:
            assert isinstance(body, AccessFaults)
            self._faults[sender.node] = body
        self._review()

    def on_packet(self, port: int, packet: Packet) -> None:
        self.emit(*self._table.take(packet))

    def _review(self) -> None:
        cache = self._cache
        view = cache.view(epoch := cache.epochs.epoch_at(self.now))
        wires = (cache.plan.wire_at(self._node, port, self.now) for port in self.live_ports)
        linked, own = {wire.a for wire in wires if wire}, view.ports[self._node]
        lasting = {satellite for satellite in own if (satellite, self._node) not in view.penalties}
        cut_off = {s: group for s in sorted(linked) if (group := self._groups.get(s))}
        is_served = lasting & linked - cut_off.keys()
        faults = AccessFaults(frozenset((lasting if is_served else own.keys()) - linked), cut_off)
        if faults != self._faults[self._node]:
            self._faults[self._node] = faults
            for station in view.stations:
                if station != self._node:
                    self.send_reliably(Address(SWITCH, station), faults)
        self.emit(*self._table.set_routes(partial(self._departure, view, dict(self._faults))))
        self.call_at(cache.epochs.start_s(epoch + 1), self._review)

    def _departure(self, view: View, faults: dict[int, AccessFaults], target: int) -> Departure:
        hops, ports = self._torus.hops, view.ports[self._node]
        near, far = faults[self._node], faults.get(target, AccessFaults())
        own = {s: view.penalties.get((s, self._node), 0) for s in ports}
        if not (own and view.ports[target]):
            return Departure(())

        def costs_to(last: int) -> dict[int, int]:
            """The cost to a satellite by each of the station's own satellites that can reach it."""
            return {
                first: penalty + hops(first, last)
                for first, penalty in own.items()
                if (
                    last in near.cut_off[first]
                    if first in near.cut_off
                    else first in far.cut_off.get(last, own)
                )
            }

        def rank(last: int) -> tuple[float, ...]:
            costs = costs_to(last)
            return (
                last in far.lost,
                costs.keys() <= near.lost,
                view.penalties.get((last, target), 0),
                min(costs.values(), default=0),
            )

        last = min(sorted(view.ports[target]), key=rank)
        # With no way at all the packets still leave, so that a satellite counts their drops.
        return Departure(best_first(costs_to(last) or own, ports), self._cache.labels.node(last))

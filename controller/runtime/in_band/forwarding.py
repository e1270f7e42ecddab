"""How control packets find their way, with no knowledge but each node's own.

The sender writes a route into the packet. A node whose port for the next hop is down adds that link
to the packet, and writes a new route that avoids all the links that the packet carries. So a packet
arrives if a path exists (Lakshminarayanan et al., 2007). Its receiver remembers those links for a
while, and its own packets avoid them.
"""

import itertools
import random
from collections import defaultdict
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

from controller.runtime.agent import SWITCH, Address
from controller.runtime.in_band.routes import Hops, PlannedRoutes, Route, offline
from controller.runtime.signalling import SignallingLog
from flows.routing.search import Path
from topologies.base.links import Link, link_between
from topologies.contacts.plan import ContactPlan

#: Ethernet, IPv4 and UDP; and the fields of `connection.py`.
HEADER_BYTES = 42 + 16
_BYTES_A_HOP, _BYTES_A_FAILURE = 2, 4
#: How long a node avoids a link that a packet has told it of.
_REMEMBERED_S = 5
_NO_LINKS = frozenset[Link]()
# One count for the process, so that a restarted controller never takes an old packet for its own.
_TAGS = itertools.count()

#: Takes the time, and the failed links that the packet has carried.
OnArrival = Callable[[float, frozenset[Link]], None]


class Carrier(Protocol):
    """The engine's links."""

    def carry(
        self, node: int, hops: Hops, flow: int, packets: Sequence[tuple[float, int, int]]
    ) -> None:
        """Takes packets, each as its time of leaving `node`, its size and its tag. The engine hands
        each back to `Forwarder.take_back`: at the end of `hops`, when it is lost, or at the first
        node whose port does not lead on. `flow` is the same for packets between the same nodes."""


class Ends(NamedTuple):
    sender: Address
    receiver: Address
    #: For packets that only cross one link: the ports at its two ends.
    ports: tuple[int, int] | None = None

    def reversed(self) -> "Ends":
        return Ends(self.receiver, self.sender, self.ports and (self.ports[1], self.ports[0]))


class Departure(NamedTuple):
    #: When the last packet leaves.
    last_s: float
    #: The time for that packet to arrive, and for a short answer to come back, on idle links.
    round_trip_s: float


@dataclass(slots=True)
class _Packet:
    ends: Ends
    size_bytes: int
    on_arrival: OnArrival
    failed: frozenset[Link]
    route: Route
    leg: int = 0


class Forwarder:
    def __init__(
        self,
        plan: ContactPlan,
        live_ports: Sequence[Set[int]],
        is_cut_off: Callable[[Address, Address], bool],
        carrier: Carrier,
        call_at: Callable[[float, Callable[[float], None]], None],
        log: SignallingLog,
    ) -> None:
        """`live_ports` has what each node believes of its own ports."""
        self._plan, self._live_ports, self._is_cut_off = plan, live_ports, is_cut_off
        self._carrier, self._call_at, self._log = carrier, call_at, log
        self._routes = PlannedRoutes(plan)
        self._loss = plan.scenario.control.loss
        self._draws = random.Random(f"{plan.scenario.seed} control")
        self._carried: dict[int, _Packet] = {}
        #: For each node: the failed links that it has been told of, and until when it avoids them.
        self._told: dict[int, dict[Link, float]] = defaultdict(dict)
        #: When each node's pacer for a bottleneck is free: for lone packets, and for trains.
        self._free_s: dict[tuple[int, tuple[int, int]], tuple[float, float]] = {}

    def send(
        self,
        now: float,
        ends: Ends,
        payloads: Sequence[tuple[int, OnArrival]],
        earliest_s: float = 0,
        echoed: frozenset[Link] = _NO_LINKS,
    ) -> Departure | None:
        """Sends a packet for each size. Gives None if the sender knows no way.

        Args:
            earliest_s: No packet leaves before this.
            echoed: Failed links to tell the receiver of.
        """
        node = ends.sender.node
        failed = _NO_LINKS if ends.ports else self._with_own_failures(now, node, echoed)
        if self._is_cut_off(*ends[:2]) or not (route := self._route(now, node, ends, failed)):
            self._log.dropped += len(payloads)
            return None
        header_bytes = HEADER_BYTES + _BYTES_A_FAILURE * len(failed)
        header_bytes += _BYTES_A_HOP * sum(len(leg.nodes) - 1 for leg in route.legs)
        packets = [_Packet(ends, header_bytes + n, call, failed, route) for n, call in payloads]
        times_s = self._pace(now, earliest_s, node, route, packets)
        self._start_leg(times_s, packets)
        both_ways_bytes = packets[-1].size_bytes + header_bytes
        return Departure(times_s[-1], 2 * route.delay_s + both_ways_bytes * route.byte_s)

    def take_back(self, now: float, tag: int, hops_left: int, is_lost: bool) -> None:
        if not (packet := self._carried.pop(tag, None)):
            return
        leg = packet.route.legs[packet.leg]
        crossed = len(leg.hops) - hops_left
        self._log.link_bytes += packet.size_bytes * crossed
        if is_lost:
            self._end(packet, is_lost=True)
        elif not hops_left:
            self._end_leg(packet, now)
        elif packet.ends.ports or self._leads_on(now, leg.nodes[crossed], *leg.hops[crossed]):
            self._end(packet, is_lost=True)  # in the second case, in a failure not yet noticed
        else:
            node, peer = leg.nodes[crossed : crossed + 2]
            self._reroute(now, packet, node, link_between(node, peer))

    def _pace(
        self, now: float, earliest_s: float, node: int, route: Route, packets: list[_Packet]
    ) -> list[float]:
        """The times at which the packets leave. A node sends no faster than its routes' slowest
        links, or a relay's rules would overflow the queues. A lone packet overtakes its trains."""
        lone_s, train_s = self._free_s.get(key := (node, route.bottleneck), (0, 0))
        start_s = max(now, train_s if packets[1:] else lone_s)
        spans_s = [packet.size_bytes * route.bottleneck_byte_s for packet in packets]
        *times_s, end_s = itertools.accumulate(spans_s, initial=start_s)
        if packets[1:]:
            self._free_s[key] = lone_s, end_s
        else:
            self._free_s[key] = end_s, max(train_s, now) + spans_s[0]
        return [t_s + max(earliest_s - start_s, 0) for t_s in times_s]

    def _start_leg(self, times_s: list[float], packets: list[_Packet]) -> None:
        first = packets[0]
        leg = first.route.legs[first.leg]
        if not leg.hops:
            for t_s, packet in zip(times_s, packets, strict=True):
                self._call_at(t_s, partial(self._cross_internet, packet))
            return
        orders = []
        for t_s, packet in zip(times_s, packets, strict=True):
            self._carried[tag := next(_TAGS) % 2**31] = packet
            orders.append((t_s, packet.size_bytes, tag))
        flow = hash((first.ends.sender.node, first.ends.receiver.node))
        self._carrier.carry(leg.nodes[0], leg.hops, flow, orders)

    def _cross_internet(self, packet: _Packet, now: float) -> None:
        """The Internet has no queue or loss. A sender learns at once if a gateway has no link."""
        leg, gateways = packet.route.legs[packet.leg], self._plan.constellation.ground.gateways
        node, peer = leg.nodes
        if node in gateways and not self._live_ports[node]:
            self._end(packet, is_lost=True)
        elif peer in gateways and not self._live_ports[peer]:
            self._reroute(now, packet, node, offline(peer))
        else:
            self._call_at(now + leg.delay_s, partial(self._end_leg, packet))

    def _end_leg(self, packet: _Packet, now: float) -> None:
        packet.leg += 1
        if packet.leg < len(packet.route.legs):
            self._start_leg([now], [packet])
            return
        ends, node = packet.ends, packet.route.legs[-1].nodes[-1]
        if node == ends.sender.node:
            self._remember(now, node, packet.failed)
            self._reroute(now, packet, node)
            return
        is_lost = self._is_cut_off(*ends[:2]) or bool(
            self._loss and self._draws.random() < self._loss
        )
        is_lost = is_lost or bool(ends.ports and ends.ports[1] not in self._live_ports[node])
        self._end(packet, is_lost)
        if not is_lost:
            self._remember(now, node, packet.failed)
            packet.on_arrival(now, packet.failed)

    def _end(self, packet: _Packet, is_lost: bool) -> None:
        self._log.bytes += packet.size_bytes
        self._log.dropped += is_lost

    def _reroute(self, now: float, packet: _Packet, node: int, *met: Link) -> None:
        failed = self._with_own_failures(now, node, packet.failed.union(met))
        if route := self._route(now, node, packet.ends, failed):
            packet.size_bytes += _BYTES_A_FAILURE * (len(failed) - len(packet.failed))
            packet.failed, packet.route, packet.leg = failed, route, 0
            self._start_leg([now], [packet])
        else:
            self._end(packet, is_lost=True)

    def _route(self, now: float, node: int, ends: Ends, failed: frozenset[Link]) -> Route | None:
        source, target = ends.sender.node, ends.receiver.node
        if ends.ports:
            is_live = self._leads_on(now, node, ends.ports[0], target)
            return self._routes.along(now, (node, target)) if is_live else None
        told = self._told.get(node)
        avoided = (
            failed.union(link for link, until_s in told.items() if until_s > now)
            if told
            else failed
        )
        for links in dict.fromkeys((avoided, failed)):
            if path := self._path(now, node, ends, links):
                return self._routes.along(now, path, links)
        # A terminal relays nothing, but it can send its own packet again by another satellite.
        is_astray = node != source and source in self._plan.constellation.terminals
        if not (is_astray and self._routes.path(now, source, target, failed)):
            return None
        way_back = self._routes.path(now, source, node, failed)
        return self._routes.along(now, way_back, failed) if way_back else None

    def _path(self, now: float, node: int, ends: Ends, failed: frozenset[Link]) -> Path | None:
        target = ends.receiver.node
        # Many agents talk to few, so the search starts from one of the few.
        if ends.sender.role == SWITCH != ends.receiver.role:
            return self._routes.path(now, target, node, failed)
        path = self._routes.path(now, node, target, failed)
        return path and path[::-1]

    def _leads_on(self, now: float, node: int, port: int, peer: int) -> bool:
        wire = self._plan.wire_at(node, port, now) if port in self._live_ports[node] else None
        return bool(wire and wire.far_end(node)[0] == peer)

    def _with_own_failures(self, now: float, node: int, failed: frozenset[Link]) -> frozenset[Link]:
        """Adds the links that the contact plan has at the node's dead ports."""
        live = self._live_ports[node]
        wires = (self._plan.wire_at(node, p, now) for p in self._plan.ports[node] if p not in live)
        own = [wire.link for wire in wires if wire]
        return failed.union(own) if own else failed

    def _remember(self, now: float, node: int, failed: frozenset[Link]) -> None:
        if failed:
            held = {link: until_s for link, until_s in self._told[node].items() if until_s > now}
            others = (link for link in failed if node not in link)
            self._told[node] = held | dict.fromkeys(others, now + _REMEMBERED_S)

"""Rules for stations that had no traffic when the scenario began, made when they first send."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Set
from functools import partial

from controller.runtime.agent import HOST, SWITCH, Address, Count, Install, Output, PacketOut
from controller.runtime.reliable import RETRANSMIT_S, ReliableAgent
from controller.schemes.lsdb import Advertisement
from flows.cache import RouteCache
from flows.fib import UNREACHABLE, Departure, Fib
from flows.labels import Labels
from flows.pipeline.satellite import TO_AGENT, satellite_rules
from flows.pipeline.station import station_rules
from flows.switch.rules import TABLE, Combined, Packet, RuleSet
from topologies.constellation import Constellation

#: Given a target station, says how a node sends to it.
Lookup = Callable[[int], Departure]
_MOST_HELD, _LONGEST_HELD_S = 256, 30


def destination(cache: RouteCache, packet: Packet) -> int | None:
    """The station that a packet is for, by its bottom label or, if unlabelled, by its address."""
    hosts = cache.constellation.hosts
    if packet.labels:
        host = hosts.get(cache.labels.station_of(packet.labels[0][0])[0])
    else:
        host = hosts.by_address.get(packet.ipv4_dst)
    return host.node if host else None


def host_address(constellation: Constellation, station: int) -> Address:
    """The address of the agent that labels a station's own packets."""
    return Address(SWITCH if station in constellation.terminals else HOST, station)


def by_own_tables(target: int) -> Departure:
    """The `Lookup` of a gateway, a point of presence or a satellite."""
    return Departure((TABLE,))


def departure_rules(
    cache: RouteCache,
    station: int,
    labels: Labels,
    peers: Set[int],
    lookup: Lookup,
    packet: Packet | None,
) -> RuleSet:
    """A station's own rules. With every argument but `packet` bound, this is a `RuleSource`."""
    if packet:
        peers &= frozenset() if packet.labels else {destination(cache, packet)}
    departures = {peer: lookup(peer) for peer in sorted(peers)}
    return station_rules(cache.pieces, cache.constellation.hosts, station, departures, labels)


class LocalTable:
    """The table of an agent that has routes to every station. Its switch is given a route only when
    a packet needs it."""

    def __init__(self, node: int, cache: RouteCache) -> None:
        self._node, self._cache = node, cache
        in_use, is_terminal = cache.in_use, node in cache.constellation.terminals
        self._wanted = in_use.peers(node) if is_terminal else in_use.stations - {node}
        self._lookup: Lookup = lambda station: Departure(())
        self._installed: Mapping[int, Departure] | None = None

    def set_routes(self, lookup: Lookup) -> Iterator[Output]:
        self._lookup = lookup
        if (routes := {station: lookup(station) for station in self._wanted}) != self._installed:
            self._installed = routes
            yield Install(partial(self._rules, routes))

    def take(self, packet: Packet) -> Iterator[Output]:
        """Installs the route for a packet that the switch had no rule for, and resubmits it."""
        if (station := destination(self._cache, packet)) not in (None, self._node):
            self._wanted |= {station}
            yield from self.set_routes(self._lookup)
            yield PacketOut(TABLE, packet)

    def _rules(self, routes: Mapping[int, Departure], packet: Packet | None) -> RuleSet:
        cache, node = self._cache, self._node
        forwarding = partial(self._forwarding_rules, routes)
        if node not in cache.constellation.hosts:
            return forwarding(packet)
        is_terminal = node in cache.constellation.terminals
        lookup = routes.__getitem__ if is_terminal else by_own_tables
        host = partial(departure_rules, cache, node, cache.labels, frozenset(routes), lookup)
        return host(packet) if is_terminal else Combined(forwarding, host)(packet)

    def _forwarding_rules(self, routes: Mapping[int, Departure], packet: Packet | None) -> RuleSet:
        cache, stations, fib = self._cache, frozenset(routes), Fib()
        for station in stations & {destination(cache, packet)} if packet else sorted(stations):
            label, ports = cache.labels.station(station), routes[station].ports
            fib.stations[label] = (ports[0], None, 0) if ports else UNREACHABLE
        return RuleSet.union((satellite_rules(cache.pieces, fib), TO_AGENT))


class RequestingStation(ReliableAgent):
    """The agent of a station whose routes come from a controller.

    The agent asks for routes to each new peer. It holds the first packets until `lead_s` after the
    answer has come, by when the satellites on the way have their rules too.
    """

    def __init__(self, node: int, cache: RouteCache, lead_s: float) -> None:
        super().__init__()
        self._node, self._cache, self._lead_s = node, cache, lead_s
        self._request = Advertisement(node, 0)
        self._peers = cache.in_use.peers(node)
        self._routed: Set[int] = frozenset()
        self._has_installed = False
        self._held: dict[int, deque[tuple[float, Packet]]] = {}
        self._release_s: dict[int, float] = {}
        self._routes: tuple[Labels, Lookup] = cache.labels, lambda station: Departure(())

    def ask(self, request: Advertisement) -> None:
        raise NotImplementedError

    def on_start(self) -> None:
        # A station with peers and links keeps an earlier controller's rules, which may still work,
        # until it gets new ones.
        if not (self._peers and self.live_ports):
            self._install()

    def set_routes(self, labels: Labels, peers: Set[int], lookup: Lookup) -> None:
        self._routes = labels, lookup
        for station in peers & (self._held.keys() - self._release_s.keys()):
            self._release_s[station] = self.now + self._lead_s
            self.call_in(self._lead_s, self._release)
        self._peers |= peers - self._held.keys() if self._held else peers
        self._routed = peers
        if not self._request.peers <= peers:  # a new relay may not have heard the request
            self.call_in(RETRANSMIT_S, self._ask_until_answered)
        self._install()

    def on_packet(self, port: int, packet: Packet) -> None:
        if (station := destination(self._cache, packet)) in (None, self._node):
            return
        if station in self._peers:  # the packet came just before the peer's rule did
            self.emit(PacketOut(TABLE, packet))
        else:
            self.on_new_peer(station, packet)

    def on_new_peer(self, station: int, packet: Packet) -> None:
        if len(held := self._held.setdefault(station, deque())) < _MOST_HELD:
            held.append((self.now, packet))
            self._add_to_request(station)
            self.call_in(0 if len(held) == 1 else RETRANSMIT_S, self._ask_until_answered)
        else:
            self.emit(Count("unrouted_drops"))

    def _add_to_request(self, station: int) -> None:
        if station not in self._request.peers:
            sequence, peers = self._request.sequence + 1, self._request.peers | {station}
            self._request = Advertisement(self._node, sequence, peers=peers)

    def _ask_until_answered(self) -> None:
        for station in self._held.keys() - self._release_s.keys():
            if self._held[station][0][0] < self.now - _LONGEST_HELD_S:
                self.emit(Count("unrouted_drops", len(self._held.pop(station))))
                self._request = self._request._replace(peers=self._request.peers - {station})
        if not self._request.peers <= self._routed:
            self.ask(self._request)
            self.call_in(RETRANSMIT_S, self._ask_until_answered)

    def _release(self) -> None:
        due = sorted(station for station, at_s in self._release_s.items() if at_s <= self.now)
        self._peers |= set(due)
        self._install()
        for station in due:
            del self._release_s[station]
            for _, packet in self._held.pop(station):
                self.emit(PacketOut(TABLE, packet))
        if self._release_s:
            self.call_at(min(self._release_s.values()), self._release)

    def _install(self) -> None:
        labels, lookup = self._routes
        rules = partial(departure_rules, self._cache, self._node, labels, self._peers, lookup)
        self.emit(Install(rules, frozenset() if self._has_installed else None))
        self._has_installed = True

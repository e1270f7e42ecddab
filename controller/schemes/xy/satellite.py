"""A satellite's agent under X-Y routing."""

from functools import lru_cache
from typing import NamedTuple

from controller.runtime.agent import Count, Install, PacketOut, Tell
from controller.schemes.on_demand import destination
from controller.schemes.xy.partition import PartitionDetector
from controller.schemes.xy.settings import XySettings
from flows.cache import RouteCache
from flows.labels import NODE_BASE, RECORDED
from flows.switch.rules import Packet, RuleSet
from flows.xy import rules
from flows.xy.choice import Choice, Chooser
from flows.xy.torus import DIRECTIONS
from topologies.base.links import Link, link_between

# Choices are cached by node list, since a flow's packets all come with the same list. A long list
# belongs to a packet that is searching for a way, and seldom recurs.
_MOST_REMEMBERED, _LONGEST_REMEMBERED = 64, 32


class LinkNotice(NamedTuple):
    origin: int
    sequence: int
    link: Link
    failed: bool
    ttl: int


def _downlinks(
    cache: RouteCache, epoch: int, stations: frozenset[int]
) -> dict[int, dict[int, int]]:
    """For each satellite that packets may be flying to: its stations' labels and ports."""
    found: dict[int, dict[int, int]] = {}
    for other in (epoch - 1, epoch + 1, epoch):
        for station in stations if 0 <= other < cache.epochs.count else ():
            ports = cache.view(other).ports
            for satellite in ports[station]:
                own = found.setdefault(satellite, {})
                own[cache.labels.station(station)] = ports[satellite][station]
    return found


class XySatellite(PartitionDetector):
    def __init__(
        self,
        node: int,
        cache: RouteCache,
        chooser: Chooser,
        settings: XySettings,
    ) -> None:
        super().__init__(node, cache.plan, chooser.torus)
        self._cache, self._chooser, self._settings = cache, chooser, settings
        self._stations = cache.in_use.stations
        self._downlinks: dict[int, dict[int, int]] = {}
        self._known_failed: set[Link] = set()
        self._notices = 0
        self._latest: dict[tuple[int, Link], int] = {}
        self._rules_to: dict[int, RuleSet] = {}
        self._recall = lru_cache(maxsize=_MOST_REMEMBERED)(self._choose)

    def on_start(self) -> None:
        for port in set(DIRECTIONS) - self.live_ports:
            self.on_port(port, False)
        self._enter_epoch()

    def on_port(self, port: int, live: bool) -> None:
        if port in DIRECTIONS:
            self._notices += 1
            link = link_between(self._node, self._around[port])
            self._take(
                LinkNotice(self._node, self._notices, link, not live, self._settings.flood_ttl)
            )
        super().on_port(port, live)

    def on_heard(self, port: int, body: object) -> None:
        assert isinstance(body, LinkNotice)
        if self._node not in body.link and body.sequence > self._latest.get(
            (body.origin, body.link), 0
        ):
            self._take(body._replace(ttl=body.ttl - 1))

    def on_packet(self, port: int, packet: Packet) -> None:
        station, *above = packet.labels
        if (wanted := destination(self._cache, packet)) and wanted not in self._stations:
            self._stations |= {wanted}
            self._enter_epoch()
        if not above or (target := above[0])[0] == self._cache.labels.node(self._node):
            if downlink := self._downlinks.get(self._node, {}).get(station[0]):
                self.emit(PacketOut(downlink, packet._replace(labels=(station,), header=b"")))
            return
        record = rules.unpacked(packet.header, self._around[port]) if len(above) > 1 else ()
        choose = self._choose if len(record) > _LONGEST_REMEMBERED else self._recall
        choice = choose(target[0] - NODE_BASE, port, record)
        if not choice or len(record) >= self._settings.hop_limit:
            self.emit(Count("hop_limit_drops" if choice else "unreachable_drops"))
            return
        labels = (station, target, (RECORDED, target[1])) if choice.record else (station, target)
        packet = packet._replace(labels=labels, header=rules.packed(choice.record))
        self.emit(PacketOut(choice.direction, packet))

    def _choose(self, target: int, in_port: int, record: tuple[int, ...] = ()) -> Choice | None:
        choice = self._chooser.choose(
            self._node,
            target,
            self.live_ports,
            self._known_failed,
            self._around.get(in_port),
            record,
        )
        # The last hop drops the node list: the target never reads it, and a switch cannot remove
        # it.
        if choice and self._around[choice.direction] == target:
            return Choice(choice.direction, ())
        return choice

    def _take(self, notice: LinkNotice) -> None:
        self._latest[notice.origin, notice.link] = notice.sequence
        if notice.failed != (notice.link in self._known_failed):
            self._known_failed ^= {notice.link}
            self._rules_to.clear()
            self._recall.cache_clear()
            self.call_in(0, self._install)
        for port in DIRECTIONS if notice.ttl > 0 else ():
            if port in self.live_ports:
                self.emit(Tell(port, notice, "link_state_packets"))

    def _enter_epoch(self) -> None:
        epoch = (epochs := self._cache.epochs).epoch_at(self.now)
        self._downlinks = self._cache.pieces(_downlinks, self._cache, epoch, self._stations)
        self._install()
        self.call_at(epochs.start_s(epoch + 1), self._enter_epoch)

    def _install(self) -> None:
        kept, targets = self._rules_to, self._downlinks.keys() - {self._node}
        self._rules_to = {t: kept[t] if t in kept else self._route_rules(t) for t in targets}
        own = self._cache.labels.node(self._node), self._downlinks.get(self._node, {})
        pieces = rules.TO_AGENT, rules.arrival_rules(*own), *self._rules_to.values()
        self.emit(Install(RuleSet.union(pieces)))

    def _route_rules(self, target: int) -> RuleSet:
        """The rules that forward packets without a node list towards a satellite."""
        if not (best := self._choose(target, 0)):
            return RuleSet()
        piece, label = self._cache.pieces, self._cache.labels.node(target)
        usual = piece(rules.route_rule, label, best.direction, bool(best.record))
        if not best.record:
            return usual
        # The best direction may be a secondary one. A packet that has just come from that direction
        # needs another.
        other = self._choose(target, best.direction)
        assert other
        back = piece(rules.route_rule, label, other.direction, bool(other.record), best.direction)
        return RuleSet.union((usual, back))

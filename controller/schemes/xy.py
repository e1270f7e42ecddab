"""Distributed survivable X-Y routing (Qi et al. 2020): an agent on each satellite."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated

from pydantic import Field

from controller.agent import SWITCH, Address, Agent, Count, Install, PacketOut, Tell
from controller.schemes.machine import Machine
from flows.atlas import Atlas
from flows.labels import NODE_BASE, RECORDED
from flows.pipeline.station import station_rules
from flows.switch.model import Packet
from flows.switch.rules import RuleSet
from flows.xy import rules
from flows.xy.choice import Choice, Chooser
from flows.xy.torus import DIRECTIONS, Torus
from topologies.contacts.plan import ContactPlan
from topologies.errors import InputError
from topologies.scenario.model import Table
from topologies.wiring import Link, link_between

# A longer node list would not fit a jumbo frame beside a full packet.
LONGEST_RECORD = 3600
_REFRESH_S = 10


class XySettings(Table):
    flood_ttl: Annotated[int, Field(ge=0, le=255)] = 5
    secondary_state: bool = True
    full_record: bool = False
    hop_limit: Annotated[int, Field(ge=1, le=LONGEST_RECORD)] = LONGEST_RECORD


@dataclass(frozen=True)
class LinkNotice:
    origin: int
    serial: int
    link: Link
    failed: bool
    ttl: int


def torus_of(plan: ContactPlan) -> Torus:
    sky, scenario = plan.sky, plan.sky.scenario
    shell, links = scenario.shell_tables[0], scenario.links
    lasting = sum(wire.b in sky.satellites for wire in plan.wires_during(0, plan.horizon_s))
    faults = {
        "comes from real elements": shell.elements,
        "has its links from a file": links.file or links.contact_plan,
        "has a seam": shell.pattern == "star",
        "has several shells": len(sky.fleet.shells) > 1,
        "has free terminals": sky.free_ports,
        "has three terminals a satellite": links.terminals == 3,
        "has no links between planes": links.terminals < 3,
        "has fewer than three planes, or satellites in a plane": min(sky.fleet.plane_sizes) < 3
        or len(sky.fleet.plane_sizes) < 3,
        "loses links to the polar cut-off, the range or the Earth": lasting
        < 2 * len(sky.satellites),
    }
    if fault := next((fault for fault, applies in faults.items() if applies), None):
        raise InputError(
            f"{scenario.origin}: routing.scheme: xy needs one Walker delta shell in which every "
            f"satellite keeps four links, but this one {fault}; choose another scheme"
        )
    planes = sky.fleet.plane_sizes
    return Torus(len(planes), planes[0], shell.phase or 0, links.shift)


def xy_agents(plan: ContactPlan, site: int, settings: XySettings) -> dict[Address, Agent]:
    chooser = Chooser(
        torus_of(plan), settings.flood_ttl, settings.secondary_state, settings.full_record
    )
    atlas = Atlas(plan, _REFRESH_S, ())

    @lru_cache(maxsize=2)
    def downlinks(epoch: int) -> dict[int, dict[int, int]]:
        """For each satellite that packets may be flying to: its stations' labels and ports."""
        found: dict[int, dict[int, int]] = {}
        for other in (epoch - 1, epoch + 1, epoch):
            for wire in atlas.timetable.wires(other) if 0 <= other < atlas.timetable.count else ():
                if wire.b in plan.sky.stations:
                    found.setdefault(wire.a, {})[atlas.labels.station(wire.b)] = wire.a_port
        return found

    agents: dict[Address, Agent] = {}
    for node in plan.sky.satellites:
        agents[Address(SWITCH, node)] = XySatellite(node, atlas, chooser, settings, downlinks)
    for node in plan.sky.stations:
        agents[Address(SWITCH, node)] = XyStation(node, atlas, chooser.torus)
    return agents


class XySatellite(Machine):
    def __init__(
        self,
        node: int,
        atlas: Atlas,
        chooser: Chooser,
        settings: XySettings,
        downlinks: Callable[[int], dict[int, dict[int, int]]],
    ) -> None:
        super().__init__()
        self._node, self._atlas, self._chooser, self._settings = node, atlas, chooser, settings
        self._downlinks_in = downlinks
        self._downlinks: dict[int, dict[int, int]] = {}
        self._around = chooser.torus.neighbours[node]
        self._known_failed: set[Link] = set()
        self._serial = 0
        self._newest: dict[tuple[int, Link], int] = {}
        self._rules_to: dict[int, RuleSet] = {}

    def on_start(self) -> None:
        for port in set(DIRECTIONS) - self.live_ports:
            self.on_port(port, False)
        self._turn()

    def on_port(self, port: int, live: bool) -> None:
        if port in DIRECTIONS:
            self._serial += 1
            link = link_between(self._node, self._around[port])
            self._take(
                LinkNotice(self._node, self._serial, link, not live, self._settings.flood_ttl)
            )

    def on_heard(self, port: int, body: object) -> None:
        assert isinstance(body, LinkNotice)
        if self._node not in body.link and body.serial > self._newest.get(
            (body.origin, body.link), 0
        ):
            self._take(replace(body, ttl=body.ttl - 1))

    def on_packet(self, port: int, packet: Packet) -> None:
        station, target = packet.labels[:2]
        if target[0] == self._atlas.labels.node(self._node):
            if downlink := self._downlinks.get(self._node, {}).get(station[0]):
                self.emit(PacketOut(downlink, packet._replace(labels=(station,), header=b"")))
            return
        record = rules.unpacked(packet.header)
        choice = self._choose(target[0] - NODE_BASE, port, record)
        if not choice or len(record) >= self._settings.hop_limit:
            self.emit(Count("hop_limit_drops" if choice else "unreachable_drops"))
            return
        if choice.record:
            labels = station, target, (RECORDED, target[1])
            packet = packet._replace(labels=labels, header=rules.packed(choice.record))
        self.emit(PacketOut(choice.direction, packet))

    def _choose(self, target: int, in_port: int, record: tuple[int, ...] = ()) -> Choice | None:
        return self._chooser.choose(
            self._node,
            target,
            self.live_ports,
            self._known_failed,
            self._around.get(in_port),
            record,
        )

    def _take(self, notice: LinkNotice) -> None:
        self._newest[notice.origin, notice.link] = notice.serial
        if notice.failed != (notice.link in self._known_failed):
            self._known_failed ^= {notice.link}
            self._rules_to.clear()
            self.call_in(0, self._install)
        for port in DIRECTIONS if notice.ttl > 0 else ():
            if port in self.live_ports:
                self.emit(Tell(port, notice, "link_state_packets"))

    def _turn(self) -> None:
        timetable = self._atlas.timetable
        self._downlinks = self._downlinks_in(epoch := timetable.epoch_at(self.now))
        self._install()
        self.call_at(timetable.start_s(epoch + 1), self._turn)

    def _install(self) -> None:
        kept, targets = self._rules_to, self._downlinks.keys() - {self._node}
        self._rules_to = {t: kept[t] if t in kept else self._primary_rules(t) for t in targets}
        own = self._atlas.labels.node(self._node), self._downlinks.get(self._node, {})
        pieces = rules.TO_AGENT, rules.arrival_rules(*own), *self._rules_to.values()
        self.emit(Install(RuleSet.union(pieces)))

    def _primary_rules(self, target: int) -> RuleSet:
        label, choice = self._atlas.labels.node(target), self._choose(target, 0)
        if choice and not choice.record:
            return rules.primary_rule(label, choice.direction)
        # The best way is a secondary one, but not for a packet that has just come from there.
        if choice and (other := self._choose(target, choice.direction)) and not other.record:
            return rules.primary_rule(label, other.direction, in_port=choice.direction)
        return RuleSet()


class XyStation(Machine):
    """Takes from the contact plan the two access satellites with the fewest hops between them."""

    def __init__(self, node: int, atlas: Atlas, torus: Torus) -> None:
        super().__init__()
        self._node, self._atlas, self._torus = node, atlas, torus

    def on_start(self) -> None:
        self._turn()

    def _turn(self) -> None:
        atlas, hops = self._atlas, self._torus.hops
        ports = atlas.view(epoch := atlas.timetable.epoch_at(self.now)).ports
        own, segments = ports[self._node], {}
        uplinks: dict[tuple[int, int], float] = {}
        for target in atlas.sky.stations:
            if target != self._node and own and ports[target]:
                last = min(sorted(ports[target]), key=lambda last: min(hops(s, last) for s in own))
                segments[target] = atlas.labels.node(last)
                uplinks |= {(target, port): hops(first, last) for first, port in own.items()}
        self.emit(
            Install(
                station_rules(self._node, atlas.sky.stations, uplinks, atlas.labels, True, segments)
            )
        )
        self.call_at(atlas.timetable.start_s(epoch + 1), self._turn)

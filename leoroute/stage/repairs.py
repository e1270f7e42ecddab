"""How long each failure took to repair, and to protect again.

The journal says when each switch saw its ports change and when each rule took effect. Replaying
it on model switches shows the moment at which packets from beside the failure get through again.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from controller.journal import Entry, PortSeen
from flows.labels import is_detour, is_last_resort
from flows.paths.bulk import Network
from flows.paths.search import Graph, way_round
from flows.switch.model import ModelSwitch, Packet, Walk, walk
from flows.switch.rules import Change
from leoroute.results.model import Event
from leoroute.stage.timeline import Timeline
from topologies.addresses import HOST_PORT, station_ip
from topologies.constellation import link_array
from topologies.contacts.plan import ContactPlan
from topologies.failures import Health
from topologies.wiring import Link, Wire

_PATIENCE_S = 10
_MOST_STATIONS = 4
# Each failure costs walks across the shell, so a large one has fewer of them timed.
_MOST_FAILURES, _FAILURES_TIMES_SATELLITES = 300, 20_000

#: Gives nothing if it passes, or else the nodes where a change could make it pass.
Check = Callable[[], set[int]]


class _Switches(dict[int, ModelSwitch]):
    """Applies a switch's changes only when a packet comes to it."""

    def __init__(self) -> None:
        super().__init__()
        self.pending: dict[int, list[Change]] = defaultdict(list)

    def __getitem__(self, node: int) -> ModelSwitch:
        switch = self.get(node) or self.setdefault(node, ModelSwitch())
        for change in self.pending.pop(node, ()):
            switch.apply(change)
        return switch


@dataclass
class _Stopwatch:
    event: Event
    field_name: str
    checks: list[Check]
    waiting_on: set[int] = field(default_factory=set)

    def is_done(self) -> bool:
        for place, check in enumerate(self.checks):
            if nodes := check():
                self.checks.insert(0, self.checks.pop(place))
                self.waiting_on = nodes
                return False
        return True


class _Replay:
    def __init__(self, plan: ContactPlan) -> None:
        self.sky = sky = plan.sky
        self.switches = _Switches()
        self.live: set[tuple[int, int]] = set()
        self.wires = {end: wire for wire in plan.wires_at(0) for end in (wire[:2], wire[2:])}
        used = [sky.node(n) for f in sky.scenario.traffic for n in (f.source, f.target) if n]
        self.targets = list(dict.fromkeys(used or sky.stations))[:_MOST_STATIONS]

    def take(self, node: int, what: object) -> None:
        if isinstance(what, Change):
            self.switches.pending[node].append(what)
        elif isinstance(what, PortSeen):
            (self.live.add if what.live else self.live.discard)((node, what.port))

    def set_wire(self, wire: Wire, health: Health) -> None:
        for end in (wire[:2], wire[2:]):
            if health is Health.UP:
                self.wires[end] = wire
            else:
                self.wires.pop(end, None)

    def journey(self, start: int, target: int, without: Link | None = None) -> Walk:
        def wire_at(node: int, port: int) -> Wire | None:
            wire = self.wires.get((node, port))
            return None if without and wire and wire.link == without else wire

        def is_live(node: int, port: int) -> bool:
            return (node, port) in self.live and wire_at(node, port) is self.wires.get((node, port))

        packet = Packet(station_ip(self.sky.stations.index(target)))
        if start in self.sky.stations:
            return walk(self.switches, is_live, wire_at, start, packet)
        # Labelled as a station would label it just now.
        for station in self.sky.stations:
            sent = self.switches[station].forward(packet, HOST_PORT, lambda _: True)
            if not isinstance(sent, str):
                return walk(self.switches, is_live, wire_at, start, sent[1], in_port=0)
        return Walk("no rule", start)

    def stopwatches(self, event: Event, ends: set[int], failed: list[Wire]) -> list[_Stopwatch]:
        """Call it before the wires are taken down."""
        links = {wire.link for wire in failed}
        users = [
            (end, target)
            for end in ends
            for target in self.targets
            if end != target and links.intersection(self.journey(end, target).links[:1])
        ]
        working = {wire.link for wire in self.wires.values()} - links
        network = Network(self.sky.stations, link_array(working), np.ones(len(working)))
        hops = dict(zip(self.targets, network.search(self.targets)[0], strict=True))
        graph: Graph = {satellite: {} for satellite in self.sky.satellites}
        for a, b in working:
            if b in graph:
                graph[a][b] = graph[b][a] = 1
        near = {node for end in ends & graph.keys() for node in (end, *graph[end])}
        repaired: list[Check] = [
            partial(self._delivers, end, target)
            for end, target in users
            if hops[target][end] < np.inf
        ]
        protected: list[Check] = [
            partial(self._is_protected, graph, node, target)
            for node in sorted(near)
            for target in self.targets
            if hops[target][node] < np.inf
        ]
        watches = [_Stopwatch(event, "protected_ms", repaired + protected)] if protected else []
        return watches + [_Stopwatch(event, "repair_ms", repaired)] * (bool(repaired) or not users)

    def _delivers(self, start: int, target: int) -> set[int]:
        journey = self.journey(start, target)
        return set() if journey.fate == "delivered" else _nodes(start, journey)

    def _is_protected(self, graph: Graph, start: int, target: int) -> set[int]:
        journey = self.journey(start, target)
        if journey.fate != "delivered" or any(is_detour(c.labels[0]) for c in journey.crossings):
            return _nodes(start, journey)
        for link in journey.links[:2]:
            if link[1] in graph and way_round(graph, *link):
                detour = self.journey(start, target, without=link)
                labels = (crossing.labels[0] for crossing in detour.crossings)
                if detour.fate != "delivered" or any(map(is_last_resort, labels)):
                    return _nodes(start, detour)
        return set()


def time_repairs(plan: ContactPlan, timeline: Timeline, journal: Iterable[Entry]) -> None:
    """Fills in `repair_ms` and `protected_ms` of the timeline's failures."""
    most = min(_MOST_FAILURES, _FAILURES_TIMES_SATELLITES // len(plan.sky.satellites) + 1)
    failures = timeline.failures[:most]
    if not failures:
        return
    for _, event, _ in failures:
        event.repair_ms = event.protected_ms = None
    replay = _Replay(plan)
    running: list[tuple[float, _Stopwatch]] = []
    for t_s, touched, failure in _moments(replay, failures, timeline, journal):
        if failure:
            event, wires = failure
            dead = {plan.sky.node(event.satellite)} if event.satellite else set()
            ends = {node for wire in wires for node in wire.link} - dead
            running += [(t_s, watch) for watch in replay.stopwatches(event, ends, wires)]
            continue
        still = []
        for since_s, watch in running:
            is_due = not watch.waiting_on or not watch.waiting_on.isdisjoint(touched)
            if is_due and watch.is_done():
                setattr(watch.event, watch.field_name, round(max(t_s - since_s, 0) * 1e3, 2))
            elif t_s < since_s + _PATIENCE_S:
                still.append((since_s, watch))
        running = still
        if not running and t_s > failures[-1][0]:
            return


def _moments(
    replay: _Replay,
    failures: Sequence[tuple[float, Event, list[Wire]]],
    timeline: Timeline,
    journal: Iterable[Entry],
) -> Iterator[tuple[float, set[int], tuple[Event, list[Wire]] | None]]:
    """Moves the replay on. Gives each failure just before it, and each moment just after."""
    steps = heapq.merge(
        ((t_s, 0, (event, wires)) for t_s, event, wires in failures),
        ((t_s, 1, (wire, health)) for t_s, wire, health in timeline.history),
        # What the network started with comes before anything that happens at time 0.
        ((entry.t_s or -1.0, 2, entry) for entry in journal),
        key=lambda step: step[:2],
    )
    last_s, touched = -1.0, set[int]()
    for t_s, _, step in steps:
        if t_s > last_s and touched:
            yield last_s, touched, None
            touched = set()
        last_s = t_s
        match step:
            case Entry(_, node, what):
                replay.take(node, what)
                touched.add(node)
            case (Wire() as wire, Health() as health):
                replay.set_wire(wire, health)
                touched.update(wire.link)
            case (Event() as event, list(wires)):
                yield t_s, set(), (event, wires)
    yield last_s, touched, None


def _nodes(start: int, journey: Walk) -> set[int]:
    return {start, *(crossing.receiver for crossing in journey.crossings)}

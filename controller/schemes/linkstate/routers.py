"""A link-state router: neighbour table, Hello timers, flooding and shortest paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from controller.agent import Count, Install, Tell
from controller.schemes.linkstate.charts import Charts, upright
from controller.schemes.machine import Machine
from controller.schemes.port_reports import LinkState, PortReport
from flows.forwarding import Forwarding
from flows.pipeline.satellite import satellite_rules
from flows.pipeline.station import station_rules
from flows.view import View
from topologies.wiring import Link, Wire


@dataclass(frozen=True)
class Timers:
    hello_s: float
    first_hello_s: float
    dead_s: float
    spf_delay_s: float
    #: How far this router's clock is ahead.
    clock_offset_s: float
    #: How far from its planned time a change still counts as planned.
    tolerance_s: float


@dataclass(frozen=True)
class Hello:
    node: int
    port: int


@dataclass(frozen=True)
class Update:
    advertisements: tuple[Any, ...]


class HelloRouter(Machine):
    """`ospf`: learns of a change only from Hellos. Stations listen, and advertise nothing.

    All routers start converged on the planned links, as in a network that has long been running.
    """

    def __init__(self, node: int, charts: Charts, timers: Timers) -> None:
        super().__init__()
        self.node, self.charts, self.timers = node, charts, timers
        self.is_station = node in charts.plan.sky.stations
        #: port -> the link behind it, and when its Hellos are overdue
        self.neighbours: dict[int, tuple[Wire, float]] = {}
        self.serial = 0
        self._stage_s = 0.0
        self._database = LinkState(charts.plan.sky.stations)
        self._differing: set[Wire] = set()
        self._installed: object = None

    def on_start(self) -> None:
        self._stage_s = self.charts.stage_at(self.now)[0]
        self._database.assumed = self.charts.first_reports(self._stage_s)
        for port in self.live_ports:
            if wire := self.charts.plan.wire_at(self.node, port, self.now):
                self.meet(port, upright(wire))
        self.call_in(0, self.advertise)
        self.call_in(self.timers.first_hello_s, self._greet)
        self.compute()

    def on_heard(self, port: int, body: object) -> None:
        if isinstance(body, Hello):
            wire = upright(Wire(self.node, port, body.node, body.port))
            if self.meet(port, wire):
                self.say_hello(port)
                self.exchange(port)
                self.neighbours_changed()
        elif isinstance(body, Update):
            news = [news for news in body.advertisements if self.take(news)]
            if news and not self.is_station:
                self._flood(news, but=port)

    def say_hello(self, port: int) -> None:
        self.emit(Tell(port, Hello(self.node, port), "hellos"))

    def meet(self, port: int, wire: Wire) -> bool:
        """Gives whether the neighbour is a new one."""
        is_new = port not in self.neighbours or self.neighbours[port][0] != wire
        self.neighbours[port] = wire, self.now + self.timers.dead_s
        self.call_in(self.timers.dead_s, self._expire)
        return is_new

    def neighbours_changed(self) -> None:
        self.call_in(0, self.advertise)
        self.call_in(self.timers.spf_delay_s, self.compute)

    def exchange(self, port: int) -> None:
        """A new neighbour may have missed floods."""
        if not self.is_station and (known := self.advertisements()):
            self.emit(Tell(port, Update(tuple(known)), "database_exchanges"))

    def advertise(self) -> None:
        wires = frozenset(wire for wire, _ in self.neighbours.values())
        if (own := self._database.report_of(self.node)) and own.wires != wires:
            self.originate(PortReport(self.node, self.serial + 1, wires))

    def originate(self, advertisement: Any) -> None:
        self.serial += 1
        self.emit(Count("floods"))
        self.take(advertisement)
        self._flood([advertisement])

    def advertisements(self) -> Sequence[Any]:
        return list(self._database.reports.values())

    def take(self, advertisement: Any) -> bool:
        """Gives whether it was news."""
        held = self._database.report_of(advertisement.satellite)
        if held and advertisement.serial <= held.serial:
            return False
        for changed in self._database.merge([advertisement]):
            self._differing.symmetric_difference_update(changed)
        self.call_in(self.timers.spf_delay_s, self.compute)
        return True

    def topology(self, measured_s: float) -> tuple[View, frozenset[Link]]:
        """The database's links, and those among them that have failed."""
        return self.charts.view(measured_s, self._stage_s, frozenset(self._differing)), frozenset()

    def compute(self) -> None:
        measured_s, next_s = self.charts.costs_at(self.now + self.timers.clock_offset_s)
        self.call_at(next_s - self.timers.clock_offset_s, self._measure)
        view, failed = self.topology(measured_s)
        routes, labels = self.charts.routes(view, failed), self.charts.labels
        ports = view.ports[self.node]
        if self.is_station:
            uplinks = {
                (target, port): view.graph[first][self.node] + tree.cost[first]
                for target, tree in routes.items()
                for first, port in ports.items()
                if target != self.node and port in self.neighbours and tree.cost[first] < math.inf
            }
            self.emit(Install(station_rules(self.node, view.stations, uplinks, labels)))
            return
        hops = {target: tree.next_hop[self.node] for target, tree in routes.items()}
        told = Forwarding({labels.station(t): (ports[n], None) for t, n in hops.items() if n >= 0})
        if told != self._installed:
            self._installed = told
            self.emit(Install(satellite_rules({0: told})))

    def _measure(self) -> None:
        """A method has one timer, and `compute` needs its own for the SPF delay."""
        self.compute()

    def _flood(self, advertisements: Sequence[Any], but: int | None = None) -> None:
        update = Update(tuple(advertisements))
        for port in sorted(self.neighbours.keys() - {but}):
            self.emit(Tell(port, update, "link_state_packets"))

    def _greet(self) -> None:
        for port in sorted(self.live_ports):
            self.say_hello(port)
        self.call_in(self.timers.hello_s, self._greet)

    def _expire(self) -> None:
        alive = {port: entry for port, entry in self.neighbours.items() if entry[1] > self.now}
        if len(alive) < len(self.neighbours):
            self.neighbours = alive
            self.neighbours_changed()
        self.call_at(min((due for _, due in alive.values()), default=math.inf), self._expire)


class InterfaceRouter(HelloRouter):
    """`ospf-is`: also acts at once when an interface goes down or comes up."""

    def on_port(self, port: int, live: bool) -> None:
        if live:
            self.say_hello(port)
            # The far end may see its carrier a moment later, and the first Hello be lost.
            self.call_in(self.timers.hello_s / 20, self._greet_strangers)
        elif self.neighbours.pop(port, None):
            self.neighbours_changed()

    def _greet_strangers(self) -> None:
        for port in sorted(self.live_ports - self.neighbours.keys()):
            self.say_hello(port)

"""A link-state router: neighbour table, Hello timers, flooding and shortest paths."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from controller.runtime.agent import Count, Output, Tell
from controller.runtime.state_machine import StateMachine
from controller.schemes.linkstate.schedule import Schedule
from controller.schemes.linkstate.spf import IncrementalSpf, Topology
from controller.schemes.lsdb import Advertisement, LinkStateDatabase
from controller.schemes.on_demand import LocalTable
from flows.cache import RouteCache
from flows.fib import Departure, best_first
from flows.routing.view import Routes
from flows.switch.rules import Packet
from topologies.base.links import Link, Wire


class Timers(NamedTuple):
    hello_s: float
    first_hello_s: float
    dead_s: float
    spf_delay_s: float
    #: The least time between two SPF runs. It grows by this much with each run that has to wait.
    spf_hold_s: float
    spf_longest_hold_s: float
    #: From an SPF run until its routes are in the switch.
    install_s: float
    #: How far this router's clock is ahead.
    clock_offset_s: float
    #: How far from its planned time a change still counts as planned.
    tolerance_s: float


class Hello(NamedTuple):
    node: int
    port: int


class Update(NamedTuple):
    advertisements: tuple[Advertisement, ...]


def upright(wire: Wire) -> Wire:
    """The wire with its lower node first, so that both ends describe it alike."""
    return wire if wire.a < wire.b else Wire(*wire[2:], *wire[:2])


class HelloRouter(StateMachine):
    """`ospf`: learns of a change only from Hellos. Terminals listen, and advertise nothing.

    All routers start converged on the planned links, as in a network that has long been running.
    """

    def __init__(self, node: int, cache: RouteCache, schedule: Schedule, timers: Timers) -> None:
        super().__init__()
        self.node, self.cache, self.schedule, self.timers = node, cache, schedule, timers
        self.is_terminal = node in cache.constellation.terminals
        #: For each port: the link behind it, and when the neighbour's Hellos are overdue.
        self.neighbours: dict[int, tuple[Wire, float]] = {}
        self.database = LinkStateDatabase(cache.constellation.terminals, cache.in_use)
        self.own = Advertisement(node, 0)
        #: Advertisements list how the links differ from those that were planned at this time.
        self._baseline_s = 0.0
        self._table, self._spf = LocalTable(node, cache), IncrementalSpf(node, cache)
        #: When SPF last ran, how many hold times the next run waits, and whether it is scheduled.
        self._spf_s, self._holds, self._is_spf_due = -math.inf, 1, False
        #: Rules that SPF has made, each with the time at which the switch has them.
        self._installing: list[tuple[float, Output]] = []

    def on_start(self) -> None:
        self._baseline_s = self.schedule.planned_changes(self.now)[0]
        for port in self.live_ports:
            if wire := self.cache.plan.wire_at(self.node, port, self.now):
                self.add_neighbour(port, upright(wire))
        self.call_in(0, self.advertise)
        self.call_in(self.timers.first_hello_s, self._send_hellos)
        self.compute()

    def on_heard(self, port: int, body: object) -> None:
        if isinstance(body, Hello):
            wire = upright(Wire(self.node, port, body.node, body.port))
            if self.add_neighbour(port, wire):
                self.say_hello(port)
                self.exchange(port)
                self.neighbours_changed()
        elif isinstance(body, Update):
            news = [news for news in body.advertisements if self._take(news)]
            if news and not self.is_terminal:
                self._flood(news, but=port)

    def say_hello(self, port: int) -> None:
        self.emit(Tell(port, Hello(self.node, port), "hellos", is_reliable=False))

    def add_neighbour(self, port: int, wire: Wire) -> bool:
        """Records a neighbour and restarts its dead timer. Gives whether the neighbour is new."""
        is_new = port not in self.neighbours or self.neighbours[port][0] != wire
        self.neighbours[port] = wire, self.now + self.timers.dead_s
        self.call_in(self.timers.dead_s, self._expire)
        return is_new

    def neighbours_changed(self) -> None:
        self.call_in(0, self.advertise)
        self._schedule_spf()

    def exchange(self, port: int) -> None:
        """Sends the whole database to a new neighbour, which may have missed floods."""
        if not self.is_terminal and (known := self.database.advertisements):
            self.emit(Tell(port, Update(known), "database_exchanges"))

    def on_packet(self, port: int, packet: Packet) -> None:
        # Rules on their way go first, or they would undo the rule that this packet needs.
        self.emit(*(rules for _, rules in self._installing), *self._table.take(packet))
        self._installing.clear()

    def advertise(self) -> None:
        plan = self.cache.plan
        pointed = (plan.wire_at(self.node, p, self._baseline_s) for p in plan.ports[self.node])
        baseline = {upright(wire) for wire in pointed if wire}
        wires = frozenset(wire for wire, _ in self.neighbours.values())
        self.originate(frozenset(wire.link for wire in baseline - wires), wires - baseline)

    def originate(self, failed: frozenset[Link], added: frozenset[Wire] = frozenset()) -> None:
        if not self.is_terminal and (failed, added) != (self.own.failed, self.own.added):
            self.own = Advertisement(self.node, self.own.sequence + 1, failed, added)
            self.emit(Count("floods"))
            self._take(self.own)
            self._flood([self.own])

    def _take(self, advertisement: Advertisement) -> bool:
        """Merges an advertisement into the database. Gives whether it was news."""
        if is_news := self.database.merge([advertisement]):
            self._schedule_spf()
        return is_news

    def _schedule_spf(self) -> None:
        """FRRouting's throttle."""
        timers = self.timers
        if not timers.spf_hold_s:
            self.call_in(timers.spf_delay_s, self.compute)
        elif not self._is_spf_due:
            free_s = self._spf_s + min(self._holds * timers.spf_hold_s, timers.spf_longest_hold_s)
            self._holds = self._holds + 1 if self.now < free_s else 1
            self._is_spf_due = True
            self.call_at(max(free_s, self.now + timers.spf_delay_s), self._run_throttled)

    def _run_throttled(self) -> None:
        self._spf_s, self._is_spf_due = self.now, False
        self.compute()

    def _install(self, outputs: Iterable[Output]) -> None:
        if not (self.timers.install_s and self.now):  # the first routes are preloaded
            self.emit(*outputs)
            return
        self._installing += [(self.now + self.timers.install_s, output) for output in outputs]
        self._install_what_is_due()

    def _install_what_is_due(self) -> None:
        while self._installing and self._installing[0][0] <= self.now:
            self.emit(self._installing.pop(0)[1])
        if self._installing:
            self.call_at(self._installing[0][0], self._install_what_is_due)

    def topology(self, measured_s: float) -> Topology:
        """The links that this router believes in."""
        return Topology(measured_s, self._baseline_s, self.database.failed, self.database.added)

    def compute(self) -> None:
        measured_s, next_s = self.schedule.measurements(self.now + self.timers.clock_offset_s)
        self.call_at(next_s - self.timers.clock_offset_s, self._measure)
        topology = self.topology(measured_s)
        if self.is_terminal:
            routes = self.cache.link_state_routes(*topology)
            self._install(self._table.set_routes(partial(self._uplink, routes)))
        elif self._spf.update(topology):
            self._install(self._table.set_routes(self._spf.departure))

    def _uplink(self, routes: Routes, target: int) -> Departure:
        ports = routes.view.ports[self.node]
        uplinks = routes.uplinks(self.node, target).items()
        costs = {first: cost for first, cost in uplinks if ports[first] in self.neighbours}
        return Departure(best_first(costs, ports)[:1])

    def _measure(self) -> None:
        """Wraps `compute` to get a second timer: each method has only one, and `compute` needs its
        own for the SPF delay."""
        self.compute()

    def _flood(self, advertisements: Sequence[Advertisement], but: int | None = None) -> None:
        update = Update(tuple(advertisements))
        for port in sorted(self.neighbours.keys() - {but}):
            self.emit(Tell(port, update, "link_state_packets"))

    def _send_hellos(self) -> None:
        for port in sorted(self.live_ports):
            self.say_hello(port)
        self.call_in(self.timers.hello_s, self._send_hellos)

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
            self.call_in(self.timers.hello_s / 20, self._hello_to_new_ports)
        elif self.neighbours.pop(port, None):
            self.neighbours_changed()

    def _hello_to_new_ports(self) -> None:
        for port in sorted(self.live_ports - self.neighbours.keys()):
            self.say_hello(port)

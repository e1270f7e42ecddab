"""A scheme's agents, model switches and the director, on a virtual clock."""

import heapq
import math
from collections import Counter
from typing import Any

from controller.agent import Install, Note, PacketOut
from controller.journal import Entry, PortSeen
from controller.medium import Medium
from controller.plane import ControlPlane
from controller.schemes import make_agents
from flows.switch.model import Packet
from flows.switch.rules import Change, Installed
from leoroute.simulator.dataplane import DataPlane
from leoroute.stage.director import Director
from leoroute.stage.timeline import Changes
from topologies.contacts.plan import ContactPlan
from topologies.failures import Health
from topologies.orbits.earth import Floats, Ints

# BFD gives up three intervals after the last packet, which left half an interval ago on average.
_BFD_INTERVALS_TO_FAIL = 2.5
# A session that is down sends once a second.
_BFD_RECOVERY_S = 1.0


class SimulatedNetwork:
    """Made with its first rules in place, at time 0. It is the director's links and controller."""

    def __init__(self, plan: ContactPlan) -> None:
        self.plan, self.now = plan, 0.0
        self.data = DataPlane(plan, self._to_agent)
        self.counters: Counter[str] = Counter()
        self.notes: list[tuple[float, Note]] = []
        self.journal: list[Entry] = []
        self._installed = [Installed() for _ in plan.sky.names]
        self._conditions: dict[str, Any] = {"broken": frozenset(), "ground_cut_off": False}
        self._plane: ControlPlane | None = None
        self._medium = Medium(plan)
        self._bfd_s = 0.0
        #: What switches are about to notice: when, how many changes the port had had, and what.
        self._noticing: list[tuple[float, int, int, int, bool]] = []
        self._changes: Counter[tuple[int, int]] = Counter()
        self.director = Director(
            plan, self, self, lambda *ends: self.data.send_tracer(self.now, *ends), lambda: self.now
        )
        self.run_until(0)
        self._bfd_s = (plan.sky.scenario.links.bfd_interval_ms or 0) / 1e3
        self.start()
        self._medium.instant = True
        self.run_until(0)
        self._medium.instant = False

    def run_until(self, end_s: float, directed: bool = True) -> None:
        """Without the director, links stay as they are: for the last packets to land."""
        while True:
            noticing_s = self._noticing[0][0] if self._noticing else math.inf
            control_s = self._plane.next_due if self._plane else math.inf
            director_s = self.director.next_due if directed else math.inf
            due_s = min(noticing_s, control_s, director_s)
            if due_s > self.now and self.data.advance(min(due_s, end_s)):
                continue
            if due_s > end_s:
                self.now = max(self.now, end_s)
                return
            self.now = max(self.now, due_s)
            if due_s == director_s:
                self.director.step()
            elif due_s == noticing_s:
                self._notice(*heapq.heappop(self._noticing)[1:])
            else:
                self._step_control()

    def set_delays(self, wires: Ints, delays_s: Floats) -> None:
        self.data.set_delays(wires, delays_s)

    def set_health(self, changes: Changes) -> None:
        self.data.set_health(changes)
        lag_s = {
            Health.SILENT: _BFD_INTERVALS_TO_FAIL * self._bfd_s,
            Health.UP: _BFD_RECOVERY_S if self._bfd_s else 0,
        }
        for wire, health in changes:
            live = health is Health.UP or (health is Health.SILENT and not self._bfd_s)
            for end in (wire[:2], wire[2:]):
                self._changes[end] += 1
                if health is Health.DOWN:
                    self._notice(self._changes[end], *end, False)
                else:
                    due_s = self.now + lag_s[health]
                    heapq.heappush(self._noticing, (due_s, self._changes[end], *end, live))

    def start(self) -> None:
        self._medium = Medium(self.plan)
        self._medium.set_faults(**self._conditions)
        self._plane = ControlPlane(make_agents(self.plan), self._medium, lambda: self.now)
        self._plane.counters = self.counters
        self._plane.start(dict(enumerate(self.data.live_ports)))

    def kill(self) -> None:
        self._plane = None

    def tell(self, **conditions: Any) -> None:
        self._conditions |= conditions
        self._medium.set_faults(**self._conditions)

    def _notice(self, change: int, node: int, port: int, live: bool) -> None:
        if change == self._changes[node, port] and live != (port in self.data.live_ports[node]):
            self.data.see_port(node, port, live)
            self._record(node, PortSeen(port, live))
            if self._plane:
                self._plane.port_changed(node, port, live)

    def _step_control(self) -> None:
        assert self._plane
        for node, effect in self._plane.step():
            match effect:
                case Install(rules) if change := self._installed[node].update(rules):
                    self.counters["flow_mods"] += len(change)
                    self.data.install(node, change)
                    self._record(node, change)
                case PacketOut(port, packet):
                    self.data.send_on(self.now, node, port, packet)
                case Note():
                    self.notes.append((self.now, effect))

    def _record(self, node: int, what: PortSeen | Change) -> None:
        # Time 0 stands for what the network started with.
        started = self._plane and not self._medium.instant
        self.journal.append(Entry(self.now or (math.ulp(0) if started else 0), node, what))

    def _to_agent(self, now: float, node: int, in_port: int, packet: Packet) -> None:
        self.now = now
        if self._plane:
            self._plane.packet_in(node, in_port, packet)

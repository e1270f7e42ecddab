"""Runs a scheme's agents: delivers their messages and timers in order of time.

On a real clock one process plays every agent, and can fall behind. Each satellite would have a
processor of its own, so the events that packets wait for then go before the rest.
"""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping

from controller.runtime.agent import (
    ENGINEER,
    HOST,
    MONITOR,
    SWITCH,
    Address,
    Agent,
    Count,
    CountersRead,
    Effect,
    Event,
    Heard,
    Install,
    PacketIn,
    PortChanged,
    PortsRead,
    Received,
    Send,
    SetTimer,
    Started,
    Tell,
    TimerFired,
)
from controller.runtime.channel import ControlNetwork, Route
from controller.runtime.in_band.channel import InBandChannel
from controller.runtime.in_band.connection import Services
from controller.runtime.in_band.forwarding import Carrier, Forwarder
from controller.runtime.signalling import DELAY_STEP_S, SignallingLog, period_s
from flows.switch.rules import Combined, Packet, RuleSource
from topologies.state.load import PortTotals

#: The channel in band has timers of its own, which are functions of the time.
_Timer = Callable[[float], None]
#: A message of the ideal channel has the route by which it has come.
_Due = tuple[float, int, Address, Event | _Timer, Route | None]
_CHANNEL = Address("channel", -1)
# A flood of packets must not stop all other work.
_URGENT_IN_A_ROW = 8


class ControlPlane:
    """Runs the agents. The engine supplies a clock and port changes, and calls `step` whenever the
    time `next_due` has come."""

    def __init__(
        self,
        agents: Mapping[Address, Agent],
        network: ControlNetwork,
        clock: Callable[[], float],
        carrier: Carrier,
        signalling: SignallingLog,
    ) -> None:
        """`carrier` is used only if the scenario has its control in band."""
        self.agents, self.signalling = agents, signalling
        self.counters: Counter[str] = Counter()
        self._period_s = period_s(network.plan.scenario.duration_s)
        self._in_band: InBandChannel | None = None
        if (plan := network.plan).scenario.control.is_in_band:
            live_ports, is_cut_off = network.health.live_ports, network.is_cut_off
            forwarder = Forwarder(plan, live_ports, is_cut_off, carrier, self._call_at, signalling)
            services = Services(forwarder, self._call_at, signalling)
            self._in_band = InBandChannel(plan, agents, services, self._deliver)
        self._network = network
        self._clock = clock
        self._shared_switches: dict[int, dict[str, RuleSource]] = {
            node: {} for role, node in agents if role == HOST
        }
        self._order = itertools.count()
        self._agenda: list[_Due] = []
        self._urgent: list[_Due] = []
        self._urgent_in_a_row = 0

    def start(self) -> None:
        now, live_ports = self._clock(), self._network.health.live_ports
        for address in self.agents:
            self._schedule(now, address, Started(frozenset(live_ports[address.node])))

    def port_changed(self, node: int, port: int, live: bool) -> None:
        if self._in_band and not live:
            self._in_band.close_port(node, port)
        self._schedule(self._clock(), Address(SWITCH, node), PortChanged(port, live), None, True)

    def packet_in(self, node: int, port: int, packet: Packet) -> None:
        self.counters["packet_ins"] += 1
        agent = Address(SWITCH, node) if packet.labels else self._host_agent(node)
        self._schedule(self._clock(), agent, PacketIn(port, packet), None, True)

    def take_back(self, tag: int, hops_left: int, is_lost: bool) -> None:
        """Takes a control packet that the `Carrier` has finished with."""
        assert self._in_band
        self._in_band.forwarder.take_back(self._clock(), tag, hops_left, is_lost)

    def counters_read(self, node: int, sent_bytes: Mapping[str, int]) -> None:
        self._schedule(self._clock(), self._host_agent(node), CountersRead(sent_bytes))

    def ports_read(self, node: int, totals: Mapping[int, PortTotals]) -> None:
        self._schedule(self._clock(), Address(MONITOR, node), PortsRead(totals))

    def instruct_engineers(self, order: object) -> None:
        """Takes an order of the operator, who sits at every ground centre."""
        for site in self._network.plan.constellation.ground_centres:
            address = Address(ENGINEER, site)
            self._schedule(self._clock(), address, Received(address, order))

    def _host_agent(self, node: int) -> Address:
        return Address(HOST if node in self._shared_switches else SWITCH, node)

    @property
    def next_due(self) -> float:
        return min(self._agenda[0][0] if self._agenda else math.inf, self.next_urgent)

    @property
    def next_urgent(self) -> float:
        return self._urgent[0][0] if self._urgent else math.inf

    def step(self) -> list[tuple[int, Effect]]:
        """Delivers the next event, and gives what the engine has to do about it on which node."""
        now = self._clock()
        _, _, address, event, route = heapq.heappop(self._next_queue(now))
        if route and not self._arrives(now, address, event, route):
            return []
        if callable(event):
            event(now)
            return []
        if not (agent := self.agents.get(address)):  # a scheme need not have one on every node
            return []
        outputs = agent.handle(now, event)
        # On a real clock the agent has taken time, and its outputs leave only once it is done.
        now = self._clock()
        effects: list[tuple[int, Effect]] = []
        for output in outputs:
            if isinstance(output, Send):
                self._send(now, address, output)
            elif isinstance(output, Install):
                self.counters["fib_updates"] += 1
                if install := self._whole_table(address, output):
                    effects.append((address.node, install))
            elif isinstance(output, Tell):
                self._tell(now, address, output)
            elif isinstance(output, SetTimer):
                self._schedule(max(output.at_s, now), address, TimerFired(output.key))
            elif isinstance(output, Count):
                self.counters[output.name] += output.amount
            else:
                effects.append((address.node, output))
        return effects

    def _next_queue(self, now: float) -> list[_Due]:
        routine, urgent = self._agenda, self._urgent
        if not (routine and urgent):
            return routine or urgent
        may_overtake = routine[0][0] < now and self._urgent_in_a_row < _URGENT_IN_A_ROW
        if urgent[0] < routine[0] or (may_overtake and urgent[0][0] <= now):
            self._urgent_in_a_row += 1
            return urgent
        self._urgent_in_a_row = 0
        return routine

    def _whole_table(self, address: Address, install: Install) -> Install | None:
        """The rules for the whole switch. A switch with two agents gets the rules of both, and
        nothing until each has given its part."""
        if (parts := self._shared_switches.get(address.node)) is None:
            return install
        parts[address.role] = install.rules
        if len(parts) < 2:
            return None
        return install._replace(rules=Combined(parts[SWITCH], parts[HOST]))

    def _send(self, now: float, sender: Address, send: Send) -> None:
        self.counters["messages"] += 1
        network, (to, body, is_repeat) = self._network, send
        if self._in_band and sender.node != to.node:
            if not network.instant:
                self._in_band.send(now, sender, send)
                return
            self._in_band.preload(sender, send)
        route = network.route(now, sender, to)
        if route:
            self._schedule(now + route.delay_s, to, Received(sender, body), route)
        if sender.node != to.node and not network.instant:
            self.signalling.resent += is_repeat
            self.signalling.senders.add((int(now // self._period_s), sender.node, to.node))
            self.signalling.messages += 1
            self.signalling.dropped += not route

    def _tell(self, now: float, sender: Address, tell: Tell) -> None:
        self.counters["messages"] += 1
        if tell.counted_as:
            self.counters[tell.counted_as] += 1
        network, node = self._network, sender.node
        if self._in_band and not network.instant:
            self._in_band.tell(now, sender, tell)
            return
        if wire := network.health.usable_wire(now, node, tell.port):
            peer, peer_port = wire.far_end(node)
            route, heard = Route(now, network.hop_s(now, wire)), Heard(peer_port, tell.body)
            self._schedule(now + route.delay_s, Address(SWITCH, peer), heard, route, tell.is_urgent)
            if tell.is_reliable and not network.instant:
                self.signalling.senders.add((int(now // self._period_s), node, peer))
        if not network.instant:
            self.signalling.messages += 1
            self.signalling.dropped += not wire

    def _arrives(self, now: float, receiver: Address, event: object, route: Route) -> bool:
        """Whether a message of the ideal channel has survived its flight."""
        if isinstance(event, Received):
            arrives = self._network.delivers(now, event.sender, receiver, route)
        else:
            assert isinstance(event, Heard)
            arrives = bool(self._network.health.usable_wire(now, receiver.node, event.port))
        if route.delay_s and arrives:
            self.signalling.delays[round(route.delay_s / DELAY_STEP_S)] += 1
        elif route.delay_s:
            self.signalling.dropped += 1
        return arrives

    def _deliver(self, receiver: Address, event: Event) -> None:
        """Messages from neighbours are urgent, since packets wait for a detour's."""
        self._schedule(self._clock(), receiver, event, None, isinstance(event, Heard))

    def _call_at(self, at_s: float, timer: _Timer) -> None:
        self._schedule(at_s, _CHANNEL, timer)

    def _schedule(
        self,
        at_s: float,
        address: Address,
        event: Event | _Timer,
        route: Route | None = None,
        is_urgent: bool = False,
    ) -> None:
        queue = self._urgent if is_urgent else self._agenda
        heapq.heappush(queue, (at_s, next(self._order), address, event, route))

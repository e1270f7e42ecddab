"""Runs a scheme's agents: delivers their messages and timers in order of time."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Set

from controller.agent import (
    SWITCH,
    Address,
    Agent,
    Count,
    Event,
    Heard,
    Install,
    Note,
    PacketIn,
    PacketOut,
    PortChanged,
    Received,
    Send,
    SetTimer,
    Started,
    Tell,
    TimerFired,
)
from controller.medium import Medium
from flows.switch.model import Packet

Effect = Install | Note | PacketOut


class ControlPlane:
    """An engine gives it a clock and port changes, and calls `step` whenever `next_due` comes."""

    def __init__(
        self, agents: Mapping[Address, Agent], medium: Medium, clock: Callable[[], float]
    ) -> None:
        self.agents = agents
        self.counters: Counter[str] = Counter()
        self._medium = medium
        self._clock = clock
        self._order = itertools.count()
        self._agenda: list[tuple[float, int, Address, Event]] = []

    def start(self, live_ports: Mapping[int, Set[int]]) -> None:
        for node, ports in live_ports.items():
            for port in ports:
                self._medium.set_port(node, port, True)
        now = self._clock()
        for address in self.agents:
            self._schedule(now, address, Started(frozenset(live_ports.get(address.node, ()))))

    def port_changed(self, node: int, port: int, live: bool) -> None:
        self._medium.set_port(node, port, live)
        self._schedule(self._clock(), Address(SWITCH, node), PortChanged(port, live))

    def packet_in(self, node: int, port: int, packet: Packet) -> None:
        self.counters["packet_ins"] += 1
        self._schedule(self._clock(), Address(SWITCH, node), PacketIn(port, packet))

    @property
    def next_due(self) -> float:
        return self._agenda[0][0] if self._agenda else math.inf

    def step(self) -> list[tuple[int, Effect]]:
        """Delivers the next event, and gives what the engine has to do about it on which node."""
        _, _, address, event = heapq.heappop(self._agenda)
        now = self._clock()
        if isinstance(event, Received) and math.isinf(
            self._medium.delay_s(now, event.sender, address)
        ):
            return []
        if isinstance(event, Heard) and not self._medium.working_wire(
            now, address.node, event.port
        ):
            return []
        if address not in self.agents:  # a scheme need not have an agent on every node
            return []
        outputs = self.agents[address].handle(now, event)
        # On a real clock, what was computed leaves only once the computing is done.
        now = self._clock()
        effects: list[tuple[int, Effect]] = []
        for output in outputs:
            match output:
                case Send(to, body):
                    self.counters["messages"] += 1
                    if (delay_s := self._medium.delay_s(now, address, to)) < math.inf:
                        self._schedule(now + delay_s, to, Received(address, body))
                case Tell(port, body, counted_as):
                    self.counters["messages"] += 1
                    if counted_as:
                        self.counters[counted_as] += 1
                    if wire := self._medium.working_wire(now, address.node, port):
                        peer, peer_port = wire.far_end(address.node)
                        due_s = now + self._medium.hop_s(now, wire)
                        self._schedule(due_s, Address(SWITCH, peer), Heard(peer_port, body))
                case SetTimer(at_s, key):
                    self._schedule(max(at_s, now), address, TimerFired(key))
                case Count(name, amount):
                    self.counters[name] += amount
                case _:
                    effects.append((address.node, output))
        return effects

    def _schedule(self, at_s: float, address: Address, event: Event) -> None:
        heapq.heappush(self._agenda, (at_s, next(self._order), address, event))

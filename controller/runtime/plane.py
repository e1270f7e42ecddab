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
    HOST,
    SWITCH,
    Address,
    Agent,
    Count,
    CountersRead,
    Event,
    Heard,
    Install,
    Note,
    PacketIn,
    PacketOut,
    PortChanged,
    ReadCounters,
    Received,
    Send,
    SetTimer,
    Started,
    Tell,
    TimerFired,
)
from controller.runtime.channel import ControlNetwork, Route
from flows.switch.rules import Combined, Packet, RuleSource

Effect = Install | Note | PacketOut | ReadCounters
_Due = tuple[float, int, Address, Event, Route | None]
# A flood of packets must not stop all other work.
_URGENT_IN_A_ROW = 8


class ControlPlane:
    """Runs the agents. The engine supplies a clock and port changes, and calls `step` whenever the
    time `next_due` has come."""

    def __init__(
        self, agents: Mapping[Address, Agent], network: ControlNetwork, clock: Callable[[], float]
    ) -> None:
        self.agents = agents
        self.counters: Counter[str] = Counter()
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
        self._schedule(self._clock(), Address(SWITCH, node), PortChanged(port, live), None, True)

    def packet_in(self, node: int, port: int, packet: Packet) -> None:
        self.counters["packet_ins"] += 1
        agent = Address(SWITCH, node) if packet.labels else self._host_agent(node)
        self._schedule(self._clock(), agent, PacketIn(port, packet), None, True)

    def counters_read(self, node: int, sent_bytes: Mapping[str, int]) -> None:
        self._schedule(self._clock(), self._host_agent(node), CountersRead(sent_bytes))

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
        now, network = self._clock(), self._network
        _, _, address, event, route = heapq.heappop(self._next_queue(now))
        if isinstance(event, Received):
            assert route
            if not network.delivers(now, event.sender, address, route):
                return []
        elif isinstance(event, Heard) and not network.health.usable_wire(
            now, address.node, event.port
        ):
            return []
        if not (agent := self.agents.get(address)):  # a scheme need not have one on every node
            return []
        outputs = agent.handle(now, event)
        # On a real clock the agent has taken time, and its outputs leave only once it is done.
        now = self._clock()
        effects: list[tuple[int, Effect]] = []
        for output in outputs:
            if isinstance(output, Send):
                self.counters["messages"] += 1
                if route := network.route(now, address, output.to):
                    received = Received(address, output.body)
                    self._schedule(now + route.delay_s, output.to, received, route)
            elif isinstance(output, Install):
                self.counters["fib_updates"] += 1
                if install := self._whole_table(address, output):
                    effects.append((address.node, install))
            elif isinstance(output, Tell):
                self._tell(now, address.node, output)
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
        return Install(Combined(parts[SWITCH], parts[HOST])) if len(parts) == 2 else None

    def _tell(self, now: float, node: int, tell: Tell) -> None:
        self.counters["messages"] += 1
        if tell.counted_as:
            self.counters[tell.counted_as] += 1
        if wire := self._network.health.usable_wire(now, node, tell.port):
            peer, peer_port = wire.far_end(node)
            due_s = now + self._network.hop_s(now, wire)
            self._schedule(
                due_s, Address(SWITCH, peer), Heard(peer_port, tell.body), None, tell.is_urgent
            )

    def _schedule(
        self,
        at_s: float,
        address: Address,
        event: Event,
        route: Route | None = None,
        is_urgent: bool = False,
    ) -> None:
        queue = self._urgent if is_urgent else self._agenda
        heapq.heappush(queue, (at_s, next(self._order), address, event, route))

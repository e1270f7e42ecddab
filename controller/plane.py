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
    Install,
    Note,
    PortChanged,
    Received,
    Send,
    SetTimer,
    Started,
    TimerFired,
)
from controller.medium import Medium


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

    @property
    def next_due(self) -> float:
        return self._agenda[0][0] if self._agenda else math.inf

    def step(self) -> list[tuple[int, Install | Note]]:
        """Delivers the next event, and gives what the engine has to do about it on which node."""
        _, _, address, event = heapq.heappop(self._agenda)
        now = self._clock()
        if isinstance(event, Received) and math.isinf(
            self._medium.delay_s(now, event.sender, address)
        ):
            return []
        outputs = self.agents[address].handle(now, event)
        # On a real clock, what was computed leaves only once the computing is done.
        now = self._clock()
        effects: list[tuple[int, Install | Note]] = []
        for output in outputs:
            match output:
                case Send(to, body):
                    self.counters["messages"] += 1
                    if (delay_s := self._medium.delay_s(now, address, to)) < math.inf:
                        self._schedule(now + delay_s, to, Received(address, body))
                case SetTimer(at_s, key):
                    self._schedule(max(at_s, now), address, TimerFired(key))
                case Count(name, amount):
                    self.counters[name] += amount
                case _:
                    effects.append((address.node, output))
        return effects

    def _schedule(self, at_s: float, address: Address, event: Event) -> None:
        heapq.heappush(self._agenda, (at_s, next(self._order), address, event))

"""A base for agents: one method for each kind of event, and timers that call methods."""

import math
from collections.abc import Callable

from controller.agent import (
    Address,
    Event,
    Heard,
    Output,
    PacketIn,
    PortChanged,
    Received,
    SetTimer,
    Started,
    TimerFired,
)
from flows.switch.model import Packet


class Machine:
    def __init__(self) -> None:
        self.now = 0.0
        self.live_ports: set[int] = set()
        self._outputs: list[Output] = []
        self._timers: dict[str, tuple[float, Callable[[], None]]] = {}

    def on_start(self) -> None:
        """The agent has just been started, with no memory."""

    def on_port(self, port: int, live: bool) -> None:
        """One of the node's own ports has changed."""

    def on_message(self, sender: Address, body: object) -> None:
        """A message has come across the network."""

    def on_heard(self, port: int, body: object) -> None:
        """A message has come from the neighbour behind a port."""

    def on_packet(self, port: int, packet: Packet) -> None:
        """The switch has handed over a packet that came in on a port."""

    def handle(self, now: float, event: Event) -> list[Output]:
        self.now, self._outputs = now, []
        match event:
            case Received(sender, body):
                self.on_message(sender, body)
            case TimerFired((str(name), at_s)) if self._timers.get(name, (None,))[0] == at_s:
                self._timers.pop(name)[1]()
            case Heard(port, body):
                self.on_heard(port, body)
            case PacketIn(port, packet):
                self.on_packet(port, packet)
            case PortChanged(port, live):
                (self.live_ports.add if live else self.live_ports.discard)(port)
                self.on_port(port, live)
            case Started(live_ports):
                self.live_ports = set(live_ports)
                self.on_start()
        return self._outputs

    def emit(self, output: Output) -> None:
        self._outputs.append(output)

    def call_in(self, delay_s: float, method: Callable[[], None]) -> None:
        self.call_at(self.now + delay_s, method)

    def call_at(self, at_s: float, method: Callable[[], None]) -> None:
        """A method waits for one time, the earliest, so a burst of causes has one effect."""
        name, at_s = method.__name__, max(at_s, self.now)
        if at_s < self._timers.get(name, (math.inf,))[0]:
            self._timers[name] = at_s, method
            self.emit(SetTimer(at_s, (name, at_s)))

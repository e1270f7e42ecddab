"""A base for agents: one method for each kind of event, and timers that call methods."""

import math
from collections.abc import Callable, Hashable, Mapping
from types import CellType, FunctionType
from typing import Any

from controller.runtime.agent import (
    Address,
    CountersRead,
    Event,
    Heard,
    Output,
    PacketIn,
    PortChanged,
    PortsRead,
    Received,
    SetTimer,
    Started,
    TimerFired,
)
from controller.runtime.sizes import value_bytes
from flows.switch.rules import Packet
from topologies.state.load import PortTotals


class StateMachine:
    def __init__(self) -> None:
        self.now = 0.0
        self.live_ports: set[int] = set()
        self._outputs: list[Output] = []
        self._timers: dict[Hashable, tuple[float, Callable[[], None]]] = {}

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

    def on_counters(self, sent_bytes: Mapping[str, int]) -> None:
        """The switch has answered a `ReadCounters`."""

    def on_port_totals(self, totals: Mapping[int, PortTotals]) -> None:
        """The node has answered a `ReadPorts`."""

    def handle(self, now: float, event: Event) -> list[Output]:
        self.now, self._outputs = now, []
        if isinstance(event, Received):  # these two are by far the commonest, and `match` is slow
            self.on_message(event.sender, event.body)
            return self._outputs
        if isinstance(event, Heard):
            self.on_heard(event.port, event.body)
            return self._outputs
        match event:
            case TimerFired((name, at_s)) if self._timers.get(name, (None,))[0] == at_s:
                self._timers.pop(name)[1]()
            case PacketIn(port, packet):
                self.on_packet(port, packet)
            case PortChanged(port, live):
                (self.live_ports.add if live else self.live_ports.discard)(port)
                self.on_port(port, live)
            case CountersRead(sent_bytes):
                self.on_counters(sent_bytes)
            case PortsRead(totals):
                self.on_port_totals(totals)
            case Started(live_ports):
                self.live_ports = set(live_ports)
                self.on_start()
        return self._outputs

    def message_bytes(self, to: Address, body: object, held: Any) -> int:
        return value_bytes(body)

    def held_after(self, body: object, held: Any) -> Any:
        return body

    def emit(self, *outputs: Output) -> None:
        self._outputs += outputs

    def call_in(self, delay_s: float, method: Callable[[], None]) -> None:
        self.call_at(self.now + delay_s, method)

    def call_at(self, at_s: float, method: Callable[[], None]) -> None:
        """Calls a method at a time. If the method is pending already, only the earlier time is
        kept, so that a burst of events causes one run."""
        name, at_s = _timer_name(method), max(at_s, self.now)
        if at_s < self._timers.get(name, (math.inf,))[0]:
            self._timers[name] = at_s, method
            self.emit(SetTimer(at_s, (name, at_s)))


def _timer_name(method: Callable[[], None]) -> Hashable:
    """The key of a method's timer. A lambda is a new object each time, so its key is its code and
    the values that it has captured."""
    if not isinstance(method, FunctionType):
        return method
    empty = CellType()  # of a captured variable that has no value yet
    held = [cell.cell_contents for cell in method.__closure__ or () if cell != empty]
    held += method.__defaults__ or ()
    return method.__code__, *(v if isinstance(v, int | float | str) else id(v) for v in held)

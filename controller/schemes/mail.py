"""Reliable delivery of the latest state, over a medium that loses messages."""

from collections.abc import Callable
from dataclasses import dataclass

from controller.agent import (
    Address,
    Event,
    Output,
    PortChanged,
    Received,
    Send,
    SetTimer,
    Started,
    TimerFired,
)

RETRY_S = 0.4


@dataclass(frozen=True)
class Letter:
    serial: int
    body: object


@dataclass(frozen=True)
class Receipt:
    serial: int
    topic: type


class Correspondent:
    """An agent whose messages each carry a whole state, so only the newest of a type matters.

    That one is repeated until it is acknowledged, and an older one that overtakes it is dropped.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._outputs: list[Output] = []
        self._serial = 0
        self._unanswered: dict[tuple[Address, type], tuple[Letter, float]] = {}
        self._newest: dict[tuple[Address, type], int] = {}
        self._timers: dict[str, Callable[[], None]] = {}

    def on_start(self, live_ports: frozenset[int]) -> None:
        """The agent has just been started, with no memory."""

    def on_port(self, port: int, live: bool) -> None:
        """One of the node's own ports has changed."""

    def on_letter(self, sender: Address, body: object) -> None:
        """A state has come that is newer than the last of its type from this sender."""

    def handle(self, now: float, event: Event) -> list[Output]:
        self.now, self._outputs = now, []
        match event:
            case Started(live_ports):
                self.on_start(live_ports)
            case PortChanged(port, live):
                self.on_port(port, live)
            case TimerFired(key):
                self._timers.pop(str(key))()
            case Received(sender, Letter(serial, body)):
                self.emit(Send(sender, Receipt(serial, type(body))))
                if serial > self._newest.get((sender, type(body)), 0):
                    self._newest[sender, type(body)] = serial
                    self.on_letter(sender, body)
            case Received(sender, Receipt(serial, topic)):
                pending = self._unanswered.get((sender, topic))
                if pending and pending[0].serial == serial:
                    del self._unanswered[sender, topic]
        return self._outputs

    def emit(self, output: Output) -> None:
        self._outputs.append(output)

    def post(self, to: Address, body: object) -> None:
        self._serial += 1
        self._send(to, Letter(self._serial, body))

    def give_up(self, on: Callable[[Address], bool]) -> None:
        """Stops repeating letters to those who no longer matter."""
        self._unanswered = {key: sent for key, sent in self._unanswered.items() if not on(key[0])}

    def call_in(self, delay_s: float, method: Callable[[], None]) -> None:
        """Does nothing if the method is waiting already, so a burst of causes has one effect."""
        if method.__name__ not in self._timers:
            self._timers[method.__name__] = method
            self.emit(SetTimer(self.now + delay_s, method.__name__))

    def _send(self, to: Address, letter: Letter) -> None:
        self._unanswered[to, type(letter.body)] = letter, self.now + RETRY_S
        self.emit(Send(to, letter))
        self.call_in(RETRY_S, self._retry)

    def _retry(self) -> None:
        overdue = [
            (key[0], letter) for key, (letter, due) in self._unanswered.items() if due <= self.now
        ]
        waiting = [due for _, due in self._unanswered.values() if due > self.now]
        if waiting:
            self.call_in(max(min(waiting) - self.now, RETRY_S / 8), self._retry)
        for to, letter in overdue:
            self._send(to, letter)

"""Reliable delivery of the latest state, over a medium that loses messages."""

from dataclasses import dataclass

from controller.agent import Address, Send
from controller.schemes.machine import Machine

RETRY_S = 0.4
#: Long enough for every satellite that can be heard to have repeated its report once.
ROLL_CALL_S = 2.5 * RETRY_S


@dataclass(frozen=True)
class Letter:
    serial: int
    body: object


@dataclass(frozen=True)
class Receipt:
    serial: int
    topic: type


class Correspondent(Machine):
    """An agent whose messages each carry a whole state, so only the newest of a type matters.

    That one is repeated until it is acknowledged, and an older one that overtakes it is dropped.
    """

    def __init__(self) -> None:
        super().__init__()
        self._serial = 0
        self._unanswered: dict[tuple[Address, type], tuple[Letter, float]] = {}
        self._newest: dict[tuple[Address, type], int] = {}

    def on_letter(self, sender: Address, body: object) -> None:
        """A state has come that is newer than the last of its type from this sender."""

    def on_receipt(self, sender: Address) -> None:
        """Some letter has arrived there."""

    def on_overdue(self, to: Address) -> None:
        """A letter has just had to be repeated."""

    def on_message(self, sender: Address, body: object) -> None:
        match body:
            case Letter(serial, state):
                self.emit(Send(sender, Receipt(serial, type(state))))
                if serial > self._newest.get((sender, type(state)), 0):
                    self._newest[sender, type(state)] = serial
                    self.on_letter(sender, state)
            case Receipt(serial, topic):
                pending = self._unanswered.get((sender, topic))
                if pending and pending[0].serial == serial:
                    del self._unanswered[sender, topic]
                self.on_receipt(sender)

    def post(self, to: Address, body: object) -> None:
        self._serial += 1
        self._send(to, Letter(self._serial, body))

    def give_up(self, on: Address) -> None:
        self._unanswered = {key: sent for key, sent in self._unanswered.items() if key[0] != on}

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
            self.call_at(max(min(waiting), self.now + RETRY_S / 8), self._retry)
        for to, letter in overdue:
            self._send(to, letter)
        for to, _ in overdue:
            self.on_overdue(to)

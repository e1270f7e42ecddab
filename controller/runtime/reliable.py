"""Reliable delivery of the latest state, over a network that loses messages."""

from typing import NamedTuple

from controller.runtime.agent import Address, Send
from controller.runtime.state_machine import StateMachine

RETRANSMIT_S = 0.4
#: Long enough for every satellite that can be heard to have repeated its advertisement once.
DISCOVERY_S = 2.5 * RETRANSMIT_S


class Message(NamedTuple):
    sequence: int
    body: object
    #: Set in the orders of one of several ground centres; see `standby.py`.
    term: int = 0


class Ack(NamedTuple):
    sequence: int
    #: The type of the message's body.
    topic: type
    #: The newest term that the sender has seen.
    term: int = 0


class ReliableAgent(StateMachine):
    """An agent whose messages each carry a whole state, so only the newest of a type matters.

    The sender repeats its newest message until that is acknowledged. The receiver drops an older
    message that arrives after a newer one.
    """

    def __init__(self) -> None:
        super().__init__()
        self._sequence = 0
        #: The term of this agent's own messages, and the newest term that it has seen.
        self.term = self.newest_term = 0
        #: For each receiver and topic: the newest message, and when to send it again.
        self._unacknowledged: dict[tuple[Address, type], tuple[Message, float]] = {}
        self._newest: dict[tuple[Address, type], int] = {}

    def on_update(self, sender: Address, body: object) -> None:
        """A state has come that is newer than the last of its type from this sender; or a message
        that was not sent reliably."""

    def on_ack(self, sender: Address) -> None:
        """`sender` has acknowledged one of this agent's messages."""

    def on_retransmit(self, to: Address) -> None:
        """A message has just had to be sent again."""

    def on_message(self, sender: Address, body: object) -> None:
        if isinstance(body, Message):
            key = sender, type(body.body)
            is_deposed = 0 < body.term < self.newest_term
            self.newest_term = max(self.newest_term, body.term)
            self.emit(Send(sender, Ack(body.sequence, key[1], self.newest_term)))
            if body.sequence > self._newest.get(key, 0) and not is_deposed:
                self._newest[key] = body.sequence
                self.on_update(sender, body.body)
        elif isinstance(body, Ack):
            pending = self._unacknowledged.get((sender, body.topic))
            if pending and pending[0].sequence == body.sequence:
                del self._unacknowledged[sender, body.topic]
            self.on_ack(sender)
        else:
            self.on_update(sender, body)

    def send_reliably(self, to: Address, body: object) -> None:
        self._sequence += 1
        if not self._unacknowledged:  # otherwise the timer is running already
            self.call_in(RETRANSMIT_S, self._retransmit)
        self._send(to, Message(self._sequence, body, self.term))

    def give_up(self, on: Address) -> None:
        pending = self._unacknowledged.items()
        self._unacknowledged = {key: sent for key, sent in pending if key[0] != on}

    def give_up_all(self) -> None:
        self._unacknowledged = {}

    def _send(self, to: Address, message: Message, is_repeat: bool = False) -> None:
        self._unacknowledged[to, type(message.body)] = message, self.now + RETRANSMIT_S
        self.emit(Send(to, message, is_repeat))

    def _retransmit(self) -> None:
        pending = self._unacknowledged.items()
        overdue = [(to, message) for (to, _), (message, due_s) in pending if due_s <= self.now]
        for to, message in overdue:
            self._send(to, message, is_repeat=True)
        if pending:
            # One timer serves all messages, since a relay may have hundreds waiting.
            next_s = min(due_s for _, due_s in self._unacknowledged.values())
            self.call_at(max(next_s, self.now + RETRANSMIT_S / 8), self._retransmit)
        for to, _ in overdue:
            self.on_retransmit(to)

"""Delivers one agent's messages to another in order, over packets that may be lost.

It works as LTP does (RFC 5326). The last packet of each burst is a checkpoint, which the receiver
answers with a report of the packets that it lacks, and the sender sends those again. If no report
comes, the sender repeats one packet as a new checkpoint. One object holds both ends' state, and
each end learns of the other's only from packets.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from controller.runtime.agent import Agent
from controller.runtime.in_band.forwarding import Ends, Forwarder
from controller.runtime.reliable import Message
from controller.runtime.signalling import DELAY_STEP_S, SignallingLog
from topologies.base.links import Link

#: The most of a message that one packet holds.
PAYLOAD_BYTES = 1400
#: Each message begins with its type, length, sequence number and term.
_ENVELOPE_BYTES = 16
_BYTES_A_GAP = 4
# The wait for a report is `_PATIENCE` round trips and `_MARGIN_S`. It doubles at each timeout, up
# to OSPF's usual interval of retransmission.
_PATIENCE, _MARGIN_S, _LONGEST_BACKOFF_S = 1.5, 0.01, 5
# The round trip that is assumed while the sender knows no way.
_UNKNOWN_ROUND_TRIP_S = 0.1
# After this many timeouts in a row, new messages wait; and after this many, all are given up,
# except on a link that is still live. An agent that needs one to arrive then sends it again.
_TIMEOUTS_TO_HOLD, _TIMEOUTS_TO_GIVE_UP = 2, 6
_MOST_WAITING = 1000


@dataclass(slots=True)
class Outgoing:
    body: object
    sent_s: float
    #: Once it has been cut into packets: the number after its last, and `Agent.held_after` it.
    stop: int = 0
    held: Any = None

    @property
    def is_state(self) -> bool:
        """Whether it holds a whole state, so that a newer one of its topic makes it needless."""
        return isinstance(self.body, Message)

    @property
    def content(self) -> object:
        return self.body.body if isinstance(self.body, Message) else self.body

    @property
    def topic(self) -> tuple[bool, type]:
        return self.is_state, type(self.content)


class _Checkpoint(NamedTuple):
    serial: int
    #: The number after the newest packet that had been sent.
    stop: int


class Services(NamedTuple):
    forwarder: Forwarder
    call_at: Callable[[float, Callable[[float], None]], None]
    log: SignallingLog


class Connection:
    def __init__(
        self,
        ends: Ends,
        services: Services,
        sender: Agent,
        deliver: Callable[[object], None],
    ) -> None:
        self.ends, self._sender, self._deliver = ends, sender, deliver
        self._forwarder, self._call_at, self._log = services
        self._waiting: list[Outgoing] = []
        self._unconfirmed: deque[Outgoing] = deque()
        #: For each packet that no report has confirmed: its size, and its last checkpoint's serial.
        self._outstanding: dict[int, tuple[int, int]] = {}
        #: By topic: what the receiver will hold when all has arrived, and what it is known to hold.
        self._held: dict[object, Any] = {}
        self._confirmed: dict[object, Any] = {}
        #: The next packet's number. Those below `_floor` have been given up.
        self._next = self._floor = self._serial = self._timeouts = 0
        self._last_left_s = -math.inf
        self._deadline_s = self._timer_s = math.inf
        self._planned_rtt_s, self._measured_rtt_s = _UNKNOWN_ROUND_TRIP_S, 0.0
        # The receiver's state: the first packet that it lacks, the later ones that it has, and the
        # messages that end in those.
        self._expected = 0
        self._ahead: set[int] = set()
        self._undelivered: deque[Outgoing] = deque()

    def preload(self, message: Outgoing) -> None:
        """Notes a message that has come before time 0, as the base of later differences."""
        held = self._sender.held_after(message.content, self._held.get(message.topic))
        self._held[message.topic] = self._confirmed[message.topic] = held

    def send(self, now: float, message: Outgoing, is_repeat: bool) -> None:
        """A repeat of a message that is still on its way only hastens the next checkpoint."""
        if is_repeat and any(m.body is message.body for m in (*self._unconfirmed, *self._waiting)):
            self._deadline_s = min(self._deadline_s, self._last_left_s + self._patience_s())
        elif len(self._waiting) >= _MOST_WAITING:
            self._log.messages += 1
            self._log.dropped += 1
        else:
            waiting = len(self._waiting)
            if message.is_state:
                self._waiting = [m for m in self._waiting if m.topic != message.topic]
            self._waiting.append(message)
            self._log.messages += len(self._waiting) - waiting
            self._log.resent += is_repeat
        self._go_on(now)

    def reset(self) -> None:
        """Gives up every message that is not known to have arrived."""
        self._waiting, self._outstanding, self._held = [], {}, dict(self._confirmed)
        self._unconfirmed.clear()
        self._floor, self._timeouts, self._deadline_s = self._next, 0, math.inf

    def _go_on(self, now: float, lost: tuple[int, ...] = ()) -> None:
        """Sends the packets that are known to be lost, and whatever else is due."""
        if now >= self._deadline_s and not lost:
            self._timeouts += 1
            if self._timeouts >= _TIMEOUTS_TO_GIVE_UP and not self.ends.ports:
                self.reset()
            else:
                lost = (max(self._outstanding),)
        self._log.resent += len(lost)
        first_new, is_heard = self._next, self._timeouts < _TIMEOUTS_TO_HOLD
        # While earlier packets wait for the pacer, a message may still be replaced by a newer one.
        if self._waiting and is_heard and now >= self._last_left_s:
            self._cut_into_packets()
        if numbers := (*lost, *range(first_new, self._next)):
            self._transmit(now, numbers)
        due_s = min(self._deadline_s, self._last_left_s if self._waiting and is_heard else math.inf)
        if due_s < self._timer_s:
            self._timer_s = due_s
            self._call_at(due_s, partial(self._wake, due_s))

    def _wake(self, set_for_s: float, now: float) -> None:
        if set_for_s == self._timer_s:
            self._timer_s = math.inf
            self._go_on(now)

    def _cut_into_packets(self) -> None:
        for message in self._waiting:
            content, held = message.content, self._held.get(message.topic)
            size_bytes = self._sender.message_bytes(self.ends.receiver, content, held)
            size_bytes += _ENVELOPE_BYTES
            self._held[message.topic] = message.held = self._sender.held_after(content, held)
            for start in range(0, size_bytes, PAYLOAD_BYTES):
                self._outstanding[self._next] = min(size_bytes - start, PAYLOAD_BYTES), 0
                self._next += 1
            message.stop = self._next
        self._unconfirmed += self._waiting
        self._undelivered += self._waiting
        self._waiting = []

    def _transmit(self, now: float, numbers: tuple[int, ...]) -> None:
        self._serial += 1
        # The time of leaving is known only once the packets are made, and is their time stamp.
        checkpoint, stamp, payloads = _Checkpoint(self._serial, self._next), [now], []
        for number in numbers:
            size_bytes, _ = self._outstanding[number]
            self._outstanding[number] = size_bytes, self._serial
            asks = (checkpoint, stamp) if number == numbers[-1] else None
            payloads.append((size_bytes, partial(self._receive, number, self._floor, asks)))
        if departure := self._forwarder.send(now, self.ends, payloads, self._last_left_s):
            stamp[0], self._planned_rtt_s = departure
        self._last_left_s, patience_s = max(stamp[0], self._last_left_s), self._patience_s()
        backed_off_s = min(patience_s * 2 ** min(self._timeouts, 20), _LONGEST_BACKOFF_S)
        self._deadline_s = self._last_left_s + max(patience_s, backed_off_s)

    def _patience_s(self) -> float:
        return _PATIENCE * max(self._planned_rtt_s, self._measured_rtt_s) + _MARGIN_S

    def _receive(
        self,
        number: int,
        floor: int,
        asks: tuple[_Checkpoint, list[float]] | None,
        now: float,
        failed: frozenset[Link],
    ) -> None:
        undelivered = self._undelivered
        if floor > self._expected:
            self._expected, self._ahead = floor, {n for n in self._ahead if n >= floor}
            while undelivered and undelivered[0].stop <= floor:
                undelivered.popleft()
        if number >= self._expected:
            self._ahead.add(number)
        while self._expected in self._ahead:
            self._ahead.remove(self._expected)
            self._expected += 1
        while undelivered and undelivered[0].stop <= self._expected:
            message = undelivered.popleft()
            self._log.delays[round((now - message.sent_s) / DELAY_STEP_S)] += 1
            self._deliver(message.body)
        if asks:
            checkpoint, (stamp_s,) = asks
            gaps = frozenset(range(self._expected, checkpoint.stop)) - self._ahead
            report = partial(self._take_report, checkpoint, stamp_s, gaps)
            size_bytes = min(_BYTES_A_GAP * len(gaps), PAYLOAD_BYTES)
            self._forwarder.send(now, self.ends.reversed(), [(size_bytes, report)], echoed=failed)

    def _take_report(
        self, checkpoint: _Checkpoint, stamp_s: float, gaps: frozenset[int], now: float, _: object
    ) -> None:
        rtt_s = now - stamp_s
        self._measured_rtt_s = max(rtt_s, self._measured_rtt_s + (rtt_s - self._measured_rtt_s) / 8)
        self._timeouts = 0
        self._outstanding = outstanding = {
            n: own for n, own in self._outstanding.items() if n >= checkpoint.stop or n in gaps
        }
        first = next(iter(outstanding), self._next)
        while self._unconfirmed and self._unconfirmed[0].stop <= first:
            message = self._unconfirmed.popleft()
            self._confirmed[message.topic] = message.held
        if not outstanding:
            self._deadline_s = math.inf
        self._go_on(now, tuple(n for n, own in outstanding.items() if own[1] <= checkpoint.serial))

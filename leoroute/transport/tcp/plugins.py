"""A user's own congestion control: the class that it extends, and what it is told."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from copy import copy
from numbers import Real
from typing import Any, NamedTuple

from leoroute.transport.tcp.events import (
    ACK,
    CONGESTION,
    FAST_RECOVERY,
    FEEDBACK,
    MARK,
    TIMEOUT,
    UNDO,
)
from leoroute.transport.tcp.header import MSS
from leoroute.transport.tcp.scoreboard import MOST_CAPACITY
from leoroute.transport.tcp.tcb import Tcb
from leoroute.transport.tcp.window import INITIAL_WINDOW, RECOVERY, is_limiting
from topologies.base.errors import InputError
from topologies.base.users_code import blame, label_of, loaded

_MEGABITS_A_SEGMENT = MSS * 8e-6


class Ack(NamedTuple):
    #: Segments that the ACK newly acknowledges, cumulatively or by SACK.
    acked: int
    #: The round trip and the delivery rate are each None if the ACK gives no sample of it.
    rtt_s: float | None
    delivery_mbps: float | None
    in_recovery: bool
    #: Whether the sender has been using its whole window.
    window_limited: bool


class Loss(NamedTuple):
    #: Segments that are newly found to be lost.
    lost: int
    #: Whether this loss begins an episode. The episode's later losses are from the same flight.
    first: bool


class Mark(NamedTuple):
    #: Segments that the ACK newly reports to have had an ECN mark.
    marked: int
    #: Whether this begins an episode, which is so at most once for each flight.
    first: bool


class CongestionControl:
    """Subclass this, and set `cwnd` or `pacing_mbps` in the methods. Each connection has an
    instance. If an object is given to several connections, each gets a shallow copy of it.

    The sender finds and repairs losses by itself. It keeps the other attributes up to date.
    """

    #: The most that may be in flight, in segments of 1,448 bytes.
    cwnd: float = INITIAL_WINDOW
    #: For the algorithm's own use. An undo restores it.
    ssthresh: float = math.inf
    #: None sends as fast as the window allows.
    pacing_mbps: float | None = None

    now_s: float = 0
    srtt_s: float = 0
    min_rtt_s: float = 0
    in_flight: int = 0
    #: The last and the next handover of the station at either end, in scenario time. They are minus
    #: infinity and infinity if there is none.
    last_handover_s: float = -math.inf
    next_handover_s: float = math.inf

    def on_ack(self, ack: Ack) -> None:
        """Called for every ACK, after `on_loss` for any loss that the ACK reveals."""

    def on_loss(self, loss: Loss) -> None:
        """Called when segments are found to be lost, other than by a timeout."""

    def on_mark(self, mark: Mark) -> None:
        """Called for an ACK that reports ECN marks, before `on_ack`. By default, the first of an
        episode goes to `on_loss`, with no segment lost."""
        if mark.first:
            self.on_loss(Loss(0, True))

    def on_timeout(self) -> None:
        """Called when the retransmission timer fires. By default, it acts as Reno does."""
        if self.cwnd > 1:
            self.ssthresh, self.cwnd = max(self.cwnd // 2, 2), 1

    def on_undo(self, cwnd: float, ssthresh: float) -> None:
        """Called when an episode's losses prove spurious, with the values from before it."""
        self.cwnd, self.ssthresh = max(self.cwnd, cwnd), max(self.ssthresh, ssthresh)


def instances_of(code: Any, count: int) -> list[CongestionControl]:
    """One for each of `count` connections, from a file, a class or an object. An object starts
    every run with the window and the rate that it had before its first."""
    given = loaded(code, "congestion", CongestionControl)
    if isinstance(given, type):
        with blame(code):
            return [given() for _ in range(count)]
    first = vars(given).setdefault(
        "_leoroute_first", (given.cwnd, given.ssthresh, given.pacing_mbps)
    )
    given.cwnd, given.ssthresh, given.pacing_mbps = first
    return [given] if count == 1 else [copy(given) for _ in range(count)]


def handle(tcb: Tcb, event: int, now: float) -> None:
    """Compiled code cannot call a user's object. So it notes the events, and `UsersControl` passes
    them on before the connection sends again."""
    tcb.signals |= event & (FEEDBACK | CONGESTION | MARK | TIMEOUT | UNDO)
    if event == FAST_RECOVERY:  # the first repair must not wait for room in the user's window
        tcb.is_fast_retransmit_due = True


class UsersControl:
    """Passes one connection's signals to a user's object, and copies back the window and the pacing
    rate that the object sets."""

    def __init__(
        self, own: CongestionControl, code: object, tcb: Tcb, handovers_s: Sequence[float]
    ) -> None:
        """`code` is what the user gave, for errors."""
        self._own, self._code, self._tcb = own, code, tcb
        self._handovers_s = [-math.inf, *handovers_s, math.inf]
        self._before = self._own.cwnd, self._own.ssthresh
        self._obey()

    def consult(self, now: float) -> None:
        own, tcb = self._own, self._tcb
        signals, tcb.signals = tcb.signals, 0
        place = bisect_right(self._handovers_s, now)
        own.last_handover_s, own.next_handover_s = self._handovers_s[place - 1 : place + 1]
        own.now_s, own.in_flight = now, tcb.board.pipe
        own.srtt_s, own.min_rtt_s = tcb.rtt.srtt_s, tcb.rtt.min_s
        with blame(self._code):
            self._tell(signals)
        self._obey()

    def _tell(self, signals: int) -> None:
        own, tcb, feedback = self._own, self._tcb, self._tcb.feedback
        if signals & UNDO:
            own.on_undo(*self._before)
        if is_first := bool(signals & CONGESTION):
            self._before = own.cwnd, own.ssthresh
        if signals & TIMEOUT:
            own.on_timeout()
        elif feedback.lost or is_first:  # a probe may have repaired the one loss already
            own.on_loss(Loss(feedback.lost or 1, is_first))
        if feedback.marked or signals & MARK:
            own.on_mark(Mark(feedback.marked, bool(signals & MARK)))
        if signals & ACK:
            rtt_s, mbps = feedback.rtt_s, tcb.delivery.sample.rate_pps * _MEGABITS_A_SEGMENT
            is_recovering = tcb.state == RECOVERY or tcb.ecn.is_reducing
            is_limited = is_limiting(tcb.window)
            own.on_ack(Ack(feedback.acked, rtt_s or None, mbps or None, is_recovering, is_limited))

    def _obey(self) -> None:
        own, window = self._own, self._tcb.window
        pacing_mbps = math.inf if own.pacing_mbps is None else own.pacing_mbps
        for name, value in (("cwnd", own.cwnd), ("ssthresh", own.ssthresh)):
            if not (isinstance(value, Real) and float(value) >= 0):
                raise self._refusal(name, "a number of segments")
        if not (isinstance(pacing_mbps, Real) and pacing_mbps > 0):
            raise self._refusal("pacing_mbps", "a rate above 0, or None")
        window.cwnd, window.ssthresh = min(max(own.cwnd, 1), MOST_CAPACITY), own.ssthresh
        window.pacing_pps = pacing_mbps / _MEGABITS_A_SEGMENT if pacing_mbps < math.inf else 0

    def _refusal(self, name: str, wanted: str) -> InputError:
        value, now_s = getattr(self._own, name), self._own.now_s
        return InputError(
            f"{label_of(self._code)}: {name} is {value!r} at {now_s:.3f} s; give {wanted}"
        )

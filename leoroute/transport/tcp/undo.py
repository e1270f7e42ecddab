"""Finds out that a retransmission was needless: by timestamps (RFC 3522), or D-SACKs (RFC 3708)."""

import math

from leoroute.transport.tcp.scoreboard import Scoreboard
from leoroute.transport.tcp.window import Window


class Undo:
    #: Whether there is a reduction of the window that could be taken back.
    is_possible: bool
    #: The first segment that was unacknowledged when that reduction began.
    marker: int
    prior_cwnd: float
    prior_ssthresh: float
    #: When the first segment was retransmitted; infinite until then.
    retransmitted_s: float
    #: The retransmissions that no D-SACK has answered.
    unanswered: int


def start(own: Undo, window: Window, board: Scoreboard) -> None:
    own.is_possible, own.marker = True, board.snd_una
    # On an undo, Linux restores ssthresh to at least three quarters of the old window.
    own.prior_cwnd, own.prior_ssthresh = window.cwnd, max(window.ssthresh, window.cwnd * 3 // 4)
    own.unanswered = board.retransmitted
    if not board.retransmitted:
        own.retransmitted_s = math.inf


def on_retransmit(own: Undo, now: float) -> None:
    own.retransmitted_s = min(own.retransmitted_s, now)
    own.unanswered += 1


def on_dsack(own: Undo, sequence: int) -> None:
    if own.is_possible and own.unanswered and sequence >= own.marker:
        own.unanswered -= 1


def original_has_arrived(own: Undo, echo_s: float) -> bool:
    """Whether an advancing ACK was caused by an original, and not by a retransmission. `echo_s` is
    the timestamp that the ACK echoes, from the segment that advanced it."""
    return own.is_possible and echo_s < own.retransmitted_s


def all_were_duplicates(own: Undo) -> bool:
    return own.is_possible and own.retransmitted_s < math.inf and not own.unanswered

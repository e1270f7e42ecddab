"""RACK: a segment is lost once a later one has arrived, and a little time has passed (RFC 8985)."""

import math

from leoroute.dataplane.tables import Int64, Table
from leoroute.transport.tcp import scoreboard
from leoroute.transport.tcp.header import NONE
from leoroute.transport.tcp.rtt import Rtt
from leoroute.transport.tcp.scoreboard import Scoreboard, Segment

_DUP_THRESH = 3
#: A wider reordering window lasts for this many recoveries.
_PERSISTENCE = 16


class Rack:
    #: The number of the latest transmission that is known to have arrived.
    transmission: Int64
    rtt_s: float
    #: One past the highest segment that has arrived: before the current ACK, and including it.
    prior_fack: int
    fack: int
    reordering_seen: bool
    #: The reordering window is a quarter of the least round trip, plus this many more quarters.
    reo_wnd_steps: int
    reo_wnd_persist: int
    dsack_round: int


def on_delivered(own: Rack, segment: Segment, sequence: int, min_rtt_s: float, now: float) -> None:
    own.fack = max(own.fack, sequence + 1)
    if sequence < own.prior_fack and not segment.was_retransmitted:
        own.reordering_seen = True
    # An ACK within the least round trip of a retransmission is for the original, and says nothing
    # of the retransmission.
    if not (segment.was_retransmitted and now - segment.sent_s < min_rtt_s):
        own.rtt_s = now - segment.sent_s
        own.transmission = max(own.transmission, segment.transmission)


def on_dsack(own: Rack, board: Scoreboard) -> None:
    """A needless retransmission widens the reordering window, once a round trip. Linux does so only
    after it has seen reordering, since lost ACKs cause such retransmissions too."""
    if own.reordering_seen and board.snd_una >= own.dsack_round:
        own.reo_wnd_steps += 1
        own.dsack_round, own.reo_wnd_persist = board.snd_nxt, _PERSISTENCE


def on_recovered(own: Rack) -> None:
    own.reo_wnd_persist = max(own.reo_wnd_persist - 1, 0)
    if not own.reo_wnd_persist:
        own.reo_wnd_steps = 0


def reordering_window_s(own: Rack, rtt: Rtt, sacked: int, is_recovering: bool) -> float:
    if not own.reordering_seen and (is_recovering or sacked >= _DUP_THRESH):
        return 0.0
    return min((1 + own.reo_wnd_steps) * rtt.min_s / 4, rtt.srtt_s)


def detect_loss(
    own: Rack, board: Scoreboard, segments: Table[Segment], window_s: float, now: float
) -> float:
    """Marks overdue segments as lost. Gives the time at which the next one will be overdue, or
    infinity if no earlier segment is in flight than the latest that has arrived."""
    while board.oldest_in_flight != NONE:
        segment = scoreboard.segment_at(board, segments, board.oldest_in_flight)
        if segment.transmission >= own.transmission:
            break
        # Compared as ages, so that rounding cannot spare a segment as old as the delivered one.
        due_s = segment.sent_s + own.rtt_s + window_s
        if now - segment.sent_s < own.rtt_s + window_s and due_s > now:
            return due_s
        scoreboard.mark_oldest_lost(board, segments)
    return math.inf


def on_timeout(own: Rack, board: Scoreboard, segments: Table[Segment], now: float) -> None:
    """The first segment is lost, and so is every one that was sent over a round trip ago."""
    first = scoreboard.segment_at(board, segments, board.snd_una)
    while board.pipe:
        oldest = scoreboard.segment_at(board, segments, board.oldest_in_flight)
        if first.is_lost and now - oldest.sent_s < own.rtt_s:
            return
        scoreboard.mark_oldest_lost(board, segments)

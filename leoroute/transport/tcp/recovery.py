"""The sender's way into fast recovery or a timeout, and out again: by repair, or by an undo.

An ECN mark cuts the window as a loss does, with nothing to repair.
"""

import math

from leoroute.dataplane.tables import Table
from leoroute.transport.tcp import congestion, events, prr, rack, rtt, scoreboard, undo
from leoroute.transport.tcp.header import Header
from leoroute.transport.tcp.scoreboard import Segment
from leoroute.transport.tcp.tcb import Tcb
from leoroute.transport.tcp.window import LOSS, OPEN, RECOVERY


def on_ack(
    tcb: Tcb, segments: Table[Segment], echo_s: float, has_acked_original: bool, now: float
) -> None:
    """`has_acked_original` says whether the ACK covers a segment that was sent only once, before
    the recovery began."""
    tcb.holds_retransmissions = False
    is_spurious = tcb.feedback.has_advanced and undo.original_has_arrived(tcb.undo, echo_s)
    if tcb.state == RECOVERY:
        _go_on_in_recovery(tcb, segments, is_spurious, now)
    elif tcb.state == LOSS:
        is_spurious = is_spurious or (tcb.is_in_frto and has_acked_original)
        _go_on_after_timeout(tcb, segments, is_spurious, now)
    elif undo.all_were_duplicates(tcb.undo):
        _undo(tcb, segments, now)
    if not (tcb.holds_retransmissions and tcb.state == RECOVERY):
        detect_loss(tcb, segments, now)


def detect_loss(tcb: Tcb, segments: Table[Segment], now: float) -> None:
    board, lost, retransmitted = tcb.board, tcb.board.lost, tcb.board.retransmitted
    window_s = rack.reordering_window_s(tcb.rack, tcb.rtt, board.sacked, tcb.state != OPEN)
    tcb.timers.reordering_s = rack.detect_loss(tcb.rack, board, segments, window_s, now)
    tcb.feedback.lost = board.lost - lost
    # If the slow start after a timeout loses a retransmission too, that is new congestion.
    is_lost_again = tcb.state == LOSS and board.retransmitted < retransmitted
    if is_lost_again or (tcb.state == OPEN and board.lost):
        _reduce(tcb, now)
        tcb.state, tcb.holds_retransmissions = RECOVERY, False
        congestion.notify(tcb, events.FAST_RECOVERY, now)


def on_ecn_echo(tcb: Tcb, ack: Header, now: float) -> None:
    """Call this for every ACK, once its losses have been dealt with."""
    own = tcb.ecn
    tcb.feedback.marked = max(ack.marks - own.marks_heard, 0)
    own.marks_heard += tcb.feedback.marked
    # An ACK that covers no data from after the last cut cannot have seen that cut's CWR.
    is_past_cut = tcb.state == OPEN and tcb.board.snd_una > tcb.recovery_point
    if is_past_cut and own.is_reducing:
        own.is_reducing = False
        congestion.notify(tcb, events.RECOVERED, now)
    if ack.has_ecn_flag:
        tcb.undo.is_possible = False  # the congestion was real
        if is_past_cut:
            _cut_window(tcb, events.MARK, now)
            own.is_reducing, tcb.recovery_point = True, tcb.board.snd_nxt


def on_probe_repaired_loss(tcb: Tcb, now: float) -> None:
    if not tcb.ecn.is_reducing:
        _cut_window(tcb, events.CONGESTION, now)
        congestion.notify(tcb, events.RECOVERED, now)
    tcb.undo.is_possible = False


def on_timeout(tcb: Tcb, segments: Table[Segment], now: float) -> None:
    board, lost = tcb.board, tcb.board.lost
    # The window is cut once for each flight, however often its timer fires.
    is_new = tcb.state == OPEN or (tcb.state == LOSS and not tcb.timeouts)
    tcb.is_in_frto = tcb.state == OPEN or tcb.timeouts > 0
    rack.on_timeout(tcb.rack, board, segments, now)
    tcb.feedback.lost = board.lost - lost
    if is_new:
        _reduce(tcb, now)
    # The first segment is sent again even if a user's algorithm sets a smaller window.
    tcb.window.cwnd, tcb.is_fast_retransmit_due = board.pipe + 1, True
    congestion.notify(tcb, events.TIMEOUT, now)
    tcb.state, tcb.recovery_point, tcb.holds_retransmissions = LOSS, board.snd_nxt, False
    tcb.probe.end_sequence, tcb.timers.reordering_s = 0, math.inf
    tcb.timeouts += 1
    rtt.back_off(tcb.rtt)


def _reduce(tcb: Tcb, now: float) -> None:
    if not tcb.ecn.is_reducing:  # otherwise a mark has cut the window for this flight already
        undo.start(tcb.undo, tcb.window, tcb.board)
        _cut_window(tcb, events.CONGESTION, now)
    tcb.recovery_point, tcb.probe.end_sequence, tcb.ecn.is_reducing = tcb.board.snd_nxt, 0, False


def _cut_window(tcb: Tcb, event: int, now: float) -> None:
    prr.start(tcb.prr, tcb.window.cwnd)
    congestion.notify(tcb, event, now)
    tcb.ecn.owes_cwr = tcb.ecn.is_on


def _go_on_in_recovery(tcb: Tcb, segments: Table[Segment], is_spurious: bool, now: float) -> None:
    is_over = tcb.board.snd_una >= tcb.recovery_point
    tcb.rack.reordering_seen = tcb.rack.reordering_seen or (is_spurious and not is_over)
    # While retransmissions are in flight, some of them may yet prove to have been needed.
    is_certain = is_over or not tcb.board.retransmitted
    if undo.all_were_duplicates(tcb.undo) or (is_spurious and is_certain):
        _undo(tcb, segments, now)
    elif is_over:
        tcb.state = OPEN
        rack.on_recovered(tcb.rack)
        congestion.notify(tcb, events.RECOVERED, now)
    else:
        tcb.holds_retransmissions = is_spurious


def _go_on_after_timeout(tcb: Tcb, segments: Table[Segment], is_spurious: bool, now: float) -> None:
    board = tcb.board
    if is_spurious or undo.all_were_duplicates(tcb.undo):
        _undo(tcb, segments, now)
    elif board.snd_una >= tcb.recovery_point:
        tcb.state = OPEN
        rack.on_recovered(tcb.rack)
    elif board.snd_nxt > tcb.recovery_point:
        tcb.is_in_frto = False  # the ACK after F-RTO's new data did not cover the old data
    elif tcb.is_in_frto and tcb.feedback.has_advanced:
        # F-RTO sends new data first: the next ACK then shows whether the old was late or lost.
        has_data = tcb.application.written > board.snd_nxt
        tcb.is_in_frto = has_data and board.snd_nxt - board.snd_una < scoreboard.MOST_CAPACITY
        tcb.holds_retransmissions = tcb.is_in_frto


def _undo(tcb: Tcb, segments: Table[Segment], now: float) -> None:
    """Takes back the window's cut and the marks of loss. RACK marks any real losses again."""
    congestion.notify(tcb, events.UNDO, now)
    scoreboard.unmark_lost(tcb.board, segments)
    tcb.state, tcb.undo.is_possible = OPEN, False

"""The sending end. Hand it ACKs and the time, and then take segments until it gives NONE."""

import math

from leoroute.dataplane.tables import Table
from leoroute.transport.tcp import (
    acknowledgement,
    application,
    congestion,
    delivery_rate,
    events,
    pacing,
    recovery,
    rtt,
    scoreboard,
    tlp,
    undo,
    window,
)
from leoroute.transport.tcp.header import NONE, SYN, Header
from leoroute.transport.tcp.scoreboard import Segment
from leoroute.transport.tcp.tcb import Tcb
from leoroute.transport.tcp.window import INITIAL_WINDOW, OPEN, RECOVERY


def connect(tcb: Tcb) -> None:
    """Starts a connection. `tcb` must be all zeros, apart from its application and algorithm."""
    scoreboard.start(tcb.board)
    tcb.timers.retransmission_s = tcb.timers.probe_s = tcb.timers.reordering_s = math.inf
    tcb.window.cwnd, tcb.window.ssthresh, tcb.window.send_quantum = INITIAL_WINDOW, math.inf, 1
    tcb.rtt.rto_s, tcb.is_syn_due = rtt.INITIAL_RTO_S, True


def on_ack(tcb: Tcb, segments: Table[Segment], ack: Header, now: float) -> None:
    if ack.sequence == SYN:
        if not tcb.is_established:
            _establish(tcb, now - ack.timestamp_s, now)
        return
    _clear_feedback(tcb)
    has_acked_original = acknowledgement.read(tcb, segments, ack, now)
    if tcb.feedback.rtt_s:
        congestion.notify(tcb, events.RTT_SAMPLE, now)
    if tlp.has_repaired_loss(tcb.probe, ack):
        recovery.on_probe_repaired_loss(tcb, now)
    recovery.on_ack(tcb, segments, ack.timestamp_s, has_acked_original, now)
    if tcb.ecn.is_on:
        recovery.on_ecn_echo(tcb, ack, now)
    congestion.notify(tcb, events.ACK, now)
    if tcb.feedback.has_advanced:
        is_idle = tcb.board.snd_una == tcb.board.snd_nxt
        tcb.timeouts, tcb.timers.retransmission_s = 0, math.inf if is_idle else now + tcb.rtt.rto_s
    if tcb.feedback.has_advanced or tcb.state != OPEN or tcb.board.sacked:
        _schedule_probe(tcb, now)


def loss_timer_s(tcb: Tcb) -> float:
    """When to call `on_loss_timer`."""
    return min(tcb.timers.retransmission_s, tcb.timers.probe_s, tcb.timers.reordering_s)


def on_loss_timer(tcb: Tcb, segments: Table[Segment], now: float) -> None:
    timers = tcb.timers
    _clear_feedback(tcb)
    if now >= timers.reordering_s:
        state = tcb.state
        recovery.detect_loss(tcb, segments, now)
        if tcb.state == RECOVERY and state != RECOVERY:
            congestion.notify(tcb, events.TIMER_RECOVERY, now)
        else:
            congestion.notify(tcb, events.TIMER_LOSS, now)
    elif now >= timers.probe_s:
        tcb.probe.is_due, timers.retransmission_s = True, now + tcb.rtt.rto_s
    elif tcb.is_established:
        recovery.on_timeout(tcb, segments, now)
        timers.retransmission_s = now + tcb.rtt.rto_s
    else:
        rtt.back_off(tcb.rtt)
        tcb.timeouts += 1
        tcb.is_syn_due = True
    timers.probe_s = math.inf


def send_timer_s(tcb: Tcb, now: float) -> float:
    """When the pacer or the application may next let a segment go."""
    if not tcb.is_established or tcb.board.pipe >= int(tcb.window.cwnd):
        return math.inf
    if tcb.pacer.next_send_s > now:
        return tcb.pacer.next_send_s
    is_waiting = tcb.application.written == tcb.board.snd_nxt
    return application.next_write_s(tcb.application) if is_waiting else math.inf


def next_segment(tcb: Tcb, segments: Table[Segment], now: float) -> int:
    """Gives what is sent now: a sequence number, SYN or NONE."""
    if tcb.is_syn_due:
        tcb.is_syn_due, tcb.timers.retransmission_s = False, now + tcb.rtt.rto_s
        return SYN
    if not tcb.is_established:
        return NONE
    board = tcb.board
    application.write(tcb.application, now)
    sequence = _choose(tcb, segments, now)
    if sequence != NONE:
        _transmit(tcb, segments, sequence, now)
        return sequence
    is_full = board.pipe >= int(tcb.window.cwnd)
    window.note_usage(tcb.window, is_full, board.snd_una, board.snd_nxt)
    if not is_full and not board.lost and tcb.application.written == board.snd_nxt:
        delivery_rate.mark_app_limited(tcb.delivery, board.pipe)
    return NONE


def _establish(tcb: Tcb, rtt_s: float, now: float) -> None:
    if tcb.timeouts > 1:
        tcb.window.cwnd = 1  # RFC 6928
    tcb.is_established, tcb.timeouts, tcb.timers.retransmission_s = True, 0, math.inf
    rtt.add_sample(tcb.rtt, rtt_s, 0, 0)
    rtt.update_min(tcb.rtt, rtt_s, now)
    congestion.notify(tcb, events.START, now)


def _clear_feedback(tcb: Tcb) -> None:
    feedback = tcb.feedback
    feedback.acked, feedback.lost, feedback.rtt_s, feedback.has_advanced = 0, 0, 0.0, False
    feedback.prior_pipe, feedback.marked = tcb.board.pipe, 0


def _choose(tcb: Tcb, segments: Table[Segment], now: float) -> int:
    board = tcb.board
    has_new_data = tcb.application.written > board.snd_nxt and not scoreboard.is_full(board)
    if tcb.probe.is_due:
        return board.snd_nxt if has_new_data else board.snd_nxt - 1
    has_room = board.pipe < int(tcb.window.cwnd) or tcb.is_fast_retransmit_due
    if not (has_room and pacing.allows(tcb.pacer, now)):
        return NONE
    if board.lost and not tcb.holds_retransmissions:
        return scoreboard.first_lost(board, segments)
    return board.snd_nxt if has_new_data else NONE


def _transmit(tcb: Tcb, segments: Table[Segment], sequence: int, now: float) -> None:
    board = tcb.board
    is_new, was_idle = sequence == board.snd_nxt, board.snd_una == board.snd_nxt
    if not is_new:
        scoreboard.unlink(board, segments, sequence)
        undo.on_retransmit(tcb.undo, now)
        tcb.retransmits += 1
    elif not board.pipe:
        congestion.notify(tcb, events.RESTART, now)
    segment = scoreboard.transmit(board, segments, sequence, now)
    delivery_rate.on_send(tcb.delivery, segment.snapshot, was_idle, now)
    pacing.on_send(tcb.pacer, tcb.window, board.transmissions, now)
    tcb.prr.out += 1
    tcb.is_fast_retransmit_due = False
    if sequence == board.snd_una:
        tcb.timers.retransmission_s = now + tcb.rtt.rto_s
    if tcb.probe.is_due:
        tcb.probe.is_due, tcb.probe.is_retransmission = False, not is_new
        tcb.probe.end_sequence = board.snd_nxt
    else:
        _schedule_probe(tcb, now)


def _schedule_probe(tcb: Tcb, now: float) -> None:
    board, timers = tcb.board, tcb.timers
    outstanding, timers.probe_s = board.snd_nxt - board.snd_una, math.inf
    if outstanding and tcb.state == OPEN and not board.sacked and not tcb.probe.end_sequence:
        due_s = now + tlp.timeout_s(tcb.rtt.srtt_s, outstanding)
        timers.probe_s = min(due_s, timers.retransmission_s)

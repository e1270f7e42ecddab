"""Reads an ACK into the scoreboard, and takes its samples of the round trip and the rate."""

import math

from leoroute.dataplane.tables import Table
from leoroute.transport.tcp import delivery_rate, rack, rtt, scoreboard, tlp, undo
from leoroute.transport.tcp.header import NONE, Header
from leoroute.transport.tcp.scoreboard import Segment
from leoroute.transport.tcp.tcb import Tcb


def read(tcb: Tcb, segments: Table[Segment], ack: Header, now: float) -> bool:
    """Gives whether the ACK newly covers a segment that lies before the recovery point and was
    never retransmitted."""
    board, feedback = tcb.board, tcb.feedback
    feedback.has_advanced, tcb.rack.prior_fack = ack.sequence > board.snd_una, tcb.rack.fack
    if ack.dsack != NONE:
        undo.on_dsack(tcb.undo, ack.dsack)
        if not tlp.is_answer(tcb.probe, ack.dsack):
            rack.on_dsack(tcb.rack, board)
    # Karn's rule: only segments that were sent once give a round trip.
    first_sent_s, last_sent_s, has_acked_original, is_ambiguous = math.inf, -math.inf, False, False
    for block in range(-1, ack.sack.count):  # the cumulative ACK first
        left = board.snd_una if block < 0 else max(ack.sack.left[block], board.snd_una)
        right = ack.sequence if block < 0 else ack.sack.right[block]
        sequence = left
        while sequence < right:
            segment = scoreboard.segment_at(board, segments, sequence)
            if not segment.sacked_until:
                _deliver(tcb, segments, sequence, now)
                if segment.was_retransmitted:
                    is_ambiguous = is_ambiguous or block < 0
                else:
                    has_acked_original = has_acked_original or sequence < tcb.recovery_point
                    if not (is_ambiguous and block < 0):
                        first_sent_s = min(first_sent_s, segment.sent_s)
                        last_sent_s = max(last_sent_s, segment.sent_s)
            sequence = segment.sacked_until
        if left < right and block < 0:
            board.sacked -= right - left
            board.snd_una = right
        elif left < right:
            scoreboard.segment_at(board, segments, left).sacked_until = sequence
    if first_sent_s < math.inf:
        feedback.rtt_s = now - last_sent_s
        rtt.add_sample(tcb.rtt, now - first_sent_s, board.snd_una, board.snd_nxt)
    elif feedback.has_advanced:
        feedback.rtt_s = now - ack.timestamp_s
        rtt.add_sample(tcb.rtt, feedback.rtt_s, board.snd_una, board.snd_nxt)
    if feedback.rtt_s:
        rtt.update_min(tcb.rtt, feedback.rtt_s, now)
    delivery_rate.take_sample(tcb.delivery, tcb.rtt.min_s)
    return has_acked_original


def _deliver(tcb: Tcb, segments: Table[Segment], sequence: int, now: float) -> None:
    segment = scoreboard.segment_at(tcb.board, segments, sequence)
    scoreboard.unlink(tcb.board, segments, sequence)
    segment.sacked_until = sequence + 1
    tcb.board.sacked += 1
    tcb.feedback.acked += 1
    rack.on_delivered(tcb.rack, segment, sequence, tcb.rtt.min_s, now)
    delivery_rate.on_delivered(
        tcb.delivery, segment.snapshot, segment.sent_s, segment.transmission, now
    )

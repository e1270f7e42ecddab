"""Tail-loss probes, which draw an ACK when the last segments of a flight are lost (RFC 8985)."""

from leoroute.transport.tcp.header import Header

#: What the probe's timeout adds to two round trips: for a lone segment, the longest that its ACK
#: may be delayed; otherwise, as in Linux, a timer's tick.
_MAX_ACK_DELAY_S, _TICK_S = 0.2, 0.002


class TailLossProbe:
    #: Whether the timer has fired, and the probe is yet to be sent.
    is_due: bool
    #: `snd_nxt` just after the probe was sent; 0 if no probe is unanswered.
    end_sequence: int
    is_retransmission: bool


def timeout_s(srtt_s: float, outstanding: int) -> float:
    return 2 * srtt_s + (_MAX_ACK_DELAY_S if outstanding == 1 else _TICK_S)


def is_answer(own: TailLossProbe, dsack: int) -> bool:
    """Whether that D-SACK is for the probe."""
    return own.is_retransmission and own.end_sequence > 0 and dsack == own.end_sequence - 1


def has_repaired_loss(own: TailLossProbe, ack: Header) -> bool:
    """Whether the ACK shows that the probe repaired a loss. Call it for each ACK: RACK never sees a
    loss if the probe filled the only hole."""
    if not own.end_sequence or ack.sequence < own.end_sequence:
        return False
    was_needed = own.is_retransmission and not is_answer(own, ack.dsack)
    if was_needed and ack.sequence == own.end_sequence:
        return False  # a D-SACK for the probe may yet come
    own.end_sequence = 0
    return was_needed

"""HyStart, as Linux has it: leaves slow start before the queue overflows (Ha and Rhee, 2011)."""

import math

_LOW_WINDOW, _LEAST_SAMPLES = 16, 8
#: ACKs that are further apart than the spacing do not form a train. The delay is an allowance for
#: the receiver's delayed ACKs, which lengthen a train.
_ACK_SPACING_S, _ACK_DELAY_S = 0.002, 0.001
_LEAST_RISE_S, _MOST_RISE_S = 0.004, 0.016


class HyStart:
    has_found: bool
    round_end: int
    round_start_s: float
    last_ack_s: float
    round_rtt_s: float
    samples: int


def start_round(own: HyStart, snd_nxt: int, now: float) -> None:
    own.round_end, own.round_start_s, own.last_ack_s = snd_nxt, now, now
    own.round_rtt_s, own.samples = math.inf, 0


def finds_full_path(own: HyStart, cwnd: float, rtt_s: float, min_rtt_s: float, now: float) -> bool:
    """Whether slow start has filled the path. The signs are a train of ACKs half a round trip long,
    or a round in which every delay has risen."""
    if cwnd < _LOW_WINDOW:
        return False
    if now - own.last_ack_s <= _ACK_SPACING_S:
        own.last_ack_s = now
        own.has_found = now - own.round_start_s > (min_rtt_s + _ACK_DELAY_S) / 2
    own.round_rtt_s = min(own.round_rtt_s, rtt_s)
    own.samples += 1
    rise_s = min(max(min_rtt_s / 8, _LEAST_RISE_S), _MOST_RISE_S)
    if own.samples > _LEAST_SAMPLES and own.round_rtt_s > min_rtt_s + rise_s:
        own.has_found = True
    return own.has_found

"""The round trip, and the retransmission timeout that follows from it (RFC 6298)."""

INITIAL_RTO_S, MAX_RTO_S = 1.0, 120.0
#: Linux puts this floor under the variance term, in place of the RFC's 1 s under the whole.
MIN_RTO_S = 0.2
_MIN_RTT_WINDOW_S = 300.0


class Rtt:
    #: 0 before the first sample.
    srtt_s: float
    rttvar_s: float
    #: What the timeout adds to `srtt_s`. With a sample for every ACK the variance would be
    #: forgotten within a round trip, so, as in Linux, the margin falls only once a round trip.
    margin_s: float
    round_margin_s: float
    round_end: int
    rto_s: float
    min_s: float
    min_taken_s: float


def add_sample(own: Rtt, sample_s: float, snd_una: int, snd_nxt: int) -> None:
    """Updates the estimates and recomputes the timeout, which ends any back-off."""
    if not own.srtt_s:
        own.srtt_s, own.rttvar_s = sample_s, sample_s / 2
    else:
        fall_s = own.srtt_s - sample_s
        # A round trip that shrinks is no reason to wait longer, so Linux weighs such a sample less.
        gain = 1 / 32 if fall_s > own.rttvar_s else 1 / 4
        own.rttvar_s += gain * (abs(fall_s) - own.rttvar_s)
        own.srtt_s -= fall_s / 8
    own.round_margin_s = max(own.round_margin_s, 4 * own.rttvar_s, MIN_RTO_S)
    own.margin_s = max(own.margin_s, own.round_margin_s)
    if snd_una > own.round_end:
        own.margin_s -= (own.margin_s - own.round_margin_s) / 4
        own.round_margin_s, own.round_end = 0.0, snd_nxt
    own.rto_s = min(own.srtt_s + own.margin_s, MAX_RTO_S)


def update_min(own: Rtt, sample_s: float, now: float) -> None:
    if not own.min_s or sample_s <= own.min_s or now > own.min_taken_s + _MIN_RTT_WINDOW_S:
        own.min_s, own.min_taken_s = sample_s, now


def back_off(own: Rtt) -> None:
    own.rto_s = min(2 * own.rto_s, MAX_RTO_S)

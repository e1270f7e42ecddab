"""How far ACKs run ahead of BBR's rate. Linux adds that to the window, so that a link which
delivers in bursts, as a dish does, stays busy between them."""

_ROUNDS, _MOST_EXTRA_S = 5, 0.1


class AckAggregation:
    #: When the current burst of ACKs began: the last moment at which ACKs came no faster than BBR's
    #: rate.
    epoch_s: float
    acked: int
    #: The most segments acknowledged beyond what that rate predicts: in the current period of
    #: `_ROUNDS` rounds, and in the period before.
    extra: int
    earlier_extra: int
    rounds: int


def on_ack(
    own: AckAggregation, acked: int, rate_pps: float, cwnd: float, is_round_start: bool, now: float
) -> None:
    own.rounds += is_round_start
    if own.rounds >= _ROUNDS:
        own.earlier_extra, own.extra, own.rounds = own.extra, 0, 0
    expected = int(rate_pps * (now - own.epoch_s))
    if own.acked <= expected:
        own.epoch_s, own.acked, expected = now, 0, 0
    own.acked += acked
    own.extra = max(own.extra, min(own.acked - expected, int(cwnd)))


def extra_window(own: AckAggregation, rate_pps: float) -> int:
    return min(max(own.extra, own.earlier_extra), int(rate_pps * _MOST_EXTRA_S))

"""Proportional rate reduction: spreads the window's cut over a round trip (RFC 6937)."""

from leoroute.transport.tcp.window import Feedback, Window


class Prr:
    recover_fs: int
    delivered: int
    out: int


def start(own: Prr, cwnd: float) -> None:
    own.recover_fs, own.delivered, own.out = int(cwnd), 0, 0


def on_ack(own: Prr, window: Window, ack: Feedback) -> None:
    own.delivered += ack.acked
    ssthresh = int(window.ssthresh)
    if ack.pipe > ssthresh:
        count = (own.delivered * ssthresh + own.recover_fs - 1) // own.recover_fs - own.out
    else:
        # Linux slow-starts back up to ssthresh only while the recovery makes progress.
        is_safe = ack.has_advanced and not ack.lost
        count = min(max(own.delivered - own.out, ack.acked) + is_safe, ssthresh - ack.pipe)
    # The first retransmission never waits.
    window.cwnd = ack.pipe + max(count, 0 if own.out else 1)

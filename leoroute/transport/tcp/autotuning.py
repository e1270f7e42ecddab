"""Linux grows its receive window to twice what arrives in a round trip, or more while that rises.

Here the receive window is assumed never to limit the sender. Its growth still matters, because
Linux at once acknowledges each segment that widens the window. So a slow start has no delayed ACKs,
and sends smaller bursts.
"""

from leoroute.transport.tcp.window import INITIAL_WINDOW

#: 64 KiB, in segments.
_FIRST_WINDOW = 45
#: A round lasts this share of a round trip. Flights come one round trip apart, so with a whole
#: round trip, microseconds would decide whether a flight starts a new round.
_ROUND = 7 / 8


class Autotuning:
    #: The round trip of the handshake.
    rtt_s: float
    round_start_s: float
    round_start: int
    most_in_a_round: int
    window: int
    limit: int


def start(own: Autotuning, rtt_s: float, now: float) -> None:
    own.rtt_s, own.round_start_s, own.most_in_a_round = rtt_s, now, INITIAL_WINDOW
    own.window = own.limit = _FIRST_WINDOW


def widens_window(own: Autotuning, rcv_nxt: int, now: float) -> bool:
    """Whether this segment widens the receive window. Call it for each new in-order segment."""
    if now >= own.round_start_s + _ROUND * own.rtt_s:
        count, most = rcv_nxt - own.round_start, own.most_in_a_round
        own.round_start_s, own.round_start = now, rcv_nxt
        if count > most:
            own.limit = max(own.limit, 2 * count + 4 * count * (count - most) // most)
            own.most_in_a_round = count
    if own.window >= own.limit:
        return False
    own.window += 2
    return True

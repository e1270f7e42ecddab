"""Spaces the segments out at the rate that the congestion control has set, if it has set one."""

from leoroute.transport.tcp.window import INITIAL_WINDOW, Window


class Pacer:
    next_send_s: float
    #: When the latest send quantum began, and how many more segments it has room for.
    quantum_s: float
    room: int


def allows(own: Pacer, now: float) -> bool:
    return now >= own.next_send_s or (own.room > 0 and now == own.quantum_s)


def on_send(own: Pacer, window: Window, transmissions: int, now: float) -> None:
    """As in Linux, the initial window leaves at once."""
    if not window.pacing_pps or transmissions <= INITIAL_WINDOW:
        return
    if now >= own.next_send_s:
        own.next_send_s, own.quantum_s, own.room = now, now, window.send_quantum
    own.next_send_s += 1 / window.pacing_pps
    own.room -= 1

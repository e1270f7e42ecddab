"""What a congestion control is told, and what it sets."""

INITIAL_WINDOW = 10
#: The sender's state: as usual, in fast recovery, or after a timeout.
OPEN, RECOVERY, LOSS = range(3)


class Window:
    cwnd: float
    ssthresh: float
    #: In segments a second; 0 for no pacing.
    pacing_pps: float
    #: How many segments the pacer lets go together.
    send_quantum: int
    # RFC 7661: whether the window was full, and the most segments outstanding. Both are kept until
    # the cumulative ACK reaches `usage_until`.
    was_full: bool
    most_outstanding: int
    usage_until: int


class Feedback:
    """What one ACK, or one expiry of the loss timer, tells the congestion control."""

    #: Segments that are newly acknowledged, cumulatively or by SACK.
    acked: int
    lost: int
    #: Segments that are newly reported to have had an ECN mark.
    marked: int
    #: Whether the cumulative ACK has moved.
    has_advanced: bool
    #: The round trip of the newest segment that the ACK covers; 0 if it gives no sample.
    rtt_s: float
    #: Segments in flight, before and after the ACK or the timer.
    prior_pipe: int
    pipe: int
    state: int


def note_usage(own: Window, is_full: bool, snd_una: int, snd_nxt: int) -> None:
    """Call it when the sender has sent what it can."""
    is_higher = not own.was_full and snd_nxt - snd_una > own.most_outstanding
    if is_full or is_higher or snd_una >= own.usage_until:
        own.was_full, own.most_outstanding, own.usage_until = is_full, snd_nxt - snd_una, snd_nxt


def is_limiting(own: Window) -> bool:
    """Whether cwnd limits the sender. A window that the sender does not use must not grow."""
    return own.was_full or (own.cwnd < own.ssthresh and own.cwnd < 2 * own.most_outstanding)


def slow_start(own: Window, acked: int) -> float:
    """Gives how many of the acknowledged segments are left over for congestion avoidance."""
    used = min(float(acked), max(own.ssthresh - own.cwnd, 0.0))
    own.cwnd += used
    return acked - used

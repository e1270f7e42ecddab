"""The sending program, which writes either all its data at once, or blocks at a steady rate."""

import math

from leoroute.transport.tcp.header import MSS

#: The segments of a transfer that has no end.
ENDLESS = 2**31 - 2**17


class Application:
    segments: int
    last_segment_bytes: int
    #: 0 if the program writes all its data at once.
    write_interval_s: float
    write_segments: int
    first_write_s: float
    writes: int
    written: int


def next_write_s(own: Application) -> float:
    if own.written == own.segments:
        return math.inf
    return own.first_write_s + own.writes * own.write_interval_s


def write(own: Application, now: float) -> None:
    """Makes the writes that are due. Like iperf3, the program catches up on missed writes."""
    if now < next_write_s(own):
        return
    own.written = own.segments
    if own.write_interval_s:
        due = min((now - own.first_write_s) / own.write_interval_s + 1, own.segments)
        own.writes = max(own.writes + 1, int(due))
        own.written = min(own.writes * own.write_segments, own.segments)


def segment_bytes(own: Application, sequence: int) -> int:
    return own.last_segment_bytes if sequence + 1 == own.segments else MSS


def bytes_before(own: Application, sequence: int) -> int:
    shortfall = MSS - own.last_segment_bytes if sequence == own.segments else 0
    return sequence * MSS - shortfall

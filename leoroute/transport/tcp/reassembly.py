"""The receiver's record of the segments that have arrived out of order.

It is a ring of integers, with one place for each sequence number from `rcv_nxt` on. A held
segment's place has the number of a segment in the same run of held segments; at either end of the
run, that of the other end. No place is ever cleared: once a run has gone to the application, its
numbers are below `rcv_nxt`, which marks their places as free.
"""

import numpy as np
from numpy.typing import NDArray

Ring = NDArray[np.int32]


def has_room(ring: Ring, rcv_nxt: int, sequence: int) -> bool:
    """Only a segment that is out of order needs room, so the ring may start with no places."""
    return sequence <= rcv_nxt or sequence - rcv_nxt < len(ring)


def move(ring: Ring, rcv_nxt: int, larger: Ring) -> None:
    """Copies the record into a larger ring, which must be all zeros."""
    for sequence in range(rcv_nxt, rcv_nxt + len(ring)):
        larger[sequence % len(larger)] = ring[sequence % len(ring)]


def holds(ring: Ring, rcv_nxt: int, sequence: int) -> bool:
    return 0 < sequence - rcv_nxt < len(ring) and other_end(ring, sequence) > rcv_nxt


def other_end(ring: Ring, sequence: int) -> int:
    """For the first segment of a run, its last; and for the last, its first."""
    return int(ring[sequence % len(ring)])


def hold(ring: Ring, rcv_nxt: int, sequence: int) -> tuple[int, int]:
    """Adds a segment, and gives the first and the last segment of the run that it is then in."""
    first = other_end(ring, sequence - 1) if holds(ring, rcv_nxt, sequence - 1) else sequence
    last = other_end(ring, sequence + 1) if holds(ring, rcv_nxt, sequence + 1) else sequence
    ring[sequence % len(ring)] = sequence
    ring[first % len(ring)], ring[last % len(ring)] = last, first
    return first, last

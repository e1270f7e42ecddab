"""What the sender knows of each segment that is not yet cumulatively acknowledged (RFC 6675).

The segments are a ring of rows, in a table that all connections share. Those that are not SACKed
are also linked in the order of their latest transmission. RACK declares losses in that order, so
the list holds first the lost segments, and then those in flight.
"""

from leoroute.dataplane.tables import Int64, Table
from leoroute.transport.tcp.delivery_rate import Snapshot
from leoroute.transport.tcp.header import NONE

#: A ring starts small, and doubles. The largest capacity acts as the receive window, and is about
#: what the real hosts' buffers of 128 MiB allow.
FIRST_CAPACITY, MOST_CAPACITY = 16, 1 << 16


class Segment:
    sent_s: float
    #: The serial number of the segment's latest transmission. Times cannot give the order, since
    #: several transmissions may share one instant.
    transmission: Int64
    earlier: int
    later: int
    #: 0 unless the segment is SACKed. Otherwise every segment from this one up to, but not
    #: including, `sacked_until` is SACKed, so a search can skip them.
    sacked_until: int
    #: Cleared when the segment is retransmitted.
    is_lost: bool
    was_retransmitted: bool
    snapshot: Snapshot


class Scoreboard:
    first_row: Int64
    capacity: int
    snd_una: int
    snd_nxt: int
    # The two ends of the list in order of transmission, and its first segment that is not lost.
    oldest: int
    newest: int
    oldest_in_flight: int
    #: How many segments are in flight, and how many of those are retransmissions.
    pipe: int
    retransmitted: int
    lost: int
    sacked: int
    #: No segment before this one is lost.
    first_lost: int
    transmissions: Int64
    last_sent_s: float


def start(board: Scoreboard) -> None:
    board.oldest = board.newest = board.oldest_in_flight = NONE


def segment_at(board: Scoreboard, segments: Table[Segment], sequence: int) -> Segment:
    return segments[board.first_row + (sequence & (board.capacity - 1))]


def is_full(board: Scoreboard) -> bool:
    return board.snd_nxt - board.snd_una == board.capacity


def grow(board: Scoreboard, segments: Table[Segment], free_row: int) -> None:
    """Moves the ring to unused rows, starting at `free_row`, and doubles its capacity."""
    capacity = max(2 * board.capacity, FIRST_CAPACITY)
    for sequence in range(board.snd_una, board.snd_nxt):
        segments[free_row + (sequence & (capacity - 1))] = segment_at(board, segments, sequence)
    board.first_row, board.capacity = free_row, capacity


def transmit(board: Scoreboard, segments: Table[Segment], sequence: int, now: float) -> Segment:
    """Records that the segment is sent: as new data if it is `snd_nxt`, or else again."""
    segment = segment_at(board, segments, sequence)
    segment.was_retransmitted = sequence < board.snd_nxt
    if segment.was_retransmitted:
        board.retransmitted += 1
    else:
        board.snd_nxt += 1
    board.transmissions += 1
    board.last_sent_s = now
    segment.sent_s, segment.transmission = now, board.transmissions
    segment.sacked_until, segment.is_lost = 0, False
    segment.earlier, segment.later = board.newest, NONE
    if board.newest == NONE:
        board.oldest = sequence
    else:
        segment_at(board, segments, board.newest).later = sequence
    if board.oldest_in_flight == NONE:
        board.oldest_in_flight = sequence
    board.newest = sequence
    board.pipe += 1
    return segment


def unlink(board: Scoreboard, segments: Table[Segment], sequence: int) -> None:
    """Takes a segment off the list, when it has been delivered or is about to be retransmitted."""
    segment = segment_at(board, segments, sequence)
    if segment.is_lost:
        board.lost -= 1
    else:
        board.pipe -= 1
        board.retransmitted -= segment.was_retransmitted
    if board.oldest_in_flight == sequence:
        board.oldest_in_flight = segment.later
    if segment.earlier == NONE:
        board.oldest = segment.later
    else:
        segment_at(board, segments, segment.earlier).later = segment.later
    if segment.later == NONE:
        board.newest = segment.earlier
    else:
        segment_at(board, segments, segment.later).earlier = segment.earlier


def mark_oldest_lost(board: Scoreboard, segments: Table[Segment]) -> None:
    segment = segment_at(board, segments, board.oldest_in_flight)
    segment.is_lost = True
    board.pipe -= 1
    board.retransmitted -= segment.was_retransmitted
    board.lost += 1
    board.first_lost = min(board.first_lost, board.oldest_in_flight)
    board.oldest_in_flight = segment.later


def unmark_lost(board: Scoreboard, segments: Table[Segment]) -> None:
    sequence = board.oldest
    for _ in range(board.lost):
        segment = segment_at(board, segments, sequence)
        segment.is_lost, sequence = False, segment.later
        board.retransmitted += segment.was_retransmitted
    board.pipe += board.lost
    board.lost, board.oldest_in_flight = 0, board.oldest


def first_lost(board: Scoreboard, segments: Table[Segment]) -> int:
    """The lowest sequence number that is marked lost. At least one segment has to be lost."""
    sequence = max(board.first_lost, board.snd_una)
    while True:
        segment = segment_at(board, segments, sequence)
        if segment.is_lost and not segment.sacked_until:
            board.first_lost = sequence
            return sequence
        sequence = max(segment.sacked_until, sequence + 1)

"""The receiving end: puts segments in order, and says when to acknowledge them, and how."""

import math

from leoroute.transport.tcp import autotuning, ecn, reassembly
from leoroute.transport.tcp.autotuning import Autotuning
from leoroute.transport.tcp.ecn import EcnReceiver
from leoroute.transport.tcp.header import (
    HEADER_BYTES,
    MOST_SACK_BLOCKS,
    NONE,
    SYN,
    SYN_BYTES,
    Header,
    SackBlocks,
)
from leoroute.transport.tcp.reassembly import Ring

_ACK_DELAY_S = 0.04
#: Linux acknowledges this many segments one by one, to speed a slow start: at the beginning,
#: after a duplicate, and after a silence as long as a timeout.
_QUICK_ACKS, _SILENCE_S = 16, 0.3


class Receiver:
    #: All segments before this one have gone to the application, in order.
    rcv_nxt: int
    #: When the next ACK is due; infinite if none is.
    ack_s: float
    is_syn_ack_due: bool
    last_ack_sent: int
    ts_recent_s: float
    last_segment_s: float
    quick_acks: int
    #: How many segments the receiver holds out of order.
    held: int
    dsack: int
    sack: SackBlocks
    syn_s: float
    autotuning: Autotuning
    ecn: EcnReceiver


def listen(own: Receiver) -> None:
    own.ack_s, own.dsack, own.last_segment_s = math.inf, NONE, -math.inf


def on_segment(
    own: Receiver, ring: Ring, header: Header, now: float, is_marked: bool = False
) -> None:
    """`ring` is this receiver's, and must have room for the segment."""
    sequence = header.sequence
    if sequence == SYN:
        if own.last_segment_s < 0:
            own.is_syn_ack_due, own.ts_recent_s, own.ack_s = True, header.timestamp_s, now
            own.syn_s = now
        return
    if own.last_segment_s < 0:
        autotuning.start(own.autotuning, now - own.syn_s, now)
    # RFC 7323: a delayed ACK echoes the timestamp of the first segment that it covers, and a SACK
    # that of the last segment that came in order.
    if own.last_ack_sent - 1 <= sequence <= own.last_ack_sent:
        own.ts_recent_s = max(own.ts_recent_s, header.timestamp_s)
    if sequence < own.rcv_nxt or now > own.last_segment_s + _SILENCE_S:
        own.quick_acks = _QUICK_ACKS
    own.last_segment_s, is_urgent = now, own.held > 0 or own.quick_acks > 0
    if sequence < own.rcv_nxt or reassembly.holds(ring, own.rcv_nxt, sequence):
        own.dsack = sequence
    elif sequence > own.rcv_nxt:
        _hold(own, ring, sequence)
    else:
        is_urgent = autotuning.widens_window(own.autotuning, own.rcv_nxt, now) or is_urgent
        own.rcv_nxt += 1
        if own.held and reassembly.holds(ring, sequence, sequence + 1):  # a hole has been filled
            right = reassembly.other_end(ring, own.rcv_nxt) + 1
            own.held -= right - own.rcv_nxt
            _drop_blocks(own.sack, own.rcv_nxt, right)
            own.rcv_nxt = right
    is_urgent = ecn.on_segment(own.ecn, header, is_marked) or is_urgent
    is_urgent = is_urgent or own.held > 0 or own.rcv_nxt - own.last_ack_sent >= 2
    own.ack_s = now if is_urgent else min(own.ack_s, now + _ACK_DELAY_S)


def acknowledge(own: Receiver, ack: Header) -> int:
    """Fills in the ACK, and gives its size."""
    has_dsack = own.dsack != NONE
    ack.sequence = SYN if own.is_syn_ack_due else own.rcv_nxt
    ack.timestamp_s, ack.dsack = own.ts_recent_s, own.dsack
    ack.has_ecn_flag, ack.marks = own.ecn.is_echoing, own.ecn.marks
    ack.sack.count = min(own.sack.count, MOST_SACK_BLOCKS - has_dsack)
    for block in range(ack.sack.count):
        ack.sack.left[block], ack.sack.right[block] = own.sack.left[block], own.sack.right[block]
    own.ack_s, own.is_syn_ack_due, own.dsack, own.last_ack_sent = math.inf, False, NONE, own.rcv_nxt
    own.quick_acks = max(own.quick_acks - 1, 0)
    blocks = ack.sack.count + has_dsack
    option_bytes = 4 + 8 * blocks if blocks else 0
    return SYN_BYTES if ack.sequence == SYN else HEADER_BYTES + option_bytes


def _hold(own: Receiver, ring: Ring, sequence: int) -> None:
    """Keeps a segment that is out of order, and makes its run the first SACK block."""
    first, last = reassembly.hold(ring, own.rcv_nxt, sequence)
    own.held += 1
    sack = own.sack
    _drop_blocks(sack, first, last + 1)
    sack.count = min(sack.count + 1, MOST_SACK_BLOCKS)
    for block in range(sack.count - 1, 0, -1):
        sack.left[block], sack.right[block] = sack.left[block - 1], sack.right[block - 1]
    sack.left[0], sack.right[0] = first, last + 1


def _drop_blocks(sack: SackBlocks, left: int, right: int) -> None:
    """Forgets the SACK blocks that lie between these edges."""
    kept = 0
    for block in range(sack.count):
        if not left <= sack.left[block] < right:
            sack.left[kept], sack.right[kept] = sack.left[block], sack.right[block]
            kept += 1
    sack.count = kept

"""What a TCP packet carries, and how large it is."""

import ctypes
from typing import Annotated

#: The payload of a full segment: an MTU of 1,500, less IP, TCP and the timestamps option.
MSS = 1448
#: Ethernet, IP, TCP and the timestamps option. A SYN has more options.
HEADER_BYTES, SYN_BYTES = 66, 74
#: No more SACK blocks fit beside the timestamps option, and a D-SACK takes one block's place.
MOST_SACK_BLOCKS = 3
#: Special values of a sequence number. Data segments are numbered from 0.
NONE, SYN = -1, -2

Edges = Annotated[list[int], ctypes.c_int32 * MOST_SACK_BLOCKS]


class SackBlocks:
    """RFC 2018. The block that changed last is first. A right edge is past its block's end."""

    count: int
    left: Edges
    right: Edges


class Header:
    #: From the sender: the segment's number, or SYN. From the receiver: the next segment that it
    #: needs, or SYN for a SYN-ACK.
    sequence: int
    #: From the receiver: how many segments have come with an ECN mark so far.
    marks: int
    #: RFC 3168. From the sender: the flag CWR. From the receiver: the flag ECE.
    has_ecn_flag: bool
    #: RFC 7323. From the sender: when it sent this. From the receiver: the echo of such a time.
    timestamp_s: float
    #: RFC 2883: a segment that has arrived twice, or NONE.
    dsack: int
    sack: SackBlocks

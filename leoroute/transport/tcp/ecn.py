"""Explicit congestion notification (RFC 3168): the state of both ends, and the receiver's part.

The receiver also counts the marks in its ACKs, for a user's congestion control.
"""

from leoroute.transport.tcp.header import Header


class EcnSender:
    is_on: bool
    #: Linux's state CWR: a mark has cut the window, and the flight of that time is still out.
    is_reducing: bool
    #: Whether the next new segment has to say that the window has been cut.
    owes_cwr: bool
    marks_heard: int


class EcnReceiver:
    #: Whether ACKs have the flag ECE, which they keep until a segment with CWR comes.
    is_echoing: bool
    marks: int


def on_segment(own: EcnReceiver, header: Header, is_marked: bool) -> bool:
    """Gives whether the ACK must not be delayed: as in Linux, when the echo begins or ends."""
    is_urgent = header.has_ecn_flag or (is_marked and not own.is_echoing)
    own.is_echoing = is_marked or (own.is_echoing and not header.has_ecn_flag)
    own.marks += is_marked
    return is_urgent

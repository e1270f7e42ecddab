"""A packet in the data plane, and the ways in which it can end."""

from dataclasses import dataclass

from leoroute.dataplane.tables import Int8, Int16

#: The slot number that means no packet. Row 0 of the packets' table is never used.
NO_PACKET = 0
#: A packet's fate. The last three are the ways in which a link can lose a packet.
IN_FLIGHT, DELIVERED, QUEUE_FULL, RANDOM_LOSS, CUT = range(5)
#: The ways in which a switch can lose a packet: it had no way on for the packet; led it to the
#: wrong host; sent it into a failure that the switch had not noticed; or found its TTL used up.
DROPPED, MISDELIVERED, UNDETECTED, EXPIRED = range(5, 9)
#: Two values of the ECN field: the transport understands marks, and congestion was experienced.
ECT, CE = 2, 3
FLOW_MASK = 0x7FFF
#: A bit of a tracer's tag. Such a tracer goes to the front of every queue.
EXPRESS = 1


@dataclass(slots=True)
class Packet:
    #: For a waiting packet, when it joined the queue. For a packet on the wire, when it arrives.
    #: For one that a queue has dropped, when that was.
    at_s: float = 0
    #: The packet's size with its labels. It is 0 for a tracer, which waits its turn, but takes no
    #: room and no time.
    wire_bytes: int = 0
    next: int = NO_PACKET
    fate: Int8 = IN_FLIGHT
    #: Whether the packet is a part of a control message.
    is_control: bool = False
    #: IPv4's second byte: the DSCP, and in the lowest two bits the ECN field.
    tos: Int16 = 0
    #: A hash of the packet's flow, within `FLOW_MASK`.
    flow: Int16 = 0
    # The remaining fields are for the loop and the endpoints. The link does not use them.
    #: The bucket that the hash of the packet's flow chooses in a select group.
    bucket: Int8 = 0
    #: Whether the packet has been in the same state twice, or has used up its TTL.
    has_looped: bool = False
    hops: int = 0
    state: int = 0
    size_bytes: int = 0
    hops_left: int = 0
    #: The endpoint that is handed the packet when it ends, and that endpoint's number for it.
    endpoint: int = 0
    tag: int = 0


def is_data(packet: Packet) -> bool:
    """Whether the packet is neither a tracer nor a control packet."""
    return packet.wire_bytes > 0 and not packet.is_control

"""A port's queue discipline: which packets may wait, and which is sent next. It is drop-tail.

The link uses these two functions alone, and calls them in order of time.
"""

from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.packet import NO_PACKET, Packet
from leoroute.dataplane.tables import Table


def enqueue(port: Port, settings: Settings, packets: Table[Packet], slot: int) -> bool:
    """Gives False if the packet is refused. A tracer never is."""
    packet = packets[slot]
    if packet.wire_bytes and port.queued > settings.queue_packets:
        return False
    packet.next = NO_PACKET
    if port.queue_first:
        packets[port.queue_last].next = slot
    else:
        port.queue_first = slot
    port.queue_last = slot
    return True


def dequeue(port: Port, packets: Table[Packet]) -> int:
    """Removes and gives the packet to send next, or NO_PACKET if none waits."""
    slot = port.queue_first
    if slot:
        port.queue_first = packets[slot].next
    return slot

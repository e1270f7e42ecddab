"""A port's queueing: strict priority between bands, and the port's discipline within each band.

The link calls these functions in order of time. A packet that is dropped after it was taken in goes
to `port.dropped`. Tracers are never dropped, and count towards no limit.
"""

from leoroute.dataplane.link_state import Port
from leoroute.dataplane.packet import EXPRESS, NO_PACKET, Packet
from leoroute.dataplane.queues import codel, fifo, fq_codel
from leoroute.dataplane.queues.state import (
    CODEL,
    CONTROL_BAND,
    DROP_FRONT,
    FQ_CODEL,
    Queue,
)
from leoroute.dataplane.tables import Table, out_of_line


@out_of_line
def enqueue(
    port: Port, queues: Table[Queue], packets: Table[Packet], slot: int, limit: int
) -> bool:
    """Gives False if the packet is refused. Its `at_s` is the time. `limit` is for each band."""
    packet = packets[slot]
    band = _band_of(port, packet)
    port.busy_bands |= 1 << band
    if port.discipline == FQ_CODEL:
        fq_codel.enqueue(port, queues, band, packets, slot, limit)
        return True
    queue = queues[port.first_queue + band]
    if packet.wire_bytes and queue.length >= limit:
        if port.discipline != DROP_FRONT:
            return False
        fifo.drop_oldest(port, queue, packets, packet.at_s)
    fifo.push(queue, packets, slot)
    return True


@out_of_line
def dequeue(port: Port, queues: Table[Queue], packets: Table[Packet], now: float) -> int:
    """Removes and gives the packet to send next, or NO_PACKET if none waits."""
    band = 0
    while port.busy_bands:
        while port.busy_bands >> band > 1:
            band += 1
        queue = queues[port.first_queue + band]
        if port.discipline == FQ_CODEL:
            slot = fq_codel.dequeue(port, queues, queue, packets, now)
        elif port.discipline == CODEL:
            slot = codel.dequeue(port, queue, packets, now)
        else:
            slot = fifo.pop(queue, packets)
        if slot:
            return slot
        port.busy_bands ^= 1 << band
        band = 0
    return NO_PACKET


def _band_of(port: Port, packet: Packet) -> int:
    is_express = not packet.wire_bytes and packet.tag & EXPRESS
    if is_express or (packet.is_control and port.puts_control_first):
        return CONTROL_BAND
    return packet.tos >> 5 if port.has_priority else 0

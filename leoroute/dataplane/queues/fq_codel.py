"""FQ-CoDel (RFC 8290): a CoDel queue for each flow, served by deficit round robin. A flow that has
just begun to send goes first."""

from leoroute.dataplane.link_state import Port
from leoroute.dataplane.packet import NO_PACKET, Packet
from leoroute.dataplane.queues import codel, fifo
from leoroute.dataplane.queues.state import BANDS, FLOW_QUEUES, Queue
from leoroute.dataplane.tables import Table

_QUANTUM_BYTES, _MOST_DROPPED_AT_ONCE = 1514, 64


def enqueue(
    port: Port, queues: Table[Queue], band: int, packets: Table[Packet], slot: int, limit: int
) -> None:
    """Above `limit` packets in the band, the queue with the most bytes loses half of its own."""
    packet, own = packets[slot], queues[port.first_queue + band]
    row = port.first_queue + BANDS + packet.flow % FLOW_QUEUES
    # The bands share the flow queues. The band's own row takes a flow whose queue is busy in
    # another band, and tracers, which must not change any flow's turn.
    if not packet.wire_bytes or (queues[row].is_listed and queues[row].band != band):
        row = port.first_queue + band
    queue = queues[row]
    fifo.push(queue, packets, slot)
    own.band_length += packet.wire_bytes > 0
    if not queue.is_listed:
        queue.is_listed, queue.band, queue.deficit = True, band, _QUANTUM_BYTES
        fifo.append_row(own.new_flows, queues, row)
    if packet.wire_bytes and own.band_length > limit:
        longest = _longest(queues, own.old_flows.first, _longest(queues, own.new_flows.first, row))
        for _ in range(min((queues[longest].length + 1) // 2, _MOST_DROPPED_AT_ONCE)):
            fifo.drop_oldest(port, queues[longest], packets, packet.at_s)
            own.band_length -= 1


def dequeue(
    port: Port, queues: Table[Queue], own: Queue, packets: Table[Packet], now: float
) -> int:
    """`own` is the band's row."""
    while own.new_flows.first or own.old_flows.first:
        is_new = own.new_flows.first != 0
        flows = own.new_flows if is_new else own.old_flows
        row = flows.first
        queue = queues[row]
        if queue.deficit <= 0:
            queue.deficit += _QUANTUM_BYTES
        else:
            length = queue.length
            slot = codel.dequeue(port, queue, packets, now)
            own.band_length -= length - queue.length
            if slot:
                queue.deficit -= packets[slot].wire_bytes
                return slot
            # An empty new queue goes round once more, or its flow could be new at every packet.
            queue.is_listed = is_new
        flows.first = queue.next
        if queue.is_listed:
            fifo.append_row(own.old_flows, queues, row)
    return NO_PACKET


def _longest(queues: Table[Queue], row: int, best: int) -> int:
    """Of `best` and the list that begins at `row`, the queue with the most bytes."""
    while row:
        if queues[row].backlog_bytes > queues[best].backlog_bytes:
            best = row
        row = queues[row].next
    return best

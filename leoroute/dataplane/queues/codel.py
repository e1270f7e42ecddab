"""CoDel (RFC 8289): drops or marks packets as they leave, while their wait stays above a target."""

import math

from leoroute.dataplane.link_state import Port
from leoroute.dataplane.packet import CE, Packet
from leoroute.dataplane.queues import fifo
from leoroute.dataplane.queues.state import CoDel, Queue
from leoroute.dataplane.tables import Table

#: A full Ethernet frame with three labels. A backlog of no more than this is no standing queue.
_LARGEST_PACKET_BYTES = 1526
#: If dropping resumes within this many intervals, it starts at the rate that it had reached.
_RECENT_INTERVALS = 16


def dequeue(port: Port, queue: Queue, packets: Table[Packet], now: float) -> int:
    while True:
        slot = fifo.pop(queue, packets)
        if not (slot and packets[slot].wire_bytes):
            return slot
        packet = packets[slot]
        if not _is_due(port, queue.codel, _is_ok_to_drop(port, queue, packet, now), now):
            return slot
        if port.marks_ecn and packet.tos & CE:  # any code point but Not-ECT
            packet.tos |= CE
            port.marks += 1
            return slot
        fifo.drop(port, packets, slot, now)


def _is_ok_to_drop(port: Port, queue: Queue, packet: Packet, now: float) -> bool:
    own = queue.codel
    if now - packet.at_s < port.target_s or queue.backlog_bytes <= _LARGEST_PACKET_BYTES:
        own.first_above_s = 0.0
        return False
    if not own.first_above_s:
        own.first_above_s = now + port.interval_s
    return now >= own.first_above_s


def _is_due(port: Port, own: CoDel, is_ok_to_drop: bool, now: float) -> bool:
    """Whether the control law wants this packet. If so, it schedules the next."""
    was_dropping, own.is_dropping = own.is_dropping, is_ok_to_drop
    if not is_ok_to_drop or (was_dropping and now < own.drop_next_s):
        return False
    if was_dropping:
        own.count += 1
    else:
        is_recent = now - own.drop_next_s < _RECENT_INTERVALS * port.interval_s
        own.count = max(own.count - own.last_count, 1) if is_recent else 1
        own.last_count, own.drop_next_s = own.count, now
    own.drop_next_s += port.interval_s / math.sqrt(own.count)
    return True

"""A first-in, first-out queue of packets, from which every discipline is built."""

from typing import Protocol, TypeVar

from leoroute.dataplane.link_state import Port
from leoroute.dataplane.packet import NO_PACKET, QUEUE_FULL, Packet, is_data
from leoroute.dataplane.queues.state import Queue
from leoroute.dataplane.tables import Table


class Linked(Protocol):
    next: int


class Ends(Protocol):
    first: int
    last: int


Row = TypeVar("Row", bound=Linked)


def append_row(chain: Ends, table: Table[Row], row: int) -> None:
    table[row].next = 0
    if chain.first:
        table[chain.last].next = row
    else:
        chain.first = row
    chain.last = row


def push(queue: Queue, packets: Table[Packet], slot: int) -> None:
    append_row(queue.packets, packets, slot)
    queue.length += packets[slot].wire_bytes > 0
    queue.backlog_bytes += packets[slot].wire_bytes


def pop(queue: Queue, packets: Table[Packet]) -> int:
    slot = queue.packets.first
    if slot:
        queue.packets.first = packets[slot].next
        queue.length -= packets[slot].wire_bytes > 0
        queue.backlog_bytes -= packets[slot].wire_bytes
    return slot


def drop_oldest(port: Port, queue: Queue, packets: Table[Packet], now: float) -> None:
    """Drops the first packet that is no tracer. The queue must have one."""
    before, slot = NO_PACKET, queue.packets.first
    while not packets[slot].wire_bytes:
        before, slot = slot, packets[slot].next
    if before:
        packets[before].next = packets[slot].next
    else:
        queue.packets.first = packets[slot].next
    if queue.packets.last == slot:
        queue.packets.last = before
    queue.length -= 1
    queue.backlog_bytes -= packets[slot].wire_bytes
    drop(port, packets, slot, now)


def drop(port: Port, packets: Table[Packet], slot: int, now: float) -> None:
    """Gives up a packet that has been taken from a queue. The link hands it back to the engine."""
    packet = packets[slot]
    packet.fate, packet.at_s = QUEUE_FULL, now
    port.queue_drops += 1
    port.queued -= is_data(packet)
    port.waiting_bytes -= packet.wire_bytes
    append_row(port.dropped, packets, slot)

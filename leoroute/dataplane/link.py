"""One direction of a link, for every engine: a transmitter between `queues/` and `wire.py`.

A port works out what it has sent only when it is next called, so a hop costs one event. Times are
on the caller's clock, and never go back.
"""

import math

from leoroute.dataplane import wire
from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.packet import CUT, IN_FLIGHT, NO_PACKET, QUEUE_FULL, Packet, is_data
from leoroute.dataplane.queues import discipline, fifo
from leoroute.dataplane.queues.state import Queue
from leoroute.dataplane.tables import Table


def enqueue(
    port: Port,
    settings: Settings,
    queues: Table[Queue],
    packets: Table[Packet],
    slot: int,
    now: float,
) -> bool:
    """Gives False if the queue refuses the packet. Call `take_dropped` afterwards, since the queue
    may have dropped another instead."""
    _transmit(port, queues, packets, now)
    packet = packets[slot]
    packet.at_s = now
    # As in Linux, a packet that finds the port idle bypasses the queue.
    if port.sending and not discipline.enqueue(port, queues, packets, slot, settings.queue_packets):
        port.queue_drops += 1
        packet.fate = QUEUE_FULL
        return False
    port.queued += is_data(packet)
    port.waiting_bytes += packet.wire_bytes
    if not port.sending:
        _adopt(port, settings)
        port.since_s = max(now, port.since_s)
        _begin_sending(port, packets, slot)
    return True


def take_dropped(port: Port, packets: Table[Packet]) -> int:
    """Removes and gives a packet that the queue has dropped, if there is one."""
    slot = port.dropped.first
    if slot:
        port.dropped.first = packets[slot].next
    return slot


def next_arrival_s(port: Port, packets: Table[Packet]) -> float:
    """The earliest arrival of the port's first packet at its current settings. It must have one."""
    if port.first == port.sending:
        return _sent_s(port) + port.delay_s
    return packets[port.first].at_s


def take_arrival(port: Port, queues: Table[Queue], packets: Table[Packet], now: float) -> int:
    """Removes and gives the first packet, if it has arrived by now. Its fate says whether it was
    lost on the way. Any packets that the queue has dropped come before it."""
    _transmit(port, queues, packets, now)
    if port.dropped.first:
        return take_dropped(port, packets)
    slot = port.first
    if slot == port.sending or packets[slot].at_s > now:
        return NO_PACKET
    port.first = packets[slot].next
    return slot


def apply_settings(
    port: Port, settings: Settings, queues: Table[Queue], packets: Table[Packet], now: float
) -> None:
    """New settings hold for all that has not been sent yet, even the rest of a half-sent packet."""
    _transmit(port, queues, packets, now)
    if port.sending and settings.byte_s != port.byte_s and now > port.since_s:
        if port.byte_s < math.inf:
            port.unsent_bytes = max(port.unsent_bytes - (now - port.since_s) / port.byte_s, 0.0)
            port.busy_s += now - port.since_s
        port.since_s = now
    _adopt(port, settings)


def cut(port: Port, queues: Table[Queue], packets: Table[Packet], now: float) -> None:
    """Loses the queued packets and those on the wire. `take_arrival` then gives them at once."""
    _transmit(port, queues, packets, now)
    if port.sending and port.byte_s < math.inf:
        port.busy_s += max(now - port.since_s, 0.0)
    while port.busy_bands:
        # At this time no packet has waited, so CoDel drops none, and starts afresh.
        slot = discipline.dequeue(port, queues, packets, -math.inf)
        if slot:
            fifo.append_row(port, packets, slot)
    slot = port.first
    while slot:
        packet = packets[slot]
        if packet.fate == IN_FLIGHT:
            packet.fate = CUT
            port.cut_drops += packet.wire_bytes > 0
        packet.at_s, slot = now, packet.next
    port.sending, port.queued, port.waiting_bytes = NO_PACKET, 0, 0
    port.since_s, port.last_arrival_s = now, 0.0


def _adopt(port: Port, settings: Settings) -> None:
    port.byte_s, port.delay_s, port.loss = settings.byte_s, settings.delay_s, settings.loss
    port.has_grants, port.burst_s = settings.has_grants, settings.burst_s
    if port.has_grants:
        port.grant_interval_s = settings.grant_interval_s
        port.grant_s = max(port.grant_s, settings.paused_until_s)


def _sent_s(port: Port) -> float:
    return port.since_s + port.unsent_bytes * port.byte_s if port.byte_s < math.inf else math.inf


def _begin_sending(port: Port, packets: Table[Packet], slot: int) -> None:
    fifo.append_row(port, packets, slot)
    port.sending, packet = slot, packets[slot]
    port.unsent_bytes = packet.wire_bytes
    if packet.wire_bytes:
        port.waiting_bytes -= packet.wire_bytes
        port.packets += 1
        port.waited_s += port.since_s - packet.at_s


def _transmit(port: Port, queues: Table[Queue], packets: Table[Packet], now: float) -> None:
    """Puts on the wire all that has been sent by now."""
    while port.sending:
        sent_s = _sent_s(port)
        if sent_s > now:
            return
        packet = packets[port.sending]
        port.busy_s += sent_s - port.since_s
        port.queued -= is_data(packet)
        wire.propagate(port, packet, sent_s)
        port.sending, port.since_s = NO_PACKET, sent_s
        if port.busy_bands:
            port.sending = discipline.dequeue(port, queues, packets, sent_s)
        if port.sending:
            _begin_sending(port, packets, port.sending)

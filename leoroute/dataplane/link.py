"""One direction of a link: a queue, a transmitter, and a wire. Every engine uses this code.

A port keeps its packets in one list, in order of arrival, so none can overtake. Packets before
`sending` are on the wire, and packets after it wait. A port works out what it has sent only when it
is next called, so a hop costs one event. Times are on the caller's clock, and never go back.
"""

import math
from dataclasses import dataclass

from leoroute.dataplane.draws import uniform
from leoroute.dataplane.tables import Int8, Int64, Table

#: The slot number that means no packet. Row 0 of the packets' table is never used.
NO_PACKET = 0
#: A packet's fate. The last three are the ways in which a link can lose a packet.
IN_FLIGHT, DELIVERED, QUEUE_FULL, RANDOM_LOSS, CUT = range(5)
#: The ways in which a switch can lose a packet: it had no way on for the packet; led it to the
#: wrong host; sent it into a failure that the switch had not noticed; or found its TTL used up.
DROPPED, MISDELIVERED, UNDETECTED, EXPIRED = range(5, 9)


@dataclass(slots=True)
class Packet:
    #: For a waiting packet, when it joined the queue. For a packet on the wire, when it arrives.
    at_s: float = 0
    #: The packet's size with its labels. It is 0 for a tracer, which waits its turn, but takes no
    #: room and no time.
    wire_bytes: int = 0
    next: int = NO_PACKET
    fate: Int8 = IN_FLIGHT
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


class Settings:
    """A port's settings. After a change, `apply_settings` must be called for ports with packets."""

    #: The time to send one byte. Infinite for a rate of 0, which holds the packets.
    byte_s: float
    delay_s: float
    #: The share of the time in which packets are lost, and the mean length of a burst of loss. If
    #: `burst_s` is 0, each packet is lost independently, with probability `loss`.
    loss: float
    burst_s: float
    #: An access link sends only at grants (the moments when the satellite lets it), which come this
    #: far apart on average. It gets no grant before `paused_until_s`.
    grant_interval_s: float
    paused_until_s: float
    has_grants: bool
    #: Whether the engine reports every packet that arrives, and not only the tracers.
    is_captured: bool
    #: Whether the link joins a host to its switch. Such a link is not reported to tracers or
    #: captures, and adds no processing delay.
    is_host_link: bool
    #: The queue's limit, not counting the packet that is being sent. Lowering the limit drops no
    #: packet that is already queued.
    queue_packets: int


class Port:
    first: int
    sending: int
    last: int
    #: How many packets there are from `sending` on, not counting tracers.
    queued: int
    #: The bytes of the packets that wait behind `sending`.
    waiting_bytes: Int64
    #: The bytes of `sending` that were still unsent at `since_s`. On an idle port, `since_s` is
    #: when the port became idle.
    unsent_bytes: float
    since_s: float
    last_arrival_s: float
    grant_s: float
    #: When the last packet that was exposed to random loss left, and whether it was lost.
    last_chance_s: float
    is_in_burst: bool
    #: The state of the port's random numbers, so that no link's draws depend on another's traffic.
    random: Int64
    # The settings in force: a copy, taken by `apply_settings` or when an idle port gets a packet.
    byte_s: float
    delay_s: float
    loss: float
    burst_s: float
    grant_interval_s: float
    has_grants: bool
    # Totals so far. A packet and its wait count when the port begins to send it.
    packets: Int64
    waited_s: float
    busy_s: float
    queue_drops: Int64
    random_drops: Int64
    cut_drops: Int64


def enqueue(port: Port, settings: Settings, packets: Table[Packet], slot: int, now: float) -> bool:
    """Gives False if the queue is full."""
    _transmit(port, packets, now)
    packet = packets[slot]
    if packet.wire_bytes:
        if port.queued > settings.queue_packets:
            port.queue_drops += 1
            packet.fate = QUEUE_FULL
            return False
        port.queued += 1
        port.waiting_bytes += packet.wire_bytes
    packet.next, packet.at_s = NO_PACKET, now
    if port.first:
        packets[port.last].next = slot
    else:
        port.first = slot
    port.last = slot
    if not port.sending:
        _adopt(port, settings)
        port.sending, port.since_s = slot, max(now, port.since_s)
        _begin_sending(port, packet)
    return True


def next_arrival_s(port: Port, packets: Table[Packet]) -> float:
    """The earliest arrival of the port's first packet at its current settings. It must have one."""
    if port.first == port.sending:
        return _sent_s(port) + port.delay_s
    return packets[port.first].at_s


def take_arrival(port: Port, packets: Table[Packet], now: float) -> int:
    """Removes and gives the first packet, if it has arrived by now. Its fate says whether it was
    lost on the way."""
    _transmit(port, packets, now)
    slot = port.first
    if slot == port.sending or packets[slot].at_s > now:
        return NO_PACKET
    port.first = packets[slot].next
    return slot


def apply_settings(port: Port, settings: Settings, packets: Table[Packet], now: float) -> None:
    """New settings hold for all that has not been sent yet, even the rest of a half-sent packet."""
    _transmit(port, packets, now)
    if port.sending and settings.byte_s != port.byte_s and now > port.since_s:
        if port.byte_s < math.inf:
            port.unsent_bytes = max(port.unsent_bytes - (now - port.since_s) / port.byte_s, 0.0)
            port.busy_s += now - port.since_s
        port.since_s = now
    _adopt(port, settings)


def cut(port: Port, packets: Table[Packet], now: float) -> None:
    """Loses the queued packets and those on the wire. `take_arrival` then gives them at once."""
    _transmit(port, packets, now)
    if port.sending and port.byte_s < math.inf:
        port.busy_s += max(now - port.since_s, 0.0)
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


def _begin_sending(port: Port, packet: Packet) -> None:
    port.unsent_bytes = packet.wire_bytes
    if packet.wire_bytes:
        port.waiting_bytes -= packet.wire_bytes
        port.packets += 1
        port.waited_s += port.since_s - packet.at_s


def _transmit(port: Port, packets: Table[Packet], now: float) -> None:
    """Puts on the wire all that has been sent by now."""
    while port.sending:
        sent_s = _sent_s(port)
        if sent_s > now:
            return
        packet = packets[port.sending]
        port.busy_s += sent_s - port.since_s
        port.queued -= packet.wire_bytes > 0
        _propagate(port, packet, sent_s)
        port.sending, port.since_s = packet.next, sent_s
        if port.sending:
            _begin_sending(port, packets[port.sending])


def _propagate(port: Port, packet: Packet, sent_s: float) -> None:
    if port.loss and packet.wire_bytes and _is_lost(port, sent_s):
        packet.fate = RANDOM_LOSS
        port.random_drops += 1
    elif port.has_grants and packet.wire_bytes:
        if sent_s > port.grant_s:
            port.grant_s = sent_s - port.grant_interval_s * math.log1p(-uniform(port))
        sent_s = port.grant_s
        # Packets that share a grant still arrive one by one, at the link's rate.
        port.last_arrival_s += packet.wire_bytes * port.byte_s
    # When the delay shrinks, a packet arrives together with the one before it, and not sooner.
    packet.at_s = port.last_arrival_s = max(sent_s + port.delay_s, port.last_arrival_s)


def _is_lost(port: Port, sent_s: float) -> bool:
    """Gilbert's two-state loss model, in continuous time, so that a burst takes more packets from a
    faster flow."""
    chance = port.loss
    if port.burst_s and port.loss < 1:
        memory = math.exp((port.last_chance_s - sent_s) / (port.burst_s * (1 - port.loss)))
        chance += (port.is_in_burst - port.loss) * memory
    port.last_chance_s, port.is_in_burst = sent_s, uniform(port) < chance
    return port.is_in_burst

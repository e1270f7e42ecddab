"""Moves packets from link to link, in order of time.

The loop knows nothing of rules. A packet is in a *state* (a switch, a port and a label stack), and
a table of answers says where each state leads. `advance` runs until the caller has to act.
"""

from typing import Any, NamedTuple

import numpy as np

from flows.labels import MAX_TTL
from leoroute.dataplane import agenda, link
from leoroute.dataplane.agenda import Agenda, Event
from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.packet import (
    CUT,
    EXPIRED,
    IN_FLIGHT,
    MISDELIVERED,
    NO_PACKET,
    QUEUE_FULL,
    RANDOM_LOSS,
    Packet,
)
from leoroute.dataplane.queues.state import Queue
from leoroute.dataplane.tables import Int64, Table, shared_zeros, table_of

#: An answer's action.
UNKNOWN, FORWARD, SELECT, END, PUNT = range(5)
#: Why `advance` has returned. All but IDLE are about the packet in `status.slot`:
#: - TIMER: it is an endpoint's timer, which is due. The caller then calls `release`.
#: - ENDED: it has been delivered or lost, as its fate says. The caller then calls `release`.
#: - SEEN: it has crossed the link from `status.port`, and goes on at the next call.
#: - UNANSWERED: its state has no answer. The caller gives one, or calls `release`.
#: - PUNTED: it is for the switch's agent. The caller takes a copy, and calls `release`.
_MOVING, IDLE, TIMER, ENDED, SEEN, UNANSWERED, PUNTED = range(7)
_TIMER_STATE = -1
# A forwarding loop of up to this many hops is noticed in its first round. A longer loop is noticed
# when the TTL runs out.
_RECENT_STATES = 8
# Past this many hops, every hop lowers the TTL. Otherwise a packet would circle for ever among
# rules that keep the TTL.
_MOST_FREE_HOPS = 4 * MAX_TTL


class Answer(NamedTuple):
    action: int = UNKNOWN
    #: For FORWARD and SELECT: the state that the packet is in afterwards.
    next: int = 0
    #: For FORWARD: the port, the bytes that labels add, and the TTL if the switch sets one.
    port: int = 0
    more_bytes: int = 0
    ttl: int = 0
    #: For FORWARD: whether the switch keeps the packet's TTL, as it does under a strict label.
    keeps_ttl: bool = False
    #: For SELECT: a bit for each bucket that leads to `next`, and the state for the other buckets.
    buckets: Int64 = 0
    otherwise: int = 0
    #: For END.
    fate: int = IN_FLIGHT


class Loops:
    """The packets that have gone round a loop, whether or not they arrived in the end."""

    #: How many, not counting tracers.
    packets: Int64
    #: Whether any packet or tracer has looped, and when and where the first closed its loop.
    is_seen: bool
    first_s: float
    first_place: int


class Status:
    #: The time, the packet and the port of the latest event.
    now_s: float
    slot: int
    port: int
    #: Whether that packet is in a switch, and has yet to be forwarded.
    is_switching: bool
    #: What each switch adds to a packet that comes from a link. No cut can reach it meanwhile.
    processing_s: float
    agenda: Agenda
    #: How many packet slots are in use, and the first slot in the list of released ones.
    slots_used: int
    released: int
    misdelivered: Int64
    loops: Loops


class DataPlane(NamedTuple):
    status: Table[Status]
    settings: Table[Settings]
    ports: Table[Port]
    queues: Table[Queue]
    answers: Table[Answer]
    #: For each state in which hosts' packets start, how many bytes have passed through it.
    carried: Any
    packets: Table[Packet]
    #: For each packet, a ring of the last states that it has been in.
    recent_states: Any
    #: The agenda's heap, with room for one event for each packet slot.
    events: Table[Event]


def data_plane(
    settings: Table[Settings],
    ports: Table[Port],
    queues: Table[Queue],
    processing_s: float,
    states: int,
    slots: int,
) -> DataPlane:
    """Allocates the tables. `status` and `carried` are shared with any process forked later."""
    status = table_of(Status, 1, shared=True)
    status["processing_s"][0] = processing_s
    answers, carried = table_of(Answer, states), shared_zeros(states, np.int64)
    packets, events = table_of(Packet, slots), table_of(Event, slots)
    recent = np.zeros((slots, _RECENT_STATES), np.int32)
    return DataPlane(status, settings, ports, queues, answers, carried, packets, recent, events)


def free_slots(plane: DataPlane) -> int:
    return len(plane.packets) - 1 - plane.status[0].slots_used


def send(
    plane: DataPlane, at_s: float, state: int, size_bytes: int, bucket: int, endpoint: int, tag: int
) -> int:
    """Puts a new packet into a switch at `at_s`, and gives its slot. A slot has to be free."""
    status = plane.status[0]
    status.slots_used += 1
    # The slot that was released last is still in the processor's cache.
    slot = status.released or status.slots_used
    packet = plane.packets[slot]
    status.released = packet.next if status.released else NO_PACKET
    packet.state, packet.size_bytes, packet.bucket = state, size_bytes, bucket
    packet.endpoint, packet.tag, packet.hops_left, packet.fate = endpoint, tag, MAX_TTL, IN_FLIGHT
    packet.hops, packet.has_looped = 0, False
    packet.tos, packet.flow, packet.is_control = 0, 0, False
    agenda.add(status.agenda, plane.events, at_s, slot)
    return slot


def set_timer(plane: DataPlane, at_s: float, endpoint: int, tag: int) -> None:
    """A timer takes a slot, as a packet does, so a slot has to be free."""
    send(plane, at_s, _TIMER_STATE, 0, 0, endpoint, tag)


def release(plane: DataPlane) -> None:
    status = plane.status[0]
    plane.packets[status.slot].next, status.released = status.released, status.slot
    status.slots_used -= 1
    status.is_switching = False


def place_of_end(status: Status, packet: Packet) -> int:
    """Where the packet that has just ended was last: its state, or if it was lost on a link,
    `~port` of the port that it left by."""
    return ~status.port if packet.fate in (QUEUE_FULL, CUT, RANDOM_LOSS) else packet.state


def time_of_end(status: Status, packet: Packet) -> float:
    """When the packet that has just ended did so. A queue may hand back a drop a moment late."""
    return packet.at_s if packet.fate == QUEUE_FULL else status.now_s


def note_loop(loops: Loops, is_tracer: bool, now: float, place: int) -> None:
    loops.packets += not is_tracer
    if not loops.is_seen:
        loops.is_seen, loops.first_s, loops.first_place = True, now, place


def cut(plane: DataPlane, port: int, now: float) -> None:
    """Loses the port's packets. Call `apply_settings` before the next `advance`."""
    link.cut(plane.ports[port], plane.queues, plane.packets, now)


def apply_settings(plane: DataPlane, now: float) -> None:
    own = plane.status[0].agenda
    for place in range(own.size):
        event = plane.events[place]
        if event.subject < 0:
            port = plane.ports[~event.subject]
            settings = plane.settings[~event.subject]
            link.apply_settings(port, settings, plane.queues, plane.packets, now)
            event.due_s = link.next_arrival_s(port, plane.packets)
    agenda.reorder(own, plane.events)


def advance(plane: DataPlane, until_s: float) -> int:
    status, reason = plane.status[0], _MOVING
    while reason == _MOVING:
        if status.is_switching:
            reason = _switch(plane, status)
        elif not status.agenda.size or plane.events[0].due_s > until_s:
            reason = IDLE
        elif plane.events[0].subject < 0:
            reason = _take_from_link(plane, status)
        else:
            status.now_s, status.slot = plane.events[0].due_s, plane.events[0].subject
            agenda.remove_first(status.agenda, plane.events)
            status.is_switching = plane.packets[status.slot].state != _TIMER_STATE
            reason = _MOVING if status.is_switching else TIMER
    return reason


def _take_from_link(plane: DataPlane, status: Status) -> int:
    status.now_s, status.port = plane.events[0].due_s, ~plane.events[0].subject
    port = plane.ports[status.port]
    status.slot = link.take_arrival(port, plane.queues, plane.packets, status.now_s)
    if port.first:
        agenda.postpone_first(status.agenda, plane.events, link.next_arrival_s(port, plane.packets))
    else:
        agenda.remove_first(status.agenda, plane.events)
    if not status.slot:  # the packet has waited for a grant, and so arrives later
        return _MOVING
    packet = plane.packets[status.slot]
    if packet.fate != IN_FLIGHT:
        return ENDED
    settings = plane.settings[status.port]
    if settings.is_host_link:
        status.is_switching = True
        return _MOVING
    if status.processing_s:
        agenda.add(status.agenda, plane.events, status.now_s + status.processing_s, status.slot)
    else:
        status.is_switching = True
    is_captured = settings.is_captured and not packet.is_control
    return SEEN if not packet.size_bytes or is_captured else _MOVING


def _switch(plane: DataPlane, status: Status) -> int:
    packet = plane.packets[status.slot]
    answer = plane.answers[packet.state]
    if answer.action == SELECT or (answer.action == FORWARD and answer.ttl):
        plane.carried[packet.state] += packet.size_bytes
    if answer.action == FORWARD:
        return _forward(plane, status, packet, answer)
    if answer.action == SELECT:
        packet.state = answer.next if answer.buckets >> packet.bucket & 1 else answer.otherwise
        return _MOVING
    if answer.action == END:
        packet.fate = answer.fate
        status.misdelivered += answer.fate == MISDELIVERED and packet.size_bytes > 0
        return ENDED
    return PUNTED if answer.action == PUNT else UNANSWERED


def _is_repeat(plane: DataPlane, slot: int, packet: Packet) -> bool:
    """Records the packet's state, and gives whether that state is among its recent ones."""
    is_repeat = False
    for place in range(_RECENT_STATES):
        is_repeat |= (place < packet.hops) & (plane.recent_states[slot, place] == packet.state)
    plane.recent_states[slot, packet.hops % _RECENT_STATES] = packet.state
    packet.hops += 1
    return is_repeat


def _forward(plane: DataPlane, status: Status, packet: Packet, answer: Answer) -> int:
    counts = not answer.keeps_ttl or packet.hops > _MOST_FREE_HOPS
    packet.hops_left = answer.ttl or packet.hops_left - counts
    is_looping = _is_repeat(plane, status.slot, packet) or packet.hops_left <= 0
    if is_looping and not packet.has_looped:
        packet.has_looped = True
        note_loop(status.loops, not packet.size_bytes, status.now_s, packet.state)
    if packet.hops_left <= 0:
        packet.fate = EXPIRED
        return ENDED
    port, settings = plane.ports[answer.port], plane.settings[answer.port]
    packet.wire_bytes = packet.size_bytes + answer.more_bytes if packet.size_bytes else 0
    if not link.enqueue(port, settings, plane.queues, plane.packets, status.slot, status.now_s):
        status.port = answer.port
        return ENDED
    packet.state, status.is_switching = answer.next, False
    if port.first == status.slot:  # a port is on the agenda while it has packets
        due_s = link.next_arrival_s(port, plane.packets)
        agenda.add(status.agenda, plane.events, due_s, ~answer.port)
    elif port.dropped.first:  # a link at a rate of 0 has no arrival at which to hand drops back
        status.slot, status.port = link.take_dropped(port, plane.packets), answer.port
        return ENDED
    return _MOVING

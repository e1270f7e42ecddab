"""The loop that moves packets from queue to queue, compiled by Numba.

It knows nothing of rules. A packet is in a *state* (a switch, a port and a label stack), and a
table says where each state leads. When the table has no answer, the loop returns to Python.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit

T = TypeVar("T")

PACKET = np.dtype(
    [
        ("sent_s", "f8"),
        ("arrived_s", "f8"),
        ("state", "i4"),
        ("reply_state", "i4"),  # for a ping, where its answer starts; else NONE
        ("end", "i4"),  # the port that it last left by
        ("cuts", "i4"),  # that port's count of cuts at the time
        ("bytes", "i2"),  # 0 for a tracer, which waits in queues but takes no room
        ("hops_left", "i2"),
        ("bucket", "u1"),  # the one that its flow's hash takes in a select group
    ],
    align=True,
)
#: A state whose `end` is SELECT leads to `next` for the buckets whose bits are set in `more_bytes`,
#: and for the others to the state in `ttl`.
STATE = np.dtype([("end", "i4"), ("next", "i4"), ("more_bytes", "i4"), ("ttl", "i4")], align=True)
FLIGHT = np.dtype([("due_s", "f8"), ("packet", "i8")], align=True)

#: In place of a state's port.
NONE, DELIVER, DROP, AGENT, SELECT = -1, -2, -3, -4, -5
#: In place of a packet's port, once a full queue or an access link has lost it.
LOST_BY_LINK = -6
#: The cells of `counts`.
FLYING, SENT, SIGHTINGS, HOPS, QUEUE_DROPS, PLANNED, FINISHED = COUNTS = range(7)
#: For `finished`, where nobody wants to know.
NOT_REPORTED = np.zeros(0, dtype=np.int64)


def compiled(function: Callable[..., T]) -> Callable[..., T]:
    dispatcher: Callable[..., T]
    try:
        dispatcher = njit(cache=True)(function)
    except RuntimeError:  # this user has no folder to keep it in
        dispatcher = njit(function)
    return dispatcher


@compiled
def launch(heap: Any, counts: Any, due_s: float, packet: int) -> None:
    place = counts[FLYING]
    counts[FLYING] += 1
    while place and heap[(place - 1) >> 1].due_s > due_s:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place].due_s, heap[place].packet = due_s, packet


@compiled
def _replace_first(heap: Any, size: int, due_s: float, packet: int) -> None:
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heap[child + 1].due_s < heap[child].due_s:
            child += 1
        if heap[child].due_s >= due_s:
            break
        heap[place] = heap[child]
        place = child
    heap[place].due_s, heap[place].packet = due_s, packet


@compiled
def remove_first(heap: Any, counts: Any) -> None:
    counts[FLYING] -= 1
    last = heap[counts[FLYING]]
    _replace_first(heap, counts[FLYING], last.due_s, last.packet)


@compiled
def _finish_first(heap: Any, finished: Any, counts: Any) -> None:
    if len(finished):
        finished[counts[FINISHED]] = heap[0].packet
        counts[FINISHED] += 1
    remove_first(heap, counts)


@compiled
def _uniform(end: Any) -> float:
    """Knuth's generator, with a state for each port, so that no link's draws depend on another."""
    end.random = end.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(end.random >> np.uint64(11)) / 2.0**53


@compiled
def advance(
    until_s: float,
    processing_s: float,
    packets: Any,
    states: Any,
    carried: Any,
    ends: Any,
    queues: Any,
    heap: Any,
    sightings: Any,
    finished: Any,
    counts: Any,
) -> bool:
    """Gives False once nothing more is due, and True if the heap's first packet needs Python.

    `carried` counts the bytes of the states in which packets start.
    `ends` are the rows of a `PortTable`.
    `queues` is a ring for each port, of the times at which its last packets leave.
    `finished`, unless it is empty, gets the packets that have arrived or are lost.
    """
    while True:
        # Planned packets are in order of time, so they join the heap only when they are due.
        if counts[SENT] < counts[PLANNED]:
            sent_s = packets[counts[SENT]].sent_s
            if sent_s <= until_s and (not counts[FLYING] or sent_s < heap[0].due_s):
                launch(heap, counts, sent_s, counts[SENT])
                counts[SENT] += 1
        if not counts[FLYING] or heap[0].due_s > until_s:
            return False
        now, number = heap[0].due_s, heap[0].packet
        packet = packets[number]
        if packet.end != NONE and ends[packet.end].cuts != packet.cuts:
            _finish_first(heap, finished, counts)
            continue
        if packet.end != NONE and (not packet.bytes or ends[packet.end].captured):
            if counts[SIGHTINGS] == len(sightings):
                return True
            row = sightings[counts[SIGHTINGS]]
            row[0], row[1], row[2], row[3] = number, packet.state, now * 1e9, packet.end
            counts[SIGHTINGS] += 1
        has_landed, packet.end = packet.end != NONE, NONE
        if has_landed and processing_s:
            _replace_first(heap, counts[FLYING], now + processing_s, number)
            continue
        state = states[packet.state]
        if state.end == NONE or state.end == AGENT:
            return True
        if state.ttl:
            carried[packet.state] += packet.bytes
        if state.end == SELECT:
            packet.state = state.next if state.more_bytes >> packet.bucket & 1 else state.ttl
            continue
        if state.end == DELIVER and packet.reply_state != NONE:
            packet.state, packet.reply_state = packet.reply_state, NONE
            continue
        packet.hops_left = state.ttl or packet.hops_left - 1
        if state.end < 0 or packet.hops_left <= 0:
            if state.end == DELIVER:
                packet.arrived_s = now
            _finish_first(heap, finished, counts)
            continue
        end = ends[state.end]
        leaves_s = max(now, end.free_s)
        if packet.bytes:
            if queues[state.end, end.slot] > now:
                counts[QUEUE_DROPS] += 1
                end.drops += 1
                packet.end = LOST_BY_LINK
                _finish_first(heap, finished, counts)
                continue
            sending_s = (packet.bytes + state.more_bytes) * end.byte_s
            end.packets += 1
            end.busy_s += sending_s
            end.queued_s += leaves_s - now
            leaves_s += sending_s
            queues[state.end, end.slot] = end.free_s = leaves_s
            end.slot = end.slot + 1 if end.slot + 1 < queues.shape[1] else 0
            counts[HOPS] += 1
            if end.is_access:
                if _uniform(end) < end.loss:
                    end.access_drops += 1
                    packet.end = LOST_BY_LINK
                    _finish_first(heap, finished, counts)
                    continue
                if leaves_s > end.grant_s:
                    end.grant_s = leaves_s - end.wait_s * np.log1p(-_uniform(end))
                leaves_s = end.grant_s
                end.last_due_s += sending_s  # those of one grant still go one by one
        # A shrinking delay must not let a packet overtake.
        end.last_due_s = max(leaves_s + end.delay_s, end.last_due_s)
        packet.state, packet.end, packet.cuts = state.next, state.end, end.cuts
        _replace_first(heap, counts[FLYING], end.last_due_s, number)

"""The forwarding process: frames from the hosts cross the data plane on the real clock.

A frame is read once, moved from hop to hop as a packet, and written when it arrives. The loop is
compiled, and never waits for the agents' process, which sends it new answers as messages. A frame
whose state has no answer is sent to that process in a message, while the other frames go on.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flows.labels import MAX_TTL
from flows.switch.rules import SELECT_BUCKETS
from leoroute.dataplane import ipv4, loop
from leoroute.dataplane.loop import ENDED, IDLE, SEEN, Answer, DataPlane
from leoroute.dataplane.packet import DELIVERED, IN_FLIGHT, Packet
from leoroute.dataplane.tables import Int64, Table
from leoroute.engines.linux import drop_log
from leoroute.engines.linux.counts import Tally, note_lateness
from leoroute.engines.linux.drop_log import Drop
from leoroute.engines.linux.system.linux import sleep_s
from leoroute.engines.realtime import syscalls
from leoroute.engines.realtime.syscalls import Calls

#: A message's kind. The first five come from the agents' process, and the last three go to it.
SET_ANSWER, SET_ENTRY, CUT_PORT, APPLY_SETTINGS, INJECT, STOPPED, NO_ENTRY, SIGHTING = range(8)
FRAME_BYTES, MESSAGE_BYTES, ETHERNET_BYTES = 1536, 65_536, 14

_BURST = 256
_NO_ANSWER = Answer()
# Under load the loop sleeps at least this long, so that the hosts' programs get CPU time.
_LEAST_SLEEP_S = 60e-6


@dataclass
class Message:
    """A message between the two processes. A message about a packet is followed by the packet's
    frame. Other messages are sent in batches."""

    kind: int
    state: int = 0
    port: int = 0
    #: A host's number.
    source: int = 0
    #: For a frame, the number of the host that it is for. For a tracer, its tag.
    tag: int = 0
    hops_left: int = MAX_TTL
    at_s: float = 0
    #: Set for a control packet, which has no frame. Its `tag` is the control plane's.
    control_bytes: int = 0
    flow: int = 0
    is_lost: bool = False
    answer: Answer = _NO_ANSWER


class Receiver:
    interface: int
    mac: Int64


class Forwarding(NamedTuple):
    plane: DataPlane
    #: The bytes of each packet, by its slot.
    frames: Any
    calls: Table[Calls]
    #: Three views of one buffer: as messages, as bytes, and the bytes after the first message.
    messages: Table[Message]
    buffer: Any
    frame: Any
    #: `addresses` and `receivers` are indexed by host number. `host_at` gives, for an interface's
    #: index, the host's number plus one.
    addresses: Any
    receivers: Table[Receiver]
    host_at: Any
    #: For each two hosts, the state that their packets start in, plus one.
    entries: Any
    tally: Table[Tally]
    lateness: Any
    #: A buffer for one record of the drop log, as bytes and as a `Drop`; and the log's descriptor.
    record: Any
    drop: Table[Drop]
    drops_fd: int


def forward(own: Forwarding) -> None:
    """Forwards frames until the agents' process has gone."""
    calls, plane = own.calls[0], own.plane
    while True:
        syscalls.compare_clocks(calls)
        taken, now = _take_frames(own), syscalls.clock_s(calls)
        _move_packets(own, now)
        size = syscalls.receive_message(calls, own.buffer)
        if not size:
            return
        if size > 0:
            _obey(own, size, now)
        elif taken < _BURST:
            due_s = plane.events[0].due_s if plane.status[0].agenda.size else np.inf
            left_s = (due_s - syscalls.clock_s(calls)) * calls.slowdown
            wait_s = max(sleep_s(left_s), _LEAST_SLEEP_S / 3)
            is_busy = taken > 1 or not loop.free_slots(plane)
            syscalls.wait(calls, _LEAST_SLEEP_S if is_busy else wait_s, not is_busy)


def _take_frames(own: Forwarding) -> int:
    calls, most = own.calls[0], min(_BURST, loop.free_slots(own.plane))
    for taken in range(most):
        size = syscalls.receive_frame(calls, own.frame)
        if size < 0:
            return taken
        frame = own.frame[:size]
        source, target = own.host_at[calls.address.interface] - 1, _addressed_host(own, frame)
        if source < 0 or target < 0:
            continue
        if own.entries[source, target]:
            _send(own, syscalls.sent_s(calls), own.entries[source, target] - 1, target, frame)
        else:
            message = own.messages[0]
            message.kind, message.source, message.tag = NO_ENTRY, source, target
            message.at_s, message.hops_left = syscalls.sent_s(calls), MAX_TTL
            message.control_bytes = 0
            own.tally[0].agent_drops += not _tell(own, size)
    return most


def _addressed_host(own: Forwarding, frame: Any) -> int:
    address = np.int64(0)
    for byte in frame[30:34]:
        address = address * 256 + np.int64(byte)
    number = int(np.searchsorted(own.addresses, address))
    return number if number < len(own.addresses) and own.addresses[number] == address else -1


def _send(own: Forwarding, at_s: float, state: int, tag: int, frame: Any) -> int:
    slot = loop.send(own.plane, at_s, state, len(frame), 0, 0, tag)
    if len(frame):  # tracers and control packets have none
        packet = own.plane.packets[slot]
        ipv4.classify(packet, frame[ETHERNET_BYTES:])
        packet.bucket = packet.flow % SELECT_BUCKETS
        syscalls.copy(own.frames[slot], frame)
    return slot


def _move_packets(own: Forwarding, now: float) -> None:
    status, tally = own.plane.status[0], own.tally[0]
    while True:
        reason = loop.advance(own.plane, now)
        if reason == IDLE:
            return
        packet = own.plane.packets[status.slot]
        frame = own.frames[status.slot, : 0 if packet.is_control else packet.size_bytes]
        if len(frame):
            ipv4.set_tos(frame[ETHERNET_BYTES:], packet.tos)
        if reason == SEEN:
            tally.lost_sightings += not _tell_of(own, SIGHTING, packet, frame)
            continue
        if reason != ENDED or packet.is_control:
            tally.agent_drops += not _tell_of(own, STOPPED, packet, frame)
        elif packet.fate == DELIVERED and len(frame):
            _deliver(own, own.receivers[packet.tag], frame, status.now_s)
        elif drop_log.is_measured(frame[ETHERNET_BYTES:]):
            _note_drop(own, packet, frame[ETHERNET_BYTES:])
        loop.release(own.plane)


def _note_drop(own: Forwarding, packet: Packet, ip_packet: Any) -> None:
    drop, status = own.drop[0], own.plane.status[0]
    drop.at_s, drop.fate = loop.time_of_end(status, packet), packet.fate
    drop.place = loop.place_of_end(status, packet)
    syscalls.copy(own.record[-drop_log.HEAD_BYTES :], ip_packet)
    syscalls.write(own.drops_fd, own.record)


def _deliver(own: Forwarding, receiver: Receiver, frame: Any, due_s: float) -> None:
    for place in range(6):
        frame[place] = receiver.mac >> (40 - 8 * place) & 0xFF
    note_lateness(own.tally[0], own.lateness, syscalls.clock_s(own.calls[0]) - due_s)
    own.tally[0].switch_drops += not syscalls.send_frame(own.calls[0], frame, receiver.interface)


def _tell_of(own: Forwarding, kind: int, packet: Packet, frame: Any) -> bool:
    message, status = own.messages[0], own.plane.status[0]
    message.kind, message.state, message.tag = kind, packet.state, packet.tag
    message.control_bytes, message.flow = packet.size_bytes * packet.is_control, packet.flow
    message.is_lost = packet.fate != IN_FLIGHT
    message.hops_left, message.at_s, message.port = packet.hops_left, status.now_s, status.port
    syscalls.copy(own.frame, frame)
    return _tell(own, len(frame))


def _tell(own: Forwarding, frame_bytes: int) -> bool:
    return syscalls.send_message(own.calls[0], own.buffer[: _head_bytes(own) + frame_bytes])


def _head_bytes(own: Forwarding) -> int:
    return len(own.buffer) // len(own.messages)


def _obey(own: Forwarding, size: int, now: float) -> None:
    """Applies one batch of messages as a whole, so that no frame sees only part of the batch."""
    plane, first = own.plane, own.messages[0]
    if first.kind == INJECT:
        if loop.free_slots(plane):
            frame = own.frame[: size - _head_bytes(own)]
            slot = _send(own, first.at_s, first.state, first.tag, frame)
            packet = plane.packets[slot]
            packet.hops_left, packet.is_control = first.hops_left, first.control_bytes > 0
            if packet.is_control:
                packet.size_bytes, packet.flow = first.control_bytes, first.flow
        else:
            own.tally[0].agent_drops += 1
        return
    for place in range(size // _head_bytes(own)):
        message = own.messages[place]
        if message.kind == SET_ANSWER:
            plane.answers[message.state] = message.answer
        elif message.kind == SET_ENTRY:
            own.entries[message.source, message.tag] = message.state + 1
        elif message.kind == CUT_PORT:
            loop.cut(plane, message.port, now)
        else:
            loop.apply_settings(plane, now)

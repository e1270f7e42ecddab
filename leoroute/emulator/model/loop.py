"""The forwarding process: frames from the hosts cross the simulator's queues on the real clock.

A frame is read once, moved from hop to hop by the simulator's kernel, and written when it arrives.
The loop is compiled and never waits for Python. Commands bring it new entries for its table, and a
frame that it has no entry for leaves as an event, while the others go on.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import types

from flows.labels import MAX_TTL
from flows.switch.rules import SELECT_BUCKETS
from leoroute.simulator import kernel
from leoroute.simulator.kernel import (
    FINISHED,
    FLYING,
    NONE,
    SIGHTINGS,
    advance,
    compiled,
    launch,
    remove_first,
)

#: A command or an event starts with so many 64-bit words: its kind, and five values.
WORDS = 6
#: (state, end, next state, more bytes, TTL); (end); (source, target, state); and, with a frame
#: behind it, (state, tag, due in ns, hops left).
SET_STATE, RESET_END, SET_ENTRY, INJECT = range(4)
#: (state, tag, due in ns, hops left); (source, target, due in ns); (state, tag, due in ns, end).
STOPPED, NO_ENTRY, SEEN = range(3)
#: The cells of `tally`; lateness in steps of 0.1 ms follows them.
LATE_NS, MAX_LATE_NS, LOST_EVENTS, LOST_SIGHTINGS, UNWRITTEN, LATENESS = range(6)
STEPS_PER_S = 10_000
FRAME_BYTES, MESSAGE_BYTES = 1536, 65_536

_HEAD = 8 * WORDS
_DONT_WAIT, _POLL_IN, _WALL, _MONOTONIC = 0x40, 1, 0, 1
_BURST = 256
# Under load the loop sleeps at least this long, and so leaves the hosts' programs their turns.
_LEAST_SLEEP_S = 60e-6
# A processor wakes late from a long sleep, and on time from a short one.
_WAKE_EARLY_S = 0.0003
# If reading the clocks takes longer, the process was paused between them.
_LONGEST_READING_S = 20e-6


def _libc(name: str, arguments: int) -> Any:
    return types.ExternalFunction(name, types.intp(*[types.intp] * arguments))


_recv, _recvmsg, _sendto = _libc("recv", 4), _libc("recvmsg", 3), _libc("sendto", 6)
_ppoll, _clock_gettime = _libc("ppoll", 4), _libc("clock_gettime", 2)


@compiled
def _clock_s(clock: int, timespec: Any) -> float:
    _clock_gettime(clock, np.intp(timespec.ctypes.data))
    return float(timespec[0] + timespec[1] * 1e-9)


@compiled
def _wall_lead_s(known_s: float, timespec: Any) -> float:
    """How far the wall clock, which stamps frames, is ahead of the monotonic one. Never too much,
    which would make frames early."""
    before_s, wall_s = _clock_s(_MONOTONIC, timespec), _clock_s(_WALL, timespec)
    after_s = _clock_s(_MONOTONIC, timespec)
    return float(wall_s - after_s) if after_s - before_s < _LONGEST_READING_S else known_s


@compiled
def _tell(line: int, message: Any, head: tuple[int, ...], frame: Any) -> bool:
    words = message[:_HEAD].view(np.int64)
    for place in range(len(head)):
        words[place] = head[place]
    message[_HEAD : _HEAD + len(frame)] = frame
    size = _HEAD + len(frame)
    return bool(_sendto(line, np.intp(message.ctypes.data), size, _DONT_WAIT, 0, 0) >= 0)


@compiled
def _bucket(frame: Any) -> int:
    """By FNV-1a of the addresses, and of the ports of TCP and UDP, unless they may be in another
    fragment."""
    is_whole = len(frame) >= 38 and not (frame[20] & 0x3F or frame[21])
    stop = 38 if is_whole and (frame[23] == 6 or frame[23] == 17) else 34
    mixed = np.int64(2166136261)
    for byte in frame[26:stop]:
        mixed = (mixed ^ np.int64(byte)) * 16777619 & 0xFFFFFFFF
    return int((mixed ^ mixed >> 13 ^ mixed >> 24) % SELECT_BUCKETS)


@compiled
def _start(packet: Any, state: int, frame: Any, hops_left: int) -> None:
    packet.state, packet.bytes, packet.hops_left = state, len(frame), hops_left
    packet.bucket = _bucket(frame)
    packet.end, packet.reply_state, packet.arrived_s = NONE, NONE, np.nan


def _forwarder(kernel_source: str) -> Callable[..., None]:
    """Numba keeps compiled code by the function's own file and closure. With the kernel's text in
    the closure, a changed kernel is compiled in anew."""

    def forward(
        wire: int,
        line: int,
        stations: Any,
        first_ip: int,
        processing_s: float,
        packets: Any,
        states: Any,
        carried: Any,
        ends: Any,
        queues: Any,
        counts: Any,
        tally: Any,
    ) -> None:
        """`wire` is the hosts' packet socket, and `line` leads to Python. `stations` has a row for
        each: its interface's index, and its host's MAC address."""
        assert len(kernel_source)
        frames = np.empty((len(packets), FRAME_BYTES), np.uint8)
        # A tracer's number; for a frame, the station that it is for.
        tags = np.zeros(len(packets), np.int64)
        # The lowest free slots are used first, so that the same few stay in the processor's cache.
        free, spare = np.arange(len(packets))[::-1].copy(), len(packets)
        heap, finished = np.zeros(len(packets), kernel.FLIGHT), np.zeros(len(packets), np.int64)
        sightings = np.zeros((4096, 4), np.int64)
        entries = np.zeros((len(stations), len(stations)), np.int32)  # the state, plus one
        station_at = np.full(stations[:, 0].max() + 1, -1)
        station_at[stations[:, 0]] = np.arange(len(stations))
        message, outgoing = np.zeros(MESSAGE_BYTES, np.uint8), np.zeros(MESSAGE_BYTES, np.uint8)
        commands = message[: MESSAGE_BYTES // _HEAD * _HEAD].view(np.int64).reshape(-1, WORDS)
        # C's structures: timespec, two pollfd, sockaddr_ll twice, iovec, a time stamp and msghdr.
        timespec, waited = (
            np.zeros(2, np.int64),
            np.array([line, _POLL_IN, wire, _POLL_IN], np.int32),
        )
        sender, receiver = np.zeros(5, np.int32), np.zeros(5, np.int32)
        piece, stamp, header = np.zeros(2, np.int64), np.zeros(4, np.int64), np.zeros(7, np.int64)
        header[0], header[2], header[3] = sender.ctypes.data, piece.ctypes.data, 1
        header[4], piece[1], receiver[0] = stamp.ctypes.data, FRAME_BYTES, 17  # AF_PACKET
        wall_lead_s = _clock_s(_WALL, timespec) - _clock_s(_MONOTONIC, timespec)
        while True:
            wall_lead_s, taken = _wall_lead_s(wall_lead_s, timespec), 0
            while spare and taken < _BURST:
                slot = free[spare - 1]
                frame = frames[slot]
                piece[0], header[1], header[5] = frame.ctypes.data, 20, 32
                size = _recvmsg(wire, np.intp(header.ctypes.data), _DONT_WAIT)
                if size < 0:
                    break
                taken += 1
                source = station_at[sender[1]] if sender[1] < len(station_at) else -1
                target = np.int64(-first_ip)
                for place in range(4):
                    target += np.int64(frame[30 + place]) << (24 - 8 * place)
                if source < 0 or size < 34 or not 0 <= target < len(stations):
                    continue
                # From when the host sent it, so that a wait in the socket counts as lateness.
                sent_s = _clock_s(_MONOTONIC, timespec)
                if header[5]:
                    sent_s = min(stamp[2] + stamp[3] * 1e-9 - wall_lead_s, sent_s)
                if entries[source, target]:
                    _start(packets[slot], entries[source, target] - 1, frame[:size], MAX_TTL)
                    tags[slot], spare = target, spare - 1
                    launch(heap, counts, sent_s, slot)
                else:
                    head = NO_ENTRY, source, target, np.int64(sent_s * 1e9), 0
                    tally[LOST_EVENTS] += not _tell(line, outgoing, head, frame[:size])

            now = _clock_s(_MONOTONIC, timespec)
            while True:
                needs_python = advance(
                    now,
                    processing_s,
                    packets,
                    states,
                    carried,
                    ends,
                    queues,
                    heap,
                    sightings,
                    finished,
                    counts,
                )
                is_full = counts[SIGHTINGS] == len(sightings)
                for row in sightings[: counts[SIGHTINGS]]:
                    slot = row[0]
                    seen = SEEN, row[1], tags[slot], row[2], row[3]
                    frame = frames[slot, : packets[slot].bytes]
                    tally[LOST_SIGHTINGS] += not _tell(line, outgoing, seen, frame)
                counts[SIGHTINGS] = 0
                if not needs_python:
                    break
                if not is_full:
                    slot, due_ns = heap[0].packet, np.int64(heap[0].due_s * 1e9)
                    packet = packets[slot]
                    stopped = (
                        STOPPED,
                        np.int64(packet.state),
                        tags[slot],
                        due_ns,
                        np.int64(packet.hops_left),
                    )
                    frame = frames[slot, : packet.bytes]
                    tally[LOST_EVENTS] += not _tell(line, outgoing, stopped, frame)
                    remove_first(heap, counts)
                    free[spare], spare = slot, spare + 1

            for slot in finished[: counts[FINISHED]]:
                packet, frame = packets[slot], frames[slot]
                if packet.bytes and not np.isnan(packet.arrived_s):
                    receiver[1] = stations[tags[slot], 0]
                    for place in range(6):
                        frame[place] = stations[tags[slot], 1] >> (40 - 8 * place) & 0xFF
                    late_s = _clock_s(_MONOTONIC, timespec) - packet.arrived_s
                    address, size = np.intp(receiver.ctypes.data), np.intp(packet.bytes)
                    sent = _sendto(wire, np.intp(frame.ctypes.data), size, _DONT_WAIT, address, 20)
                    tally[UNWRITTEN] += sent < 0
                    tally[LATE_NS] += np.int64(late_s * 1e9)
                    tally[MAX_LATE_NS] = max(tally[MAX_LATE_NS], np.int64(late_s * 1e9))
                    tally[LATENESS + int(min(late_s, 1.0) * STEPS_PER_S)] += 1
                free[spare], spare = slot, spare + 1
            counts[FINISHED] = 0

            # Each message takes effect as a whole, between two frames.
            size = _recv(line, np.intp(message.ctypes.data), MESSAGE_BYTES, _DONT_WAIT)
            if size == 0:
                return
            if size > 0 and commands[0, 0] == INJECT:
                if spare:
                    spare -= 1
                    slot, command = free[spare], commands[0]
                    frames[slot, : size - _HEAD] = message[_HEAD:size]
                    _start(packets[slot], command[1], message[_HEAD:size], command[4])
                    tags[slot] = command[2]
                    launch(heap, counts, command[3] * 1e-9, slot)
                continue
            for kind, a, b, c, d, e in commands[: max(size, 0) // _HEAD]:
                if kind == SET_STATE:
                    states[a].end, states[a].next, states[a].more_bytes, states[a].ttl = b, c, d, e
                elif kind == RESET_END:
                    ends[a].cuts += 1
                    ends[a].free_s = ends[a].last_due_s = queues[a] = 0
                else:
                    entries[a, b] = c + 1

            wait_s = heap[0].due_s - _clock_s(_MONOTONIC, timespec) if counts[FLYING] else 0.5
            wait_s -= _WAKE_EARLY_S * (wait_s > 3 * _WAKE_EARLY_S)
            is_busy = taken > 1 or not spare
            if size < 0 and taken < _BURST:
                wait_s = _LEAST_SLEEP_S if is_busy else min(max(wait_s, _LEAST_SLEEP_S / 3), 0.5)
                timespec[0], timespec[1] = 0, np.int64(wait_s * 1e9)
                _ppoll(np.intp(waited.ctypes.data), 2 - is_busy, np.intp(timespec.ctypes.data), 0)

    return compiled(forward)


forward = _forwarder(Path(kernel.__file__).read_text(encoding="utf-8"))

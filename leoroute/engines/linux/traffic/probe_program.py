"""Sends probes between stations' sockets by a schedule, and receives them, until SIGINT.

A probe is a UDP packet or, on raw sockets, an ICMP echo request whose reply counts as its arrival.

SIGURG stops only the sending. Unlike SIGUSR1, that signal is harmless before it has a handler.

This file runs as a script, with the standard library alone, so that it starts in milliseconds.
Arrival times are the kernel's, so a late read does not count as delay. The script keeps a record
file up to date, in doubles: how many packets it has sent, and then each one's time and delay.
"""

import math
import mmap
import select
import signal
import socket
import struct
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _IP_PKTINFO = 33, 35, 8
_PAYLOAD = struct.Struct("!IIQ")  # the traffic's mark, the probe's number, the wall clock in ns
_TIMESPEC = struct.Struct("@ll")
#: A row of the schedule: when the probe is due, which sockets send and receive it, and its flow.
_ROW = struct.Struct("4d")
_ICMP = struct.Struct("!BxHHH")  # the type, the checksum, an identifier, the sequence number
_ECHO_REPLY, _ECHO_REQUEST, _IP_HEADER_BYTES = 0, 8, 20
_LONGEST_SLEEP_S = 0.05
# Open vSwitch hashes UDP by its addresses alone, so each flow has a source address of its own, from
# a part of the stations' network that no host has.
_FIRST_FLOW_ADDRESS = int.from_bytes(socket.inet_aton("10.0.128.0"))


def _take_arrivals(receiver: socket.socket, is_echo: bool, own_mark: int, record: Any) -> None:
    start = _IP_HEADER_BYTES + _ICMP.size if is_echo else 0
    with suppress(BlockingIOError):
        while True:
            packet, ancillary, _, _ = receiver.recvmsg(start + _PAYLOAD.size, 64)
            mark, number, sent_ns = _PAYLOAD.unpack(packet[start:].ljust(_PAYLOAD.size, b"\xff"))
            # A raw socket gets all the ICMP that comes to its host.
            if mark != own_mark or (is_echo and packet[_IP_HEADER_BYTES] != _ECHO_REPLY):
                continue
            if number < record[0] and math.isnan(record[2 + 2 * number]):
                seconds, nanoseconds = _TIMESPEC.unpack(ancillary[0][2])
                record[2 + 2 * number] = (seconds * 10**9 + nanoseconds - sent_ns) / 1e9


def _echo_request(mark: int, number: int, payload: bytes) -> bytes:
    fields = mark % 2**16, (number + 1) % 2**16
    unchecked = _ICMP.pack(_ECHO_REQUEST, 0, *fields) + payload + bytes(len(payload) % 2)
    # The ones' complement sum of 16-bit words is their number's remainder by 0xFFFF.
    return _ICMP.pack(_ECHO_REQUEST, -int.from_bytes(unchecked) % 0xFFFF, *fields) + payload


def _prepared(fd: int) -> socket.socket:
    own = socket.socket(fileno=fd)
    own.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    own.setsockopt(socket.SOL_IP, socket.IP_TRANSPARENT, 1)
    own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 24)
    with suppress(PermissionError):
        own.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 24)
    own.setblocking(False)
    return own


def _from_flow(flow: int) -> list[tuple[int, int, bytes]]:
    source = bytes(4) + (_FIRST_FLOW_ADDRESS + flow).to_bytes(4) + bytes(4)
    return [(socket.SOL_IP, _IP_PKTINFO, source)] if flow else []


def main(arguments: list[str]) -> None:
    signals: list[int] = []
    for kind in (signal.SIGINT, signal.SIGURG):
        signal.signal(kind, lambda number, _: signals.append(number))
    file, record_file, origin = Path(arguments[0]), Path(arguments[1]), float(arguments[2])
    mark, size, *fds = map(int, arguments[3:])
    sockets = list(map(_prepared, fds))
    is_echo = any(own.type == socket.SOCK_RAW for own in sockets)
    addresses, by_fd = [own.getsockname() for own in sockets], {s.fileno(): s for s in sockets}
    with record_file.open("r+b") as writable:
        record: Any = memoryview(mmap.mmap(writable.fileno(), 0)).cast("d")
    poller = select.epoll()
    for fd in by_fd:
        poller.register(fd, select.EPOLLIN)

    def take_arrivals() -> None:
        for fd, _ in poller.poll(0, len(by_fd) + 1):
            _take_arrivals(by_fd[fd], is_echo, mark, record)

    with file.open("rb") as opened:
        rows: Any = file.stat().st_size and mmap.mmap(opened.fileno(), 0, prot=mmap.PROT_READ)
    for number, (due_s, sender, receiver, flow) in enumerate(_ROW.iter_unpack(rows or b"")):
        while (now := time.monotonic() - origin) < due_s and not signals:
            time.sleep(min(due_s - now, _LONGEST_SLEEP_S))
            if due_s - now > _LONGEST_SLEEP_S / 16:  # a fast flow reads at every 16th packet
                take_arrivals()
        if signals:
            break
        payload = _PAYLOAD.pack(mark, number, time.time_ns()).ljust(size, b"\0")
        payload = _echo_request(mark, number, payload) if is_echo else payload
        with suppress(OSError):  # no route just now: the probe counts as lost
            sockets[int(sender)].sendmsg(
                [payload], _from_flow(int(flow)), 0, addresses[int(receiver)]
            )
        record[1 + 2 * number], record[2 + 2 * number] = now, math.nan
        record[0] = number + 1
        if number % 16 == 15:
            take_arrivals()
    while signal.SIGINT not in signals:
        time.sleep(_LONGEST_SLEEP_S)
        take_arrivals()
    take_arrivals()


if __name__ == "__main__":
    main(sys.argv[1:])

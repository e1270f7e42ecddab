"""Sends UDP probes from one station's socket and takes them in at another's, until SIGINT.

It runs as a script, with the standard library alone, so that it starts in milliseconds. Arrival
times are the kernel's, so this process being late does not count as delay.
"""

import math
import signal
import socket
import struct
import sys
import time
from array import array
from contextlib import suppress
from pathlib import Path

_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35
_PAYLOAD = struct.Struct("!QQ")  # number, and nanoseconds on the wall clock
_TIMESPEC = struct.Struct("@ll")
_LONGEST_SLEEP_S = 0.05


def _take_arrivals(receiver: socket.socket, delays_s: "array[float]") -> None:
    with suppress(BlockingIOError):
        while True:
            payload, ancillary, _, _ = receiver.recvmsg(_PAYLOAD.size, 64)
            number, sent_ns = _PAYLOAD.unpack(payload.ljust(_PAYLOAD.size, b"\xff"))
            if number < len(delays_s) and math.isnan(delays_s[number]):
                seconds, nanoseconds = _TIMESPEC.unpack(ancillary[0][2])
                delays_s[number] = (seconds * 10**9 + nanoseconds - sent_ns) / 1e9


def main(arguments: list[str]) -> None:
    interrupts: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    sender, receiver = (socket.socket(fileno=int(fd)) for fd in arguments[:2])
    origin, start_s, rate_pps, count, size = map(float, arguments[2:7])
    receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    with suppress(PermissionError):
        receiver.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 24)
    sender.setblocking(False)
    receiver.setblocking(False)
    address, padding = receiver.getsockname(), bytes(int(size) - _PAYLOAD.size)
    sent_s, delays_s = array("d"), array("d")
    while not interrupts:
        now = time.monotonic() - origin
        due = start_s + len(sent_s) / rate_pps if len(sent_s) < count else math.inf
        if now < due:
            time.sleep(min(due - now, _LONGEST_SLEEP_S))
            continue
        with suppress(OSError):  # no route just now: the probe counts as lost
            sender.sendto(_PAYLOAD.pack(len(sent_s), time.time_ns()) + padding, address)
        sent_s.append(now)
        delays_s.append(math.nan)
        if len(sent_s) % 16 == 0:
            _take_arrivals(receiver, delays_s)
    _take_arrivals(receiver, delays_s)
    Path(arguments[7]).write_bytes((sent_s + delays_s).tobytes())


if __name__ == "__main__":
    main(sys.argv[1:])

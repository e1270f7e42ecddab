"""Writes frames in the capture format that Wireshark and tcpdump read."""

import os
import struct
import time

_ETHERNET = 1
HEADER = struct.pack("=IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65_535, _ETHERNET)


def append(fd: int, frame: bytes, ago_ns: int = 0) -> None:
    """Unbuffered, so that the file is whole however the run ends."""
    seconds, microseconds = divmod((time.time_ns() - ago_ns) // 1000, 1_000_000)
    os.write(fd, struct.pack("=IIII", seconds, microseconds, len(frame), len(frame)) + frame)

"""Writes frames in the capture format that Wireshark and tcpdump read."""

import os
import struct

_ETHERNET = 1
HEADER = struct.pack("=IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65_535, _ETHERNET)


def append(fd: int, frame: bytes, wall_s: float) -> None:
    """Writes one frame without buffering, so that the file is whole however the run ends."""
    seconds, microseconds = divmod(round(wall_s * 1e6), 1_000_000)
    os.write(fd, struct.pack("=IIII", seconds, microseconds, len(frame), len(frame)) + frame)

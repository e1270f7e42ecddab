"""Which of the scenario's own packets a full queue or random loss took.

The hosts see only that a packet is missing, and would take it for a black hole. So the process
that carries the frames appends the head of each such IP packet to a file.
"""

import os
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

import numpy as np

from leoroute.dataplane.link import QUEUE_FULL, RANDOM_LOSS
from topologies.orbits.earth import Bools, Floats

HEAD_BYTES = 36
#: A UDP probe's payload starts with this, its traffic's number, and its own number.
PROBE_MARK = 0x8D4C
_ICMP, _UDP, _ECHO_REPLY, _ECHO_REQUEST = 1, 17, 0, 8
# The fields of UDP probes and of pings overlap. Ping's payload starts with the wall clock.
_FIELDS = {
    **{"protocol": ("u1", 9), "source": (">u4", 12), "target": (">u4", 16)},
    **{"traffic": (">u2", 30), "probe": (">u4", 32)},
    **{"icmp_type": ("u1", 20), "sequence": (">u2", 26), "wall_s": ("=u4", 28)},
}


def is_to_be_noted(fate: int, ip_packet: Any) -> bool:
    if fate not in (QUEUE_FULL, RANDOM_LOSS) or len(ip_packet) < HEAD_BYTES:
        return False
    is_probe = ip_packet[9] == _UDP and ip_packet[28] * 256 + ip_packet[29] == PROBE_MARK
    return bool(is_probe or ip_packet[9] == _ICMP)


class LinkLosses:
    def __init__(self, folder: Path) -> None:
        self._file = folder / "link-losses"
        self.fd = os.open(self._file, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)

    def among_probes(self, traffic: int, count: int) -> Bools:
        """For each of the first so many probes of that traffic."""
        heads = self._read(_UDP)
        return np.isin(np.arange(count), heads["probe"][heads["traffic"] == traffic % 2**16])

    def among_pings(self, source: str, target: str, sent_wall_s: Floats) -> Bools:
        """For each ping between these addresses, whether a link lost it or its answer."""
        heads, near, far = self._read(_ICMP), int(IPv4Address(source)), int(IPv4Address(target))
        ways = np.column_stack((heads["icmp_type"], heads["source"], heads["target"]))
        own = [(_ECHO_REQUEST, near, far), (_ECHO_REPLY, far, near)]
        heads = heads[(ways[:, None] == own).all(axis=2).any(axis=1)]
        # Sequence numbers start at 1 and have 16 bits: take the one that was sent at that time.
        nearby = np.searchsorted(sent_wall_s, heads["wall_s"])
        indexes = nearby + (heads["sequence"].astype(int) - 1 - nearby + 2**15) % 2**16 - 2**15
        is_ours = (indexes >= 0) & (indexes < len(sent_wall_s))
        is_ours[is_ours] = abs(sent_wall_s[indexes[is_ours]] - heads["wall_s"][is_ours]) < 2
        return np.isin(np.arange(len(sent_wall_s)), indexes[is_ours])

    def _read(self, protocol: int) -> Any:
        formats, offsets = zip(*_FIELDS.values(), strict=True)
        layout: Any = {"names": [*_FIELDS], "formats": formats, "offsets": offsets}
        heads = np.fromfile(self._file, np.dtype(layout | {"itemsize": HEAD_BYTES}))
        return heads[heads["protocol"] == protocol]

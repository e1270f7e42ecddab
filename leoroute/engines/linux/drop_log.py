"""Where and how each of the scenario's own packets was lost.

The hosts see only that a packet is missing. So the process that carries the frames appends a record
to a file for each probe and each ping that it loses, with the head of the IP packet.
"""

import os
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

import numpy as np

from leoroute.dataplane.tables import c_struct
from topologies.base.arrays import Floats, Ints
from topologies.scenario.traffic import Traffic

HEAD_BYTES = 36
#: A probe's payload starts with this mark, its traffic entry's number, and its sequence number.
PROBE_MARK = 0x8D4C
_PING_HEADER_BYTES = 28
_ICMP, _UDP, _ECHO_REPLY, _ECHO_REQUEST = 1, 17, 0, 8


class Drop:
    """The first part of a record. The head of the IP packet follows."""

    #: On the run's clock.
    at_s: float
    fate: int
    #: The meaning of these three fields depends on the engine: model switches or Open vSwitch.
    place: int
    way_in: int
    way_out: int


DROP = np.dtype(c_struct(Drop))
# The fields of probes and of pings overlap. Ping's payload starts with the wall clock.
_HEAD_FIELDS = {
    **{"protocol": ("u1", 9), "source": (">u4", 12), "target": (">u4", 16)},
    **{"tos": ("u1", 1), "length": (">u2", 2)},
    **{"mark": (">u2", 28), "traffic": (">u2", 30), "probe": (">u4", 32)},
    **{"icmp_type": ("u1", 20), "sequence": (">u2", 26), "wall_s": ("=u4", 28)},
}
_FIELDS = {**(DROP.fields or {})} | {
    name: (kind, DROP.itemsize + at) for name, (kind, at) in _HEAD_FIELDS.items()
}
RECORD = np.dtype(
    {
        "names": [*_FIELDS],
        "formats": [field[0] for field in _FIELDS.values()],
        "offsets": [field[1] for field in _FIELDS.values()],
        "itemsize": DROP.itemsize + HEAD_BYTES,
    }
)
#: The fate in a placeholder record, for a lost packet that the log does not mention.
UNSEEN = -1


def is_measured(ip_packet: Any) -> bool:
    if len(ip_packet) < HEAD_BYTES:
        return False
    is_probe = ip_packet[9] == _UDP and ip_packet[28] * 256 + ip_packet[29] == PROBE_MARK
    return bool(is_probe or ip_packet[9] == _ICMP)


def is_reply(records: Any) -> Any:
    return (records["protocol"] == _ICMP) & (records["icmp_type"] == _ECHO_REPLY)


class DropLog:
    def __init__(self, folder: Path) -> None:
        self._file = folder / "drops"
        self.fd = os.open(self._file, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)

    def write(
        self, ip_packet: bytes, at_s: float, fate: int, place: int, way_in: int, way_out: int
    ) -> None:
        drop = c_struct(Drop)(at_s, fate, place, way_in, way_out)
        os.write(self.fd, bytes(drop) + ip_packet[:HEAD_BYTES])

    def of_probes(self, traffic: int, lost: Ints) -> Any:
        """The last record of each probe in `lost`, for the traffic entry with this number."""
        records = np.fromfile(self._file, RECORD)
        records = records[(records["mark"] == PROBE_MARK) & (records["traffic"] == traffic % 2**16)]
        return _last_of(lost, records, records["probe"])

    def of_pings(
        self, flow: Traffic, source: str, target: str, sent_wall_s: Floats, lost: Ints
    ) -> Any:
        """The last record of each ping in `lost`, or of its reply, between these two addresses."""
        records = np.fromfile(self._file, RECORD)
        near, far = int(IPv4Address(source)), int(IPv4Address(target))
        records = records[records["protocol"] == _ICMP]
        # Other pings between the same hosts have the same sequence numbers.
        records = records[records["tos"] >> 2 == flow.tos >> 2]
        records = records[records["length"] == flow.payload_bytes + _PING_HEADER_BYTES]
        ways = np.column_stack((records["icmp_type"], records["source"], records["target"]))
        own = [(_ECHO_REQUEST, near, far), (_ECHO_REPLY, far, near)]
        records = records[(ways[:, None] == own).all(axis=2).any(axis=1)]
        # Sequence numbers start at 1 and wrap at 16 bits. Of the pings with a record's number, take
        # the one sent nearest to the time in the record's payload.
        nearby = np.searchsorted(sent_wall_s, records["wall_s"])
        indexes = nearby + (records["sequence"].astype(int) - 1 - nearby + 2**15) % 2**16 - 2**15
        is_ours = (indexes >= 0) & (indexes < len(sent_wall_s))
        is_ours[is_ours] = abs(sent_wall_s[indexes[is_ours]] - records["wall_s"][is_ours]) < 2
        return _last_of(lost, records[is_ours], indexes[is_ours])


def _last_of(wanted: Ints, records: Any, indexes: Ints) -> Any:
    """The latest record of each packet in `wanted`, which is sorted. `indexes` says which packet
    each record is about."""
    found = np.zeros(len(wanted), RECORD)
    found["fate"] = UNSEEN
    rows = np.flatnonzero(np.isin(indexes, wanted))
    rows = rows[np.argsort(records["at_s"][rows], kind="stable")]
    found[np.searchsorted(wanted, indexes[rows])] = records[rows]  # the latest record wins
    return found

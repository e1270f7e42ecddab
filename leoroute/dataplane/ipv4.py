"""What a queue reads from a real IPv4 packet, and writes to it.

The functions take bytes that begin at the IP header: a NumPy array in compiled code, or else a
`memoryview`.
"""

from typing import Any

from leoroute.dataplane.packet import FLOW_MASK, Packet

_TOS_AT, _PROTOCOL_AT, _CHECKSUM_AT, _ADDRESSES_AT, HEADER_BYTES = 1, 9, 10, 12, 20
_TCP, _UDP = 6, 17


def classify(packet: Packet, ip: Any) -> None:
    packet.tos, packet.flow = ip[_TOS_AT], flow_hash(ip) & FLOW_MASK


def flow_hash(ip: Any) -> int:
    """An FNV-1a hash of the addresses, and of the TCP or UDP ports unless the packet is a
    fragment."""
    is_whole = len(ip) >= HEADER_BYTES + 4 and not (ip[6] & 0x3F or ip[7])
    has_ports = is_whole and (ip[_PROTOCOL_AT] == _TCP or ip[_PROTOCOL_AT] == _UDP)
    mixed = 2166136261
    for place in range(_ADDRESSES_AT, HEADER_BYTES + 4 * has_ports):
        mixed = (mixed ^ ip[place]) * 16777619 & 0xFFFFFFFF
    return mixed ^ mixed >> 13 ^ mixed >> 24


def set_tos(ip: Any, tos: int) -> None:
    """Writes the byte with the DSCP and ECN fields, and mends the checksum as in RFC 1624."""
    if ip[_TOS_AT] == tos:
        return
    total = 0xFFFF - (256 * ip[_CHECKSUM_AT] + ip[_CHECKSUM_AT + 1]) + 0xFFFF - ip[_TOS_AT] + tos
    checksum = 0xFFFF - ((total - 1) % 0xFFFF + 1)
    ip[_TOS_AT], ip[_CHECKSUM_AT], ip[_CHECKSUM_AT + 1] = tos, checksum >> 8, checksum & 0xFF

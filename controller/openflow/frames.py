"""Converts between the bytes of a frame and the packet that an agent sees."""

from flows.switch.rules import IPV4, MPLS, Packet
from flows.xy.rules import header_length

_ETHERNET_BYTES, _BOTTOM = 14, 0x100
_TYPE, _IPV4_DST = slice(12, 14), slice(_ETHERNET_BYTES + 16, _ETHERNET_BYTES + 20)


def layers(frame: bytes) -> tuple[list[tuple[int, int]], bytes, int]:
    """The labels from the bottom up, each with its TTL; a scheme's own header; and where the IP
    packet starts, or 0 if the frame has none."""
    labels: list[tuple[int, int]] = []
    kind = int.from_bytes(frame[_TYPE])
    offset, more = _ETHERNET_BYTES, kind == MPLS
    while more and offset + 4 <= len(frame):
        entry = int.from_bytes(frame[offset : offset + 4])
        labels.insert(0, (entry >> 12, entry & 0xFF))
        offset, more = offset + 4, not entry & _BOTTOM
    if not labels:
        return labels, b"", offset if kind == IPV4 else 0
    end = offset + header_length(labels[-1][0], frame[offset : offset + 2])
    return labels, frame[offset:end], end


def decode(frame: bytes) -> Packet:
    labels, header, ip_at = layers(frame)
    ipv4_dst = "" if labels else ".".join(map(str, frame[_IPV4_DST]))
    cargo = frame[:_ETHERNET_BYTES], frame[ip_at or _ETHERNET_BYTES :]
    return Packet(ipv4_dst, tuple(labels), header, cargo)


def encode(packet: Packet) -> bytes:
    assert isinstance(packet.cargo, tuple)
    ethernet, payload = packet.cargo
    entries = [
        (label << 12 | (0 if depth else _BOTTOM) | ttl).to_bytes(4)
        for depth, (label, ttl) in enumerate(packet.labels)
    ]
    return b"".join([ethernet, *reversed(entries), packet.header, payload])

"""Between the bytes of a frame and the packet that an agent sees."""

from flows.switch.rules import MPLS, Packet
from flows.xy.rules import header_length

_ETHERNET_BYTES, _BOTTOM = 14, 0x100
_IPV4_DST = slice(_ETHERNET_BYTES + 16, _ETHERNET_BYTES + 20)


def decode(frame: bytes) -> Packet:
    labels: list[tuple[int, int]] = []
    offset, more = _ETHERNET_BYTES, int.from_bytes(frame[12:14]) == MPLS
    while more and offset + 4 <= len(frame):
        entry = int.from_bytes(frame[offset : offset + 4])
        labels.insert(0, (entry >> 12, entry & 0xFF))
        offset, more = offset + 4, not entry & _BOTTOM
    end = offset + (header_length(labels[-1][0], frame[offset:]) if labels else 0)
    address = frame[_IPV4_DST] if not labels else b""
    ipv4_dst = ".".join(map(str, address))
    return Packet(
        ipv4_dst, tuple(labels), frame[offset:end], (frame[:_ETHERNET_BYTES], frame[end:])
    )


def encode(packet: Packet) -> bytes:
    assert isinstance(packet.cargo, tuple)
    ethernet, payload = packet.cargo
    entries = [
        (label << 12 | _BOTTOM * (depth == 0) | ttl).to_bytes(4)
        for depth, (label, ttl) in enumerate(packet.labels)
    ]
    return b"".join([ethernet, *reversed(entries), packet.header, payload])

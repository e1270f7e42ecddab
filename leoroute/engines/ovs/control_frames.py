"""Recognises the BFD and OSPF frames between neighbouring nodes, for the link process."""

_IPV4, _UDP, _OSPF = b"\x08\x00", b"\x11", b"\x59"
_ETHER_TYPE, _TTL, _PROTOCOL, _UDP_PORT = slice(12, 14), slice(22, 23), slice(23, 24), slice(36, 38)
_BFD_PORT = (3784).to_bytes(2)
# Offsets into a frame of BFD's fields (RFC 5880), which follow the Ethernet, IPv4 and UDP headers.
_DIAGNOSTIC_AT, _STATE_AT = 42, 43
_UP, _DETECTION_TIME_EXPIRED = 3, 1


def is_bfd(frame: bytes) -> bool:
    """Checks the TTL too: BFD's is 255 (RFC 5881), which no forwarded packet can have."""
    marks = frame[_UDP_PORT], frame[_ETHER_TYPE], frame[_PROTOCOL], frame[_TTL]
    return marks == (_BFD_PORT, _IPV4, _UDP, b"\xff")


def is_ospf(frame: bytes) -> bool:
    return frame[_PROTOCOL] == _OSPF and frame[_ETHER_TYPE] == _IPV4


def says_up(frame: bytes) -> bool:
    return len(frame) > _STATE_AT and frame[_STATE_AT] >> 6 == _UP


def says_timed_out(frame: bytes) -> bool:
    return len(frame) > _STATE_AT and frame[_DIAGNOSTIC_AT] & 0x1F == _DETECTION_TIME_EXPIRED

"""What the links need to know of Open vSwitch's BFD frames."""

DESTINATION = bytes.fromhex("002320000001")
# RFC 5880, after the Ethernet, IPv4 and UDP headers.
_DIAGNOSTIC_AT, _STATE_AT = 42, 43
_UP, _DETECTION_TIME_EXPIRED = 3, 1


def says_up(frame: bytes) -> bool:
    return len(frame) > _STATE_AT and frame[_STATE_AT] >> 6 == _UP


def says_timed_out(frame: bytes) -> bool:
    return len(frame) > _STATE_AT and frame[_DIAGNOSTIC_AT] & 0x1F == _DETECTION_TIME_EXPIRED

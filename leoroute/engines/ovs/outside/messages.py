"""The little of OpenFlow's wire format that the proxy reads, for versions 1.0 and 1.3."""

import struct
from collections.abc import Iterator

HELLO, ERROR, _EXPERIMENTER, FEATURES_REPLY, PORT_STATUS = 0, 1, 4, 6, 12
_VERSION_1_0, _HEADER_BYTES, _MULTIPART_REPLY = 1, 8, 19
_HELLO_FAILED, _LINK_DOWN, _LIVE = bytes(2), 1, 4
_COUNTERS = {10: "packet_ins", 13: "packet_outs", 14: "flow_mods"}
_GROUP_MOD = 15
# Open vSwitch's own forms of those messages, by the experimenter's number and the subtype.
_EXTENDED_COUNTERS = {
    (0x2320, 13): "flow_mods",
    (0x2320, 17): "packet_ins",
    (0x2320, 30): "packet_ins",
}
_BUNDLE_ADD, _IN_BUNDLE_AT = (0x4F4E4600, 2301), 24
#: The kinds of multipart reply, and where a reply's or a port status's body begins.
_SWITCH_DESCRIPTION, _PORT_DESCRIPTIONS, _BODY_AT = 0, 13, 16
#: In 1.3's description of a port: its size, the last byte of its state, and its two speeds.
_PORT_BYTES, _STATE_AT, _SPEEDS_AT = 64, 39, 56
_DATAPATH_TEXT = slice(_BODY_AT + 800, _BODY_AT + 1056)


def take_messages(stream: bytearray) -> Iterator[bytearray]:
    """Removes each whole message from the front of `stream`."""
    while len(stream) >= (size := max(int.from_bytes(stream[2:4]), _HEADER_BYTES)):
        message = stream[:size]
        del stream[:size]
        yield message


def counter_of(message: bytearray) -> str | None:
    """The counter in the result that this message adds to, if any."""
    if message[1] == _EXPERIMENTER:
        subtype = int.from_bytes(message[8:12]), int.from_bytes(message[12:16])
        if subtype == _BUNDLE_ADD and len(message) >= _IN_BUNDLE_AT + _HEADER_BYTES:
            return counter_of(message[_IN_BUNDLE_AT:])
        return _EXTENDED_COUNTERS.get(subtype)
    if message[1] == _GROUP_MOD and message[0] != _VERSION_1_0:
        return "group_mods"
    return _COUNTERS.get(message[1])


def is_failed_hello(error: bytearray) -> bool:
    return error[8:10] == _HELLO_FAILED


def port_state(status: bytearray) -> tuple[int, bool]:
    """A port status's port, and whether that port has a link."""
    layout = "!H26xI" if status[0] == _VERSION_1_0 else "!I32xI"
    port, state = struct.unpack_from(layout, status, _BODY_AT)
    return port, not state & _LINK_DOWN


def described_ports(message: bytearray) -> Iterator[tuple[int, int]]:
    """For each port that an OpenFlow 1.3 message describes: its number and its offset."""
    is_status = message[1] == PORT_STATUS and message[0] != _VERSION_1_0
    if is_status or _is_reply(message, _PORT_DESCRIPTIONS):
        for at in range(_BODY_AT, len(message), _PORT_BYTES):
            yield int.from_bytes(message[at : at + 4]), at


def correct_port(message: bytearray, at: int, kbps: int) -> None:
    """Corrects a port's description. Open vSwitch knows only Ethernet's usual speeds. And it first
    reports a lost link as up but not live, which makes Ryu's spanning tree miss the loss."""
    struct.pack_into("!II", message, at + _SPEEDS_AT, kbps, kbps)
    if not message[at + _STATE_AT] & _LIVE:
        message[at + _STATE_AT] |= _LINK_DOWN


def describes_switch(message: bytearray) -> bool:
    return _is_reply(message, _SWITCH_DESCRIPTION)


def set_datapath_text(description: bytearray, text: str) -> None:
    description[_DATAPATH_TEXT] = struct.pack("255sx", text.encode())


def _is_reply(message: bytearray, kind: int) -> bool:
    is_multipart = message[1] == _MULTIPART_REPLY and message[0] != _VERSION_1_0
    return is_multipart and int.from_bytes(message[8:10]) == kind

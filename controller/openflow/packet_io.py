"""Packet-in and packet-out messages, which `xy` needs for every packet at every hop of a detour.

Ryu's and os-ken's message classes take several times as long. The tests compare this module's
results with theirs.
"""

import struct
from functools import cached_property
from typing import Any

from controller.openflow.framework import ofproto, parser

#: OpenFlow's packet-in, as far as the length of its match.
_PACKET_IN = struct.Struct("!8xIHBBQ2xH")
_MATCH_AT = _PACKET_IN.size - 4
_FIRST_FIELD = struct.Struct("!II")
#: OpenFlow's packet-out, with one output action.
_PACKET_OUT = struct.Struct("!BBH4xIIH6xHHIH6x")


class OFPPacketIn(parser.OFPPacketIn):  # type: ignore[misc]
    """Parses its match only if asked, which another app in the process may do.

    This class keeps its base's name, since Ryu and os-ken find a message's event by class name.
    """

    def __init__(
        self, datapath: Any, version: int, kind: int, length: int, xid: int, buf: bytearray
    ) -> None:
        self.datapath, self.buf = datapath, bytes(buf)
        self.version, self.msg_type, self.msg_len, self.xid = version, kind, length, xid
        *fields, match_bytes = _PACKET_IN.unpack_from(buf)
        self.buffer_id, self.total_len, self.reason, self.table_id, self.cookie = fields
        frame_at = _MATCH_AT + (match_bytes + 7) // 8 * 8 + 2
        self.data = self.buf[frame_at : frame_at + self.total_len]

    @cached_property
    def match(self) -> Any:
        return parser.OFPMatch.parser(self.buf, _MATCH_AT)

    @property
    def in_port(self) -> int:
        """Open vSwitch puts the ingress port first in the match, but OpenFlow does not promise
        that."""
        field, value = _FIRST_FIELD.unpack_from(self.buf, _PACKET_IN.size)
        return int(value if field == ofproto.OXM_OF_IN_PORT else self.match["in_port"])


def replace_packet_in_parser() -> None:
    parser._MSG_PARSERS[ofproto.OFPT_PACKET_IN] = OFPPacketIn


def packet_out(in_port: int, port: int, frame: bytes) -> bytes:
    header = ofproto.OFP_VERSION, ofproto.OFPT_PACKET_OUT, _PACKET_OUT.size + len(frame)
    size = ofproto.OFP_ACTION_OUTPUT_SIZE
    action = ofproto.OFPAT_OUTPUT, size, port, ofproto.OFPCML_MAX
    return _PACKET_OUT.pack(*header, ofproto.OFP_NO_BUFFER, in_port, size, *action) + frame

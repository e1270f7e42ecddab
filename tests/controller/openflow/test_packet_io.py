"""Our packet-in and packet-out, against the runtime's own."""

import struct
from types import SimpleNamespace

import pytest

from controller.openflow.framework import ofp_event, ofproto, parser
from controller.openflow.packet_io import OFPPacketIn, packet_out

SWITCH = SimpleNamespace(ofproto=ofproto, ofproto_parser=parser)


def packet_in(frame, parse=OFPPacketIn, reverse=False, **fields):
    match = parser.OFPMatch(**fields)
    match._fields2.sort(key=lambda field: field[0], reverse=reverse)
    match.serialize(encoded := bytearray(), 0)
    body = struct.pack("!IHBBQ", ofproto.OFP_NO_BUFFER, len(frame), 1, 2, 99) + encoded
    body += bytes(2) + frame
    header = 4, ofproto.OFPT_PACKET_IN, 8 + len(body), 5
    return parse(SWITCH, *header, bytearray(struct.pack("!BBHI", *header) + body))


@pytest.mark.parametrize("more", [{}, {"metadata": 5}, {"metadata": 5, "reverse": True}])
@pytest.mark.parametrize("frame", [b"", bytes(range(61))])
def test_a_packet_in_is_read_as_the_runtime_would(frame, more):
    ours = packet_in(frame, in_port=3, **more)
    theirs = packet_in(frame, parser.OFPPacketIn.parser, in_port=3, **more)
    assert (ours.in_port, ours.data) == (3, frame)
    assert ours.match.items() == theirs.match.items()
    assert {**vars(ours), "match": None} == {**vars(theirs), "match": None}
    assert isinstance(ofp_event.ofp_msg_to_ev(ours), ofp_event.EventOFPPacketIn)


def test_a_packet_out_is_written_as_the_runtime_would():
    theirs = parser.OFPPacketOut(
        SWITCH, ofproto.OFP_NO_BUFFER, 7, [parser.OFPActionOutput(3)], b"frame"
    )
    theirs.set_xid(0)
    theirs.serialize()
    assert packet_out(7, 3, b"frame") == theirs.buf

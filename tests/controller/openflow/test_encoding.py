"""Our bytes, against those of os-ken's message classes."""

import struct
from base64 import b64encode

from os_ken.ofproto import ofproto_protocol
from os_ken.ofproto import ofproto_v1_3 as ofproto
from os_ken.ofproto import ofproto_v1_3_parser as parser

from controller.openflow import frames
from flows.labels import RECORDED
from flows.memo import memo
from flows.switch.openflow import bundle
from flows.switch.rules import Installed, Packet, RuleSet
from flows.xy.rules import packed
from tests.support.model_network import ModelNetwork

SWITCH = ofproto_protocol.ProtocolDesc(ofproto.OFP_VERSION)
FLAGS = ofproto.ONF_BF_ATOMIC | ofproto.ONF_BF_ORDERED


def actions(ours):
    for verb, value, field in ours:
        yield from {
            "output": lambda v, _: [parser.OFPActionOutput(v, ofproto.OFPCML_NO_BUFFER)],
            "group": lambda v, _: [parser.OFPActionGroup(v)],
            "push": lambda v, _: [
                parser.OFPActionPushMpls(),
                parser.OFPActionSetField(mpls_label=v),
            ],
            "pop": lambda v, _: [parser.OFPActionPopMpls(v)],
            "set": lambda v, f: [
                parser.OFPActionSetField(**{f.replace("in_port", "in_port_nxm"): v})
            ],
            "set_ttl": lambda v, _: [parser.OFPActionSetMplsTtl(v)],
            "dec_ttl": lambda *_: [parser.OFPActionDecMplsTtl()],
        }[verb](value, field)


def match(mpls_ttl=None, **fields):
    """os-ken knows Open vSwitch's field for the TTL only by its number."""
    found = parser.OFPMatch(**fields)
    if mpls_ttl is not None:
        found._fields2.append((f"field_{1 << 7 | 30}", b64encode(bytes([mpls_ttl])).decode()))
    return found


def theirs(rules):
    for number, group in rules.groups.items():
        buckets = [parser.OFPBucket(watch_port=b[0], actions=list(actions(b[1]))) for b in group]
        yield parser.OFPGroupMod(SWITCH, ofproto.OFPGC_ADD, ofproto.OFPGT_FF, number, buckets)
    for cookie, flow in sorted(rules.flows.items()):
        steps = [parser.OFPInstructionActions(4, list(actions(flow.actions)))] * bool(flow.actions)
        steps += [parser.OFPInstructionWriteMetadata(*flow.metadata)] if flow.metadata else []
        steps += [parser.OFPInstructionGotoTable(flow.goto)] if flow.goto else []
        yield parser.OFPFlowMod(
            SWITCH,
            cookie=cookie,
            table_id=flow.table,
            priority=flow.priority,
            out_port=ofproto.OFPP_ANY,
            out_group=ofproto.OFPG_ANY,
            match=match(**dict(flow.match)),
            instructions=steps,
        )


def serialized(message):
    message.set_xid(0)
    message.serialize()
    return bytes(message.buf)


def test_a_satellites_and_a_stations_rules_are_encoded_as_the_runtime_would():
    held = ModelNetwork().rules()
    for rules in (RuleSet(*held[44]), RuleSet(*held[66])):
        messages = [parser.ONFBundleAddMsg(SWITCH, 1, FLAGS, one, []) for one in theirs(rules)]
        messages.append(
            parser.ONFBundleCtrlMsg(SWITCH, 1, ofproto.ONF_BCT_COMMIT_REQUEST, FLAGS, [])
        )
        messages.append(parser.OFPBarrierRequest(SWITCH))
        assert bundle(memo(10), Installed().update(rules)) == b"".join(map(serialized, messages))


def test_a_node_list_sits_between_the_labels_and_the_ip_packet():
    ethernet = bytes(12) + b"\x88\x47"
    labels = (1001, 9), (100_007, 8), (RECORDED, 7)
    packet = Packet("", labels, packed((3, 4)), (ethernet, b"\x45ip"))
    stack = struct.pack("!III", RECORDED << 12 | 7, 100_007 << 12 | 8, 1001 << 12 | 0x100 | 9)
    assert frames.encode(packet) == ethernet + stack + b"\0\2\0\3\0\4\x45ip"
    assert frames.decode(frames.encode(packet)) == packet

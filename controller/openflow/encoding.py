"""A rule change as the bytes of one OpenFlow 1.3 bundle."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

from controller.openflow.runtime import ofproto, ofproto_protocol, parser
from flows.switch.rules import MPLS, Action, Change, Flow, Group

# Messages depend only on the protocol version. With one bundle number and one transaction number
# throughout, the bytes of a rule can be kept and sent to any switch.
_ANY_SWITCH = ofproto_protocol.ProtocolDesc(ofproto.OFP_VERSION)
_BUNDLE = 1
_FLAGS = ofproto.ONF_BF_ATOMIC | ofproto.ONF_BF_ORDERED
_ALL_BITS = 2**64 - 1


def bundle(change: Change) -> bytes:
    return b"".join(
        [
            _control(ofproto.ONF_BCT_OPEN_REQUEST),
            *(_group(ofproto.OFPGC_ADD, *entry) for entry in change.new_groups.items()),
            *(_group(ofproto.OFPGC_MODIFY, *entry) for entry in change.changed_groups.items()),
            *(_add_flow(*entry) for entry in change.new_flows.items()),
            *map(_delete_flow, change.stale_cookies),
            *(_group(ofproto.OFPGC_DELETE, group_id, ()) for group_id in change.stale_groups),
            _control(ofproto.ONF_BCT_COMMIT_REQUEST),
        ]
    )


def _serialized(message: Any) -> bytes:
    message.set_xid(0)
    message.serialize()
    return bytes(message.buf)


def _bundled(message: Any) -> bytes:
    return _serialized(parser.ONFBundleAddMsg(_ANY_SWITCH, _BUNDLE, _FLAGS, message, []))


@lru_cache
def _control(kind: int) -> bytes:
    return _serialized(parser.ONFBundleCtrlMsg(_ANY_SWITCH, _BUNDLE, kind, _FLAGS, []))


@lru_cache(maxsize=1 << 15)
def _add_flow(cookie: int, flow: Flow) -> bytes:
    instructions = []
    if flow.actions:
        actions = list(_actions(flow.actions))
        instructions.append(parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, actions))
    if flow.metadata is not None:
        instructions.append(parser.OFPInstructionWriteMetadata(*flow.metadata))
    if flow.goto is not None:
        instructions.append(parser.OFPInstructionGotoTable(flow.goto))
    return _bundled(
        parser.OFPFlowMod(
            _ANY_SWITCH,
            cookie=cookie,
            table_id=flow.table,
            priority=flow.priority,
            match=parser.OFPMatch(**dict(flow.match)),
            instructions=instructions,
        )
    )


@lru_cache(maxsize=1 << 15)
def _delete_flow(cookie: int) -> bytes:
    return _bundled(
        parser.OFPFlowMod(
            _ANY_SWITCH,
            cookie=cookie,
            cookie_mask=_ALL_BITS,
            table_id=ofproto.OFPTT_ALL,
            command=ofproto.OFPFC_DELETE,
            out_port=ofproto.OFPP_ANY,
            out_group=ofproto.OFPG_ANY,
        )
    )


@lru_cache(maxsize=1 << 15)
def _group(command: int, group_id: int, group: Group) -> bytes:
    buckets = [
        parser.OFPBucket(watch_port=bucket.watch_port, actions=list(_actions(bucket.actions)))
        for bucket in group
    ]
    return _bundled(parser.OFPGroupMod(_ANY_SWITCH, command, ofproto.OFPGT_FF, group_id, buckets))


def _actions(actions: Iterable[Action]) -> Iterator[Any]:
    for verb, value, field in actions:
        match verb:
            case "output":
                yield parser.OFPActionOutput(value, ofproto.OFPCML_NO_BUFFER)
            case "group":
                yield parser.OFPActionGroup(value)
            case "push":
                yield parser.OFPActionPushMpls(MPLS)
                yield parser.OFPActionSetField(mpls_label=value)
            case "pop":
                yield parser.OFPActionPopMpls(value)
            case "set":
                # OpenFlow forbids setting the ingress port. Open vSwitch allows it by this name.
                name = "in_port_nxm" if field == "in_port" else field
                yield parser.OFPActionSetField(**{name: value})
            case "set_ttl":
                yield parser.OFPActionSetMplsTtl(value)
            case "dec_ttl":
                yield parser.OFPActionDecMplsTtl()

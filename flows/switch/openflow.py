"""A rule change as the bytes of one OpenFlow 1.3 bundle.

Ryu's and os-ken's message classes take twenty times as long, and a large shell starts with 300,000
rules. The tests compare these bytes with those classes' output.
"""

import struct
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address

from flows.memo import Memo
from flows.switch.rules import MPLS, Action, Change, Flow, Group, Match, Select, Value

_VERSION = 4
_EXPERIMENTER, _FLOW_MOD, _GROUP_MOD, _BARRIER = 4, 14, 15, 20
_ADD, _MODIFY_GROUP, _DELETE_GROUP, _DELETE_FLOW = 0, 1, 2, 3
_SELECT, _FAST_FAILOVER = 1, 3
_ANY, _ALL_TABLES, _ALL_BITS = 0xFFFFFFFF, 0xFF, 2**64 - 1
# Bundles came with OpenFlow 1.4, and are an extension in 1.3.
_ONF, _BUNDLE_CONTROL, _BUNDLE_ADD = 0x4F4E4600, 2300, 2301
_BUNDLE, _COMMIT, _ATOMIC_AND_ORDERED = 1, 4, 3

#: Each OXM field's class, number and length in bytes. A match lists its fields in this order, since
#: a field must follow those that it depends on.
_FIELDS = {
    "in_port": (0x8000, 0, 4),
    "metadata": (0x8000, 2, 8),
    "eth_dst": (0x8000, 3, 6),
    "eth_type": (0x8000, 5, 2),
    "ipv4_dst": (0x8000, 12, 4),
    "mpls_label": (0x8000, 34, 4),
    "mpls_bos": (0x8000, 36, 1),
    # OpenFlow cannot match a label's TTL. Open vSwitch can, since version 2.6.
    "mpls_ttl": (1, 30, 1),
}
# OpenFlow forbids setting the ingress port. Open vSwitch allows it under its own number.
_SETTABLE = _FIELDS | {"in_port": (0, 0, 2)}
_KEPT_ACTIONS = 4096


def bundle(piece: Memo, change: Change) -> bytes:
    """The bundle's messages, its commit and a barrier. The first message opens the bundle
    implicitly, which saves the switch an answer."""
    commit = struct.pack("!IIIHH", _ONF, _BUNDLE_CONTROL, _BUNDLE, _COMMIT, _ATOMIC_AND_ORDERED)
    return b"".join(
        [
            *(piece(_group, _ADD, *entry) for entry in change.new_groups.items()),
            *(piece(_group, _MODIFY_GROUP, *entry) for entry in change.changed_groups.items()),
            *(_add_flow(piece, *entry) for entry in change.new_flows.items()),
            *map(_delete_flow, change.stale_cookies),
            *(_group(_DELETE_GROUP, group_id, ()) for group_id in change.stale_groups),
            _message(_EXPERIMENTER, commit),
            _message(_BARRIER, b""),
        ]
    )


def _message(kind: int, body: bytes) -> bytes:
    return struct.pack("!BBHI", _VERSION, kind, 8 + len(body), 0) + body


def _bundled(kind: int, body: bytes) -> bytes:
    header = struct.pack("!III2xH", _ONF, _BUNDLE_ADD, _BUNDLE, _ATOMIC_AND_ORDERED)
    return _message(_EXPERIMENTER, header + _message(kind, body))


def _add_flow(piece: Memo, cookie: int, flow: Flow) -> bytes:
    head = _flow_head(cookie, 0, flow.table, _ADD, flow.priority)
    return _bundled(_FLOW_MOD, head + piece(_match, flow.match) + piece(_instructions, *flow[3:]))


def _delete_flow(cookie: int) -> bytes:
    head = _flow_head(cookie, _ALL_BITS, _ALL_TABLES, _DELETE_FLOW, 0)
    return _bundled(_FLOW_MOD, head + _match(()))


def _flow_head(cookie: int, mask: int, table: int, command: int, priority: int) -> bytes:
    return struct.pack("!QQBB4xHIII4x", cookie, mask, table, command, priority, _ANY, _ANY, _ANY)


def _match(match: Match) -> bytes:
    values = dict(match)
    ordered = sorted(values, key=list(_FIELDS).index)
    fields = b"".join(_field(_FIELDS[name], values[name]) for name in ordered)
    return _padded(struct.pack("!HH", 1, 4 + len(fields)) + fields)


def _instructions(
    actions: tuple[Action, ...], goto: int | None, metadata: tuple[int, int] | None
) -> bytes:
    encoded = _actions(actions)
    return (
        (struct.pack("!HH4x", 4, 8 + len(encoded)) + encoded if actions else b"")
        + (struct.pack("!HH4xQQ", 2, 24, *metadata) if metadata else b"")
        + (b"" if goto is None else struct.pack("!HHB3x", 1, 8, goto))
    )


def _group(command: int, group_id: int, group: Group) -> bytes:
    kind, weight = (_SELECT, 1) if isinstance(group, Select) else (_FAST_FAILOVER, 0)
    body = struct.pack("!HBxI", command, kind, group_id)
    for watch_port, actions in group:
        encoded = _actions(actions)
        body += struct.pack("!HHII4x", 16 + len(encoded), weight, watch_port, _ANY) + encoded
    return _bundled(_GROUP_MOD, body)


def _actions(actions: Iterable[Action]) -> bytes:
    return b"".join(map(_action, actions))


@lru_cache(maxsize=_KEPT_ACTIONS)
def _action(action: Action) -> bytes:
    verb, value, field = action
    match verb:
        case "output":
            return struct.pack("!HHIH6x", 0, 16, value, 0xFFFF)
        case "set_ttl":
            return struct.pack("!HHB3x", 15, 8, value)
        case "dec_ttl":
            return struct.pack("!HH4x", 16, 8)
        case "push":
            return struct.pack("!HHH2x", 19, 8, MPLS) + _action(Action("set", value, "mpls_label"))
        case "pop":
            return struct.pack("!HHH2x", 20, 8, value)
        case "group":
            return struct.pack("!HHI", 22, 8, value)
    body = _padded(bytes(4) + _field(_SETTABLE[field], value))[4:]
    return struct.pack("!HH", 25, 4 + len(body)) + body


def _field(kind: tuple[int, int, int], value: Value) -> bytes:
    family, number, size = kind
    if isinstance(value, int):
        content = value.to_bytes(size)
    else:
        content = (
            bytes.fromhex(value.replace(":", "")) if ":" in value else IPv4Address(value).packed
        )
    return struct.pack("!HBB", family, number << 1, size) + content


def _padded(content: bytes) -> bytes:
    return content + bytes(-len(content) % 8)

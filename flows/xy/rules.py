"""X-Y routing in a switch, and the header of the packets that a switch cannot route.

A packet carries its destination satellite's label over its station's. A packet with a node list has
the list behind the labels, and a third label on top, which sends it to each satellite's agent. A
list that has only the sender in it is left out, so that a switch can start a list without its
agent, by pushing the third label.
"""

import struct
from collections.abc import Mapping

from flows.labels import RECORDED
from flows.switch.rules import (
    CONTROLLER,
    Flow,
    RuleSet,
    labelled,
    matching,
    output,
    pop,
    push,
)

_ROUTE, _DOWNLINK = 0, 1
_ANY_LABEL, _ANY_PORT, _ONE_PORT = 1, 2, 3
# The first four bits of an IP packet. No node list is long enough to start with them.
_IP_VERSION = 4

#: Hands the agent a packet that has a node list, that has no way on, or that is the first for its
#: station.
TO_AGENT = RuleSet.of(
    *(Flow(table, _ANY_LABEL, labelled(), (output(CONTROLLER),)) for table in (_ROUTE, _DOWNLINK))
)


def route_rule(label: int, port: int, starts_list: bool, in_port: int | None = None) -> RuleSet:
    match = labelled(mpls_label=label)
    actions = (push(RECORDED), output(port)) if starts_list else (output(port),)
    if in_port is None:
        return RuleSet.of(Flow(_ROUTE, _ANY_PORT, match, actions))
    if port == in_port:  # OpenFlow ignores an output to the ingress port
        actions = (output(CONTROLLER),)
    return RuleSet.of(Flow(_ROUTE, _ONE_PORT, matching(in_port=in_port) + match, actions))


def arrival_rules(own_label: int, downlinks: Mapping[int, int]) -> RuleSet:
    """`downlinks` gives the port for each station's label."""
    own = labelled(mpls_label=own_label)
    flows = [
        Flow(_DOWNLINK, _ANY_PORT, labelled(mpls_label=label), (output(port),))
        for label, port in downlinks.items()
    ]
    return RuleSet.of(Flow(_ROUTE, _ANY_PORT, own, (pop(),), _DOWNLINK), *flows)


def packed(record: tuple[int, ...]) -> bytes:
    """The node list as a header: its length (the paper's nNodeTraversed), and two bytes for each
    satellite. Empty if the list has only the sender."""
    return struct.pack(f"!{len(record) + 1}H", len(record), *record) if len(record) > 1 else b""


def unpacked(header: bytes, sender: int) -> tuple[int, ...]:
    return struct.unpack(f"!{len(header) // 2}H", header)[1:] or (sender,)


def header_length(top_label: int, payload: bytes) -> int:
    """How much of what follows the labels is a node list."""
    count = int.from_bytes(payload[:2])
    return 2 + 2 * count if top_label == RECORDED and count >> 12 != _IP_VERSION else 0

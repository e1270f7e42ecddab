"""The rules by which a switch gives packets to its agent, and follows the agent's detours.

Open vSwitch takes the controller's port for live while a controller is connected. So a group can
prefer the agent, and still fall back on the last-resort trees when there is none.
"""

from collections.abc import Container, Mapping
from typing import NamedTuple

from flows.fib import Push
from flows.labels import DETOUR_TTL, DETOURS, ESCAPE, MAX_TTL, VERSION_STEP, VERSIONS
from flows.memo import Memo
from flows.pipeline.tables import DETOUR, EXACT, FALLBACK, FORK, LAST, STATION, TOP
from flows.switch.rules import (
    CONTROLLER,
    Action,
    Bucket,
    Flow,
    RuleSet,
    group_number,
    labelled,
    output,
    pop,
    push,
    set_field,
    set_ttl,
    to_group,
    via,
)

#: The metadata of a packet that has not been on the trees, and its mask. No tree has this state.
MAY_ESCAPE = 0xFE, 2**64 - 1

_TO_AGENT = via(CONTROLLER)
_SWAP_FOR_ESCAPE = set_field("mpls_label", ESCAPE)


class LastResort(NamedTuple):
    """Where a packet goes when its port and its backups are down."""

    has_detours: bool
    escapes: tuple[int, ...]

    def buckets(self, mark: Action, tried: Container[int] = ()) -> list[Bucket]:
        """The buckets that end a failover group: the agent's, if it makes detours, and one for each
        escape that has not been `tried`. A bucket cannot look up the packet's station, so it only
        sets the escape label, by `mark`, and the neighbour finds the trees."""
        escaping = [via(port, mark) for port in self.escapes if port not in tried]
        return [_TO_AGENT, *escaping] if self.has_detours else escaping


def detour_rules(piece: Memo, hops: Mapping[int, Push | None], escapes: tuple[int, ...]) -> RuleSet:
    """`hops` has the way on for each detour's label, and for the label of each station to which a
    detour starts here. None drops the packet."""
    pieces = [piece(_misses, escapes)]
    pieces += [piece(_hop, label, hop, escapes) for label, hop in hops.items()]
    return RuleSet.union(pieces)


def _misses(escapes: tuple[int, ...]) -> RuleSet:
    """The rules for packets that match no other. A packet that the trees have no rule for goes to
    the agent alone: if it escaped to the trees again, it would circle for ever."""
    unknown_detour = Flow(TOP, FALLBACK, labelled(mpls_bos=0, mpls_ttl=DETOUR_TTL))
    may_escape = Flow(DETOUR, FALLBACK, labelled(metadata=MAY_ESCAPE[0]))
    pieces = (
        _grouped([unknown_detour], LastResort(True, escapes).buckets(_SWAP_FOR_ESCAPE)),
        _grouped([may_escape], LastResort(True, escapes).buckets(push(ESCAPE))),
        RuleSet.of(
            Flow(STATION, LAST, labelled(), (), DETOUR),
            Flow(FORK, LAST, labelled(), (), DETOUR),
            Flow(DETOUR, LAST, labelled(), _TO_AGENT.actions),
        ),
    )
    return RuleSet.union(pieces)


def _hop(label: int, hop: Push | None, escapes: tuple[int, ...]) -> RuleSet:
    """A detour cannot loop, and may be long, so each hop renews the TTL of the station's label."""
    port, onward = hop or (CONTROLLER, None)
    actions: tuple[Action, ...]
    marks: tuple[Action, ...]
    if label in DETOURS:
        table, labels, escape = TOP, [label], _SWAP_FOR_ESCAPE
        actions = pop(), set_ttl(MAX_TTL), push(label), set_ttl(DETOUR_TTL)
        marks = (set_field("mpls_label", onward),) if onward else (pop(),)
    else:
        table, labels, escape = DETOUR, [label + v * VERSION_STEP for v in VERSIONS], push(ESCAPE)
        actions = (set_ttl(MAX_TTL),)
        marks = (push(onward), set_ttl(DETOUR_TTL)) if onward else ()
    first = Bucket(port, (*marks, output(port)) if hop else ())
    others = LastResort(bool(hop), escapes).buckets(escape, {port})
    flows = [Flow(table, EXACT, labelled(mpls_label=own), actions if hop else ()) for own in labels]
    return _grouped(flows, [first, *others])


def _grouped(flows: list[Flow], buckets: list[Bucket]) -> RuleSet:
    """A failover group of these buckets, and the flows, each of which now ends in that group."""
    number = group_number(buckets)
    ending = (flow._replace(actions=(*flow.actions, to_group(number))) for flow in flows)
    return RuleSet.of(*ending, groups={number: tuple(buckets)})

"""A satellite's rules for segments and backups. Gateways and points of presence have them too.

A satellite pops any label that it does not know and goes by the station label underneath. That
ends a node segment, and it is why rules can change while packets are in flight: a stale label
costs a lookup, never the packet.
"""

from collections.abc import Mapping

from flows.fib import Fib, Push, Transit
from flows.labels import ESCAPE, VERSIONS
from flows.memo import Memo
from flows.pipeline.tables import EXACT, FALLBACK, INGRESS, OVERRIDE, STATION, TOP, UNWRAP
from flows.pipeline.trees import tree_rules
from flows.switch.rules import (
    CONTROLLER,
    DEC_TTL,
    FORGET_IN_PORT,
    MPLS,
    Action,
    Bucket,
    Flow,
    RuleSet,
    group_number,
    matching,
    output,
    pop,
    push,
    set_field,
    to_group,
)

_BASE = RuleSet.of(
    Flow(INGRESS, FALLBACK, matching(eth_type=MPLS), (FORGET_IN_PORT,), TOP),
    Flow(TOP, FALLBACK, matching(eth_type=MPLS, mpls_bos=0), (pop(),), UNWRAP),
    Flow(TOP, FALLBACK, matching(eth_type=MPLS, mpls_bos=1), (), STATION),
    Flow(UNWRAP, FALLBACK, matching(eth_type=MPLS, mpls_bos=0), (pop(),), STATION),
    Flow(UNWRAP, FALLBACK, matching(eth_type=MPLS, mpls_bos=1), (), STATION),
)
_TO_AGENT = RuleSet.of(Flow(STATION, FALLBACK, matching(eth_type=MPLS), (output(CONTROLLER),)))
_PRIMARY, _MID_BYPASS, _END_OF_BYPASS = _KINDS_OF_GROUP = range(3)
# The metadata carries a repair label, above the byte in which the trees keep their state.
_REPAIR_SHIFT, _REPAIR_BITS = 8, 0xFFFFF00


def satellite_rules(
    piece: Memo, by_version: Mapping[int, Fib], asks_agent: bool = False
) -> RuleSet:
    """With `asks_agent`, a packet for a station that has no entry goes to the switch's agent."""
    pieces = [_BASE, _TO_AGENT] if asks_agent else [_BASE]
    for version, fib in by_version.items():
        escapes = fib.escapes
        # The version of a port's group, or None where the port has nothing to fall back on.
        ports = fib.ports_in_use()
        grouped: dict[int, int | None] = dict.fromkeys(ports)
        for port in fib.backups.keys() | (ports if escapes else ()):
            pieces.append(piece(_primary_group, version, port, fib.backups.get(port), escapes))
            grouped[port] = version
        for label, hop in fib.stations.items():
            if repair := fib.repairs.get(label):
                backup = fib.backups.get(hop[0])
                pieces.append(piece(_repaired_station, label, hop, repair, backup, escapes))
            else:
                pieces.append(piece(_station, label, hop, grouped[hop[0]]))
        pieces += [piece(_segment, n, hop, grouped[hop[0]]) for n, hop in fib.segments.items()]
        pieces += [piece(_repair, *n, hop, grouped[hop[0]]) for n, hop in fib.repair_hops.items()]
        pieces += [piece(_bypass, n, hop, version, escapes) for n, hop in fib.bypasses.items()]
        if fib.passes_escapes_up and escapes:
            pieces.append(piece(_escape_up, version, escapes))
        if fib.forks:
            pieces.append(piece(tree_rules, piece, tuple(fib.forks.items())))
    return RuleSet.union(pieces)


def _group_id(kind: int, version: int, port: int) -> int:
    return (port * len(_KINDS_OF_GROUP) + kind) * len(VERSIONS) + version


def _leave(port: int, version: int | None) -> Action:
    return output(port) if version is None else to_group(_group_id(_PRIMARY, version, port))


def _station(label: int, hop: Push, version: int | None) -> RuleSet:
    return RuleSet.of(_station_flow(label, hop, _leave(hop[0], version)))


def _station_flow(label: int, hop: Push, leave: Action) -> Flow:
    port, segment = hop
    actions = (DEC_TTL, leave) if segment is None else (DEC_TTL, push(segment), leave)
    return Flow(STATION, EXACT, matching(eth_type=MPLS, mpls_label=label), actions if port else ())


def _repaired_station(
    label: int, hop: Push, repair: tuple[int, int], backup: Push | None, escapes: tuple[int, ...]
) -> RuleSet:
    """The repair label takes the segment's place, which leaves room for a bypass on its way."""
    port, onto = repair
    mark = push(onto) if hop[1] is None else set_field("mpls_label", onto)
    first, *others = _port_buckets(hop[0], backup, escapes)
    others = [bucket for bucket in others if bucket.watch_port != port]
    group = first, Bucket(port, (mark, output(port))), *others
    number = group_number(group[:2])  # shared by the stations that leave by the same two ports
    return RuleSet.of(_station_flow(label, hop, to_group(number)), groups={number: group})


def _repair(label: int, station: int, hop: Transit, version: int | None) -> RuleSet:
    """A repair path ends where its label is unknown, or is popped before the station."""
    port, is_last = hop
    actions = (DEC_TTL,) if is_last else (DEC_TTL, push(label))
    by_station = matching(eth_type=MPLS, metadata=label << _REPAIR_SHIFT, mpls_label=station)
    noted = label << _REPAIR_SHIFT, _REPAIR_BITS
    return RuleSet.of(
        Flow(TOP, EXACT, matching(eth_type=MPLS, mpls_label=label), (pop(),), UNWRAP, noted),
        Flow(UNWRAP, EXACT, by_station, (*actions, _leave(port, version))),
    )


def _segment(label: int, hop: Transit, version: int | None) -> RuleSet:
    port, is_last = hop
    actions = pop() if is_last else DEC_TTL, _leave(port, version)
    return RuleSet.of(Flow(TOP, EXACT, matching(eth_type=MPLS, mpls_label=label), actions))


def _bypass(label: int, hop: Transit, version: int, escapes: tuple[int, ...]) -> RuleSet:
    """The stack has no room for a bypass of a bypass, so a second failure leads to the trees."""
    port, is_last = hop
    leave, groups = output(port), {}
    if escapes:
        number = _group_id(_END_OF_BYPASS if is_last else _MID_BYPASS, version, port)
        mark = push(ESCAPE) if is_last else set_field("mpls_label", ESCAPE)
        groups[number] = (Bucket(port, (leave,)), *_escapes(mark, escapes, {port}))
        leave = to_group(number)
    actions = pop() if is_last else DEC_TTL, leave
    flow = Flow(TOP, EXACT, matching(eth_type=MPLS, mpls_label=label), actions)
    return RuleSet.of(flow, groups=groups)


def _escape_up(version: int, uplinks: tuple[int, ...]) -> RuleSet:
    """The escape label has no version, so each version has a rule, and the higher one counts."""
    number, match = _group_id(_PRIMARY, version, 0), matching(eth_type=MPLS, mpls_label=ESCAPE)
    buckets = tuple(Bucket(port, (output(port),)) for port in uplinks)
    flow = Flow(TOP, OVERRIDE + version, match, (to_group(number),))
    return RuleSet.of(flow, groups={number: buckets})


def _primary_group(
    version: int, port: int, backup: Push | None, escapes: tuple[int, ...]
) -> RuleSet:
    buckets = tuple(_port_buckets(port, backup, escapes))
    return RuleSet.of(groups={_group_id(_PRIMARY, version, port): buckets})


def _port_buckets(port: int, backup: Push | None, escapes: tuple[int, ...]) -> list[Bucket]:
    buckets = [Bucket(port, (output(port),))]
    if backup and backup[1]:
        buckets.append(Bucket(backup[0], (push(backup[1]), output(backup[0]))))
    return buckets + _escapes(push(ESCAPE), escapes, {bucket.watch_port for bucket in buckets})


def _escapes(mark: Action, ports: tuple[int, ...], tried: set[int]) -> list[Bucket]:
    """A bucket cannot look anything up, so it is the neighbour that finds the trees."""
    return [Bucket(port, (mark, output(port))) for port in ports if port not in tried]

"""A satellite's rules for segments and backups. Gateways and points of presence have them too."""

from typing import NamedTuple

from flows.fib import Fib, Transit, Way
from flows.labels import ESCAPE, LOOSE_TTL, VERSION_STEP, VERSIONS
from flows.memo import Memo
from flows.pipeline.detours import MAY_ESCAPE, last_buckets
from flows.pipeline.tables import (
    DETOUR,
    EXACT,
    FALLBACK,
    INGRESS,
    LAST,
    OVERRIDE,
    STATION,
    TOP,
    UNWRAP,
)
from flows.pipeline.trees import TREE_ENTRY, tree_rules
from flows.switch.rules import (
    CONTROLLER,
    DEC_TTL,
    FORGET_IN_PORT,
    MPLS,
    Action,
    Bucket,
    Flow,
    Group,
    Match,
    RuleSet,
    group_number,
    matching,
    output,
    pop,
    push,
    set_field,
    set_ttl,
    to_group,
)

#: Sends a packet for a station that has no entry to the switch's agent.
TO_AGENT = RuleSet.of(Flow(STATION, FALLBACK, matching(eth_type=MPLS), (output(CONTROLLER),)))

_PRIMARY, _MID_BYPASS, _END_OF_BYPASS = _KINDS_OF_GROUP = range(3)
# The metadata carries a repair's label and TTL, above the byte in which the trees keep their state.
_REPAIR_SHIFT, _REPAIR_BITS = 8, 0xFFFFFFF00


class _LastResort(NamedTuple):
    """Where a packet goes when its port and its backups are down."""

    has_detours: bool
    escapes: tuple[int, ...]

    def buckets(self, mark: Action, tried: set[int]) -> list[Bucket]:
        return last_buckets(self.has_detours, mark, [p for p in self.escapes if p not in tried])


def base_rules(piece: Memo, has_detours: bool = False) -> RuleSet:
    return piece(_base_rules, has_detours)


def satellite_rules(piece: Memo, fib: Fib, version: int = 0, has_detours: bool = False) -> RuleSet:
    """The rules for a FIB, in one version of the labels. With `has_detours`, the switch's agent
    makes detours."""
    pieces, last = [base_rules(piece, has_detours)], _LastResort(has_detours, fib.escapes)
    # For each port, the label version that numbers its failover group; None if the port has nothing
    # to fall back on, and so no group.
    ports = fib.ports_in_use()
    grouped: dict[int, int | None] = dict.fromkeys(ports)
    for port in fib.backups.keys() | (ports if any(last) else ()):
        pieces.append(
            piece(_primary_group, version, port, fib.backups.get(port), last, port in fib.damped)
        )
        grouped[port] = version
    for label, way in fib.stations.items():
        if not way[0]:
            pieces.append(piece(_unreachable_station, label, has_detours, bool(fib.escapes)))
        elif repair := fib.repairs.get(label):
            backup = fib.backups.get(way[0])
            pieces.append(
                piece(_repaired_station, label, way, repair, backup, last, way[0] in fib.damped)
            )
        else:
            pieces.append(piece(_station, label, way, grouped[way[0]]))
    pieces += [piece(_segment, n, hop, grouped[hop[0]]) for n, hop in fib.segments.items()]
    pieces += [piece(_strict, *n, port, grouped[port]) for n, port in fib.strict.items()]
    pieces += [piece(_repair, *n, hop, grouped[hop[0]]) for n, hop in fib.repair_hops.items()]
    pieces += [piece(_bypass, *n, port, version, last) for n, port in fib.bypasses.items()]
    if fib.passes_escapes_up and fib.escapes:
        pieces.append(piece(_escape_up, version, fib.escapes))
    if fib.escapes or fib.forks:
        pieces.append(TREE_ENTRY)
    if fib.forks:
        pieces.append(piece(tree_rules, piece, tuple(fib.forks.items())))
    return RuleSet.union(pieces)


def _base_rules(has_detours: bool) -> RuleSet:
    """The rules that do not depend on the FIB. Without detours, a packet with an unknown strict
    label goes by its station's label, as with a loose one. The packet can then come back to a
    failure that it has been led round, and circle."""
    above, bottom = (matching(eth_type=MPLS, mpls_bos=is_bottom) for is_bottom in (0, 1))
    onward, noted = (DETOUR, MAY_ESCAPE) if has_detours else (STATION, None)
    return RuleSet.of(
        Flow(INGRESS, FALLBACK, matching(eth_type=MPLS), (FORGET_IN_PORT,), TOP),
        Flow(TOP, FALLBACK, bottom, (), STATION),
        Flow(TOP, FALLBACK, above + matching(mpls_ttl=LOOSE_TTL), (pop(),), STATION),
        Flow(TOP, LAST, above, (pop(),), UNWRAP),
        Flow(UNWRAP, FALLBACK, above, (pop(),), onward, noted),
        Flow(UNWRAP, FALLBACK, bottom, (), onward, noted),
    )


def _group_id(kind: int, version: int, port: int) -> int:
    return (port * len(_KINDS_OF_GROUP) + kind) * len(VERSIONS) + version


def _leave(port: int, version: int | None) -> Action:
    return output(port) if version is None else to_group(_group_id(_PRIMARY, version, port))


def _pushed(label: int | None, ttl: int) -> tuple[Action, ...]:
    return () if label is None else (push(label), set_ttl(ttl))


def _station(label: int, way: Way, version: int | None) -> RuleSet:
    return RuleSet.of(_station_flow(label, way, _leave(way[0], version)))


def _station_flow(label: int, way: Way, leave: Action) -> Flow:
    actions = DEC_TTL, *_pushed(*way[1:]), leave
    return Flow(STATION, EXACT, matching(eth_type=MPLS, mpls_label=label), actions)


def _unreachable_station(label: int, has_detours: bool, has_trees: bool) -> RuleSet:
    match = matching(eth_type=MPLS, mpls_label=label)
    if has_detours:
        return RuleSet.of(Flow(STATION, EXACT, match, (), DETOUR, MAY_ESCAPE))
    return RuleSet() if has_trees else RuleSet.of(Flow(STATION, EXACT, match))


def _repaired_station(
    label: int, way: Way, repair: Way, backup: Way | None, last: _LastResort, is_damped: bool
) -> RuleSet:
    """The repair label takes the segment's place, which leaves room for a bypass on its way."""
    port, onto, ttl = repair
    marks = _pushed(onto, ttl)
    if way[1] is not None:
        marks = (pop(),) if onto is None else (set_field("mpls_label", onto), set_ttl(ttl))
    bucket = Bucket(port, (*marks, output(port)))
    group = _port_group(way[0], [bucket, *_bypass_buckets(backup)], last, is_damped)
    # The group keeps its number when its other buckets change, so that its flows need not change.
    number = group_number((way[0], bucket, label // VERSION_STEP))
    return RuleSet.of(_station_flow(label, way, to_group(number)), groups={number: group})


def _repair(label: int, station: int, left: int, hop: Transit, version: int | None) -> RuleSet:
    """One hop of a repair path. On the path's last link the repair label is popped if that link
    leads to the station, and otherwise becomes a loose label."""
    port, is_to_station = hop
    marks = _pushed(None if is_to_station else label, left - 1 or LOOSE_TTL)
    noted = (label << 8 | left) << _REPAIR_SHIFT
    by_station = matching(eth_type=MPLS, metadata=noted, mpls_label=station)
    return RuleSet.of(
        Flow(TOP, EXACT, _top(label, left), (pop(),), UNWRAP, (noted, _REPAIR_BITS)),
        Flow(UNWRAP, EXACT, by_station, (DEC_TTL, *marks, _leave(port, version))),
    )


def _segment(label: int, hop: Transit, version: int | None) -> RuleSet:
    """A loose label keeps its TTL, so it is the station's label that counts the hop."""
    port, is_last = hop
    actions = pop(), DEC_TTL, *_pushed(None if is_last else label, LOOSE_TTL), _leave(port, version)
    return RuleSet.of(Flow(TOP, EXACT, _top(label, LOOSE_TTL), actions))


def _strict(label: int, left: int, port: int, version: int | None) -> RuleSet:
    return RuleSet.of(_strict_flow(label, left, _leave(port, version)))


def _strict_flow(label: int, left: int, leave: Action) -> Flow:
    return Flow(TOP, EXACT, _top(label, left), (pop() if left == 1 else DEC_TTL, leave))


def _top(label: int, ttl: int) -> Match:
    return matching(eth_type=MPLS, mpls_label=label, mpls_ttl=ttl)


def _bypass(label: int, left: int, port: int, version: int, last: _LastResort) -> RuleSet:
    """One hop of a bypass. Its port falls back only on the last resort, since the label stack has
    no room for a second bypass."""
    leave, groups = output(port), {}
    if any(last):
        number = _group_id(_END_OF_BYPASS if left == 1 else _MID_BYPASS, version, port)
        mark = push(ESCAPE) if left == 1 else set_field("mpls_label", ESCAPE)
        groups[number] = (Bucket(port, (leave,)), *last.buckets(mark, {port}))
        leave = to_group(number)
    return RuleSet.of(_strict_flow(label, left, leave), groups=groups)


def _escape_up(version: int, uplinks: tuple[int, ...]) -> RuleSet:
    """A gateway's rule that sends an escaped packet up to a satellite. Both versions' rules match
    the same escape label, so they differ in priority, and the higher version's wins."""
    number, match = _group_id(_PRIMARY, version, 0), matching(eth_type=MPLS, mpls_label=ESCAPE)
    buckets = tuple(Bucket(port, (output(port),)) for port in uplinks)
    flow = Flow(TOP, OVERRIDE + version, match, (to_group(number),))
    return RuleSet.of(flow, groups={number: buckets})


def _primary_group(
    version: int, port: int, backup: Way | None, last: _LastResort, is_damped: bool
) -> RuleSet:
    group = _port_group(port, _bypass_buckets(backup), last, is_damped)
    return RuleSet.of(groups={_group_id(_PRIMARY, version, port): group})


def _bypass_buckets(backup: Way | None) -> list[Bucket]:
    return [Bucket(backup[0], (*_pushed(*backup[1:]), output(backup[0])))] if backup else []


def _port_group(port: int, backups: list[Bucket], last: _LastResort, is_damped: bool) -> Group:
    own = Bucket(port, (output(port),))
    by_port: dict[int, Bucket] = {}
    for bucket in (*backups, own) if is_damped else (own, *backups):
        by_port.setdefault(bucket.watch_port, bucket)
    return (*by_port.values(), *last.buckets(push(ESCAPE), set(by_port)))

"""A satellite's rules for segments and backups. Gateways and points of presence have them too."""

from flows.fib import Fib, Transit, Way
from flows.labels import ESCAPE, LOOSE_TTL, VERSION_STEP, VERSIONS
from flows.memo import Memo
from flows.pipeline.detours import MAY_ESCAPE, LastResort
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
    Action,
    Bucket,
    Flow,
    Group,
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

#: Sends a packet for a station that has no entry to the switch's agent.
TO_AGENT = RuleSet.of(Flow(STATION, FALLBACK, labelled(), (output(CONTROLLER),)))

_PRIMARY, _MID_BYPASS, _END_OF_BYPASS = _KINDS_OF_GROUP = range(3)
# The metadata carries a repair's label and TTL, above the byte in which the trees keep their state.
_REPAIR_SHIFT, _REPAIR_BITS = 8, 0xFFFFFFF00


def satellite_rules(piece: Memo, fib: Fib, version: int = 0, has_detours: bool = False) -> RuleSet:
    """The rules for a FIB, in one version of the labels. With `has_detours`, the switch's agent
    makes detours."""
    pieces, last = [piece(base_rules, has_detours)], LastResort(has_detours, fib.escapes)
    # The number of each port's failover group. A port that has nothing to fall back on has none.
    grouped = {}
    for port in fib.backups.keys() | (fib.ports_in_use() if any(last) else ()):
        grouped[port] = number = _group_id(_PRIMARY, version, port)
        backup, is_damped = fib.backups.get(port), port in fib.damped
        pieces.append(piece(_primary_group, number, port, backup, last, is_damped))
    for label, way in fib.stations.items():
        if not way[0]:
            pieces.append(piece(_unreachable_station, label, has_detours, bool(fib.escapes)))
        elif repair := fib.repairs.get(label):
            backup = fib.backups.get(way[0])
            pieces.append(
                piece(_repaired_station, label, way, repair, backup, last, way[0] in fib.damped)
            )
        else:
            pieces.append(piece(_station, label, way, grouped.get(way[0])))
    pieces += [piece(_segment, n, hop, grouped.get(hop[0])) for n, hop in fib.segments.items()]
    pieces += [piece(_strict, *n, port, grouped.get(port)) for n, port in fib.strict.items()]
    pieces += [piece(_repair, *n, hop, grouped.get(hop[0])) for n, hop in fib.repair_hops.items()]
    pieces += [piece(_bypass, *n, port, version, last) for n, port in fib.bypasses.items()]
    if fib.passes_escapes_up and fib.escapes:
        pieces.append(piece(_escape_up, version, fib.escapes))
    if fib.escapes or fib.forks:
        pieces.append(TREE_ENTRY)
    if fib.forks:
        pieces.append(piece(tree_rules, piece, tuple(fib.forks.items())))
    return RuleSet.union(pieces)


def base_rules(has_detours: bool) -> RuleSet:
    """The rules that do not depend on the FIB. Without detours, a packet with an unknown strict
    label goes by its station's label, as with a loose one. The packet can then come back to a
    failure that it has been led round, and circle."""
    above, bottom = (labelled(mpls_bos=is_bottom) for is_bottom in (0, 1))
    onward, noted = (DETOUR, MAY_ESCAPE) if has_detours else (STATION, None)
    return RuleSet.of(
        Flow(INGRESS, FALLBACK, labelled(), (FORGET_IN_PORT,), TOP),
        Flow(TOP, FALLBACK, bottom, (), STATION),
        Flow(TOP, FALLBACK, labelled(mpls_bos=0, mpls_ttl=LOOSE_TTL), (pop(),), STATION),
        Flow(TOP, LAST, above, (pop(),), UNWRAP),
        Flow(UNWRAP, FALLBACK, above, (pop(),), onward, noted),
        Flow(UNWRAP, FALLBACK, bottom, (), onward, noted),
    )


def _group_id(kind: int, version: int, port: int) -> int:
    return (port * len(_KINDS_OF_GROUP) + kind) * len(VERSIONS) + version


def _leave(port: int, group: int | None) -> Action:
    return output(port) if group is None else to_group(group)


def _pushed(label: int | None, ttl: int) -> tuple[Action, ...]:
    return () if label is None else (push(label), set_ttl(ttl))


def _station(label: int, way: Way, group: int | None) -> RuleSet:
    actions = DEC_TTL, *_pushed(*way[1:]), _leave(way[0], group)
    return RuleSet.of(Flow(STATION, EXACT, labelled(mpls_label=label), actions))


def _unreachable_station(label: int, has_detours: bool, has_trees: bool) -> RuleSet:
    match = labelled(mpls_label=label)
    if has_detours:
        return RuleSet.of(Flow(STATION, EXACT, match, (), DETOUR, MAY_ESCAPE))
    return RuleSet() if has_trees else RuleSet.of(Flow(STATION, EXACT, match))


def _repaired_station(
    label: int, way: Way, repair: Way, backup: Way | None, last: LastResort, is_damped: bool
) -> RuleSet:
    """The repair label takes the segment's place, which leaves room for a bypass on its way."""
    port, onto, ttl = repair
    marks = _pushed(onto, ttl)
    if way[1] is not None:
        marks = (pop(),) if onto is None else (set_field("mpls_label", onto), set_ttl(ttl))
    bucket = via(port, *marks)
    group = _port_group(way[0], [bucket, *_bypass_buckets(backup)], last, is_damped)
    # The group keeps its number when its other buckets change, so that its flows need not change.
    number = group_number((way[0], bucket, label // VERSION_STEP))
    return RuleSet(_station(label, way, number).flows, {number: group})


def _repair(label: int, station: int, left: int, hop: Transit, group: int | None) -> RuleSet:
    """One hop of a repair path. On the path's last link the repair label is popped if that link
    leads to the station, and otherwise becomes a loose label."""
    port, is_to_station = hop
    marks = _pushed(None if is_to_station else label, left - 1 or LOOSE_TTL)
    noted = (label << 8 | left) << _REPAIR_SHIFT
    by_repair = labelled(mpls_label=label, mpls_ttl=left)
    by_station = labelled(metadata=noted, mpls_label=station)
    return RuleSet.of(
        Flow(TOP, EXACT, by_repair, (pop(),), UNWRAP, (noted, _REPAIR_BITS)),
        Flow(UNWRAP, EXACT, by_station, (DEC_TTL, *marks, _leave(port, group))),
    )


def _segment(label: int, hop: Transit, group: int | None) -> RuleSet:
    """A loose label keeps its TTL, so it is the station's label that counts the hop."""
    port, is_last = hop
    actions = pop(), DEC_TTL, *_pushed(None if is_last else label, LOOSE_TTL), _leave(port, group)
    return RuleSet.of(Flow(TOP, EXACT, labelled(mpls_label=label, mpls_ttl=LOOSE_TTL), actions))


def _strict(label: int, left: int, port: int, group: int | None) -> RuleSet:
    actions = pop() if left == 1 else DEC_TTL, _leave(port, group)
    return RuleSet.of(Flow(TOP, EXACT, labelled(mpls_label=label, mpls_ttl=left), actions))


def _bypass(label: int, left: int, port: int, version: int, last: LastResort) -> RuleSet:
    """One hop of a bypass. Its port falls back only on the last resort, since the label stack has
    no room for a second bypass."""
    if not any(last):
        return _strict(label, left, port, None)
    number = _group_id(_END_OF_BYPASS if left == 1 else _MID_BYPASS, version, port)
    mark = push(ESCAPE) if left == 1 else set_field("mpls_label", ESCAPE)
    group = via(port), *last.buckets(mark, {port})
    return RuleSet(_strict(label, left, port, number).flows, {number: group})


def _escape_up(version: int, uplinks: tuple[int, ...]) -> RuleSet:
    """A gateway's rule that sends an escaped packet up to a satellite. Both versions' rules match
    the same escape label, so they differ in priority, and the higher version's wins."""
    number, match = _group_id(_PRIMARY, version, 0), labelled(mpls_label=ESCAPE)
    buckets = tuple(via(port) for port in uplinks)
    flow = Flow(TOP, OVERRIDE + version, match, (to_group(number),))
    return RuleSet.of(flow, groups={number: buckets})


def _primary_group(
    number: int, port: int, backup: Way | None, last: LastResort, is_damped: bool
) -> RuleSet:
    return RuleSet(groups={number: _port_group(port, _bypass_buckets(backup), last, is_damped)})


def _bypass_buckets(backup: Way | None) -> list[Bucket]:
    return [via(backup[0], *_pushed(*backup[1:]))] if backup else []


def _port_group(port: int, backups: list[Bucket], last: LastResort, is_damped: bool) -> Group:
    own = via(port)
    by_port: dict[int, Bucket] = {}
    for bucket in (*backups, own) if is_damped else (own, *backups):
        by_port.setdefault(bucket.watch_port, bucket)
    return (*by_port.values(), *last.buckets(push(ESCAPE), set(by_port)))

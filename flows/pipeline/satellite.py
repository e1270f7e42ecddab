"""A satellite's rules for segments and backups.

A satellite pops any label that it does not know and goes by the station label underneath. That
ends a node segment, and it is why rules can change while packets are in flight: a stale label
costs a lookup, never the packet. Rules are built from cached pieces, since few ever change.
"""

from collections.abc import Mapping
from functools import lru_cache

from flows.forwarding import Forwarding, Push, Transit
from flows.labels import ESCAPE
from flows.pipeline.tables import EXACT, FALLBACK, INGRESS, STATION, TOP, UNWRAP
from flows.pipeline.trees import tree_rules
from flows.switch.rules import (
    DEC_TTL,
    FORGET_IN_PORT,
    MPLS,
    Action,
    Bucket,
    Flow,
    RuleSet,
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
# A group's number is its kind, plus a thousand for each version, plus its port.
_PRIMARY, _MID_BYPASS, _END_OF_BYPASS = 0, 100, 200
# Of one kind: about twice what a satellite of a grid uses at a time.
_PIECES_A_SATELLITE = 40


def satellite_rules(by_version: Mapping[int, Forwarding]) -> RuleSet:
    pieces = [_BASE]
    for version, told in by_version.items():
        escapes = told.escapes
        # The version of a port's group, or None where the port has nothing to fall back on.
        ports = {hop[0] for hops in (told.stations, told.segments) for hop in hops.values()}
        grouped: dict[int, int | None] = dict.fromkeys(ports)
        for port in told.backups.keys() | (ports if escapes else ()):
            pieces.append(_primary_group(version, port, told.backups.get(port), escapes))
            grouped[port] = version
        pieces += [_station(label, hop, grouped[hop[0]]) for label, hop in told.stations.items()]
        pieces += [_segment(label, hop, grouped[hop[0]]) for label, hop in told.segments.items()]
        pieces += [_bypass(label, hop, version, escapes) for label, hop in told.bypasses.items()]
        if told.forks:
            pieces.append(tree_rules(tuple(told.forks.items())))
    return RuleSet.union(pieces)


def forget_spare_pieces(satellites: int) -> None:
    """The caches have room for a large shell, which a small one would take hours to fill."""
    for cached in (_station, _segment, _bypass, _primary_group):
        if cached.cache_info().currsize > _PIECES_A_SATELLITE * satellites:
            cached.cache_clear()


def _leave(port: int, version: int | None) -> Action:
    return output(port) if version is None else to_group(_PRIMARY + 1000 * version + port)


@lru_cache(maxsize=1 << 16)
def _station(label: int, hop: Push, version: int | None) -> RuleSet:
    port, segment = hop
    actions = (DEC_TTL,) if segment is None else (DEC_TTL, push(segment))
    match = matching(eth_type=MPLS, mpls_label=label)
    return RuleSet.of(Flow(STATION, EXACT, match, (*actions, _leave(port, version))))


@lru_cache(maxsize=1 << 16)
def _segment(label: int, hop: Transit, version: int | None) -> RuleSet:
    port, is_last = hop
    actions = pop() if is_last else DEC_TTL, _leave(port, version)
    return RuleSet.of(Flow(TOP, EXACT, matching(eth_type=MPLS, mpls_label=label), actions))


@lru_cache(maxsize=1 << 16)
def _bypass(label: int, hop: Transit, version: int, escapes: tuple[int, ...]) -> RuleSet:
    """The stack has no room for a bypass of a bypass, so a second failure leads to the trees."""
    port, is_last = hop
    leave, groups = output(port), {}
    if escapes:
        number = (_END_OF_BYPASS if is_last else _MID_BYPASS) + 1000 * version + port
        mark = push(ESCAPE) if is_last else set_field("mpls_label", ESCAPE)
        groups[number] = (Bucket(port, (leave,)), *_escapes(mark, escapes, {port}))
        leave = to_group(number)
    actions = pop() if is_last else DEC_TTL, leave
    flow = Flow(TOP, EXACT, matching(eth_type=MPLS, mpls_label=label), actions)
    return RuleSet.of(flow, groups=groups)


@lru_cache(maxsize=1 << 16)
def _primary_group(
    version: int, port: int, backup: Push | None, escapes: tuple[int, ...]
) -> RuleSet:
    buckets = [Bucket(port, (output(port),))]
    if backup and backup[1]:
        buckets.append(Bucket(backup[0], (push(backup[1]), output(backup[0]))))
    buckets += _escapes(push(ESCAPE), escapes, {bucket.watch_port for bucket in buckets})
    return RuleSet.of(groups={_PRIMARY + 1000 * version + port: tuple(buckets)})


def _escapes(mark: Action, ports: tuple[int, ...], tried: set[int]) -> list[Bucket]:
    """A bucket cannot look anything up, so it is the neighbour that finds the trees."""
    return [Bucket(port, (mark, output(port))) for port in ports if port not in tried]

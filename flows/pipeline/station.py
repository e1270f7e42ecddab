"""A station's rules: it labels its host's packets, and takes those for its host.

A packet for a station that it has no rule for goes to its agent, so that it holds rules only for
the stations that it exchanges traffic with.
"""

from collections.abc import Mapping

from flows.fib import Departure
from flows.labels import ROOTS, VERSIONS, Labels
from flows.memo import Memo
from flows.pipeline.tables import EXACT, FALLBACK, INGRESS, STATION
from flows.switch.rules import (
    CONTROLLER,
    IPV4,
    MPLS,
    TABLE,
    Action,
    Bucket,
    Flow,
    RuleSet,
    matching,
    output,
    pop,
    push,
    set_field,
    set_ttl,
    to_group,
)
from topologies.addresses import HOST_PORT, station_ip, station_mac

_TO_AGENT = RuleSet.of(
    Flow(INGRESS, FALLBACK, matching(in_port=HOST_PORT, eth_type=IPV4), (output(CONTROLLER),))
)


def station_rules(
    piece: Memo, station: int, departures: Mapping[int, Departure], labels: Labels
) -> RuleSet:
    own = tuple(
        labels.of_epoch(v).station(station, turn) for v in VERSIONS for turn in range(ROOTS)
    )
    table = STATION if station in labels.routers else INGRESS
    pieces = [_TO_AGENT, piece(_arrivals, table, station - labels.first_station, own)]
    for target, (ports, segment) in departures.items():
        stack = (labels.station(target), *([segment] if segment else ()))
        pieces.append(piece(_departure, target - labels.first_station, stack, labels.ttl, ports))
    return RuleSet.union(pieces)


def _arrivals(table: int, index: int, labels: tuple[int, ...]) -> RuleSet:
    """Hosts use no ARP, so it is this switch that addresses the frame to its host."""
    actions = set_field("eth_dst", station_mac(index)), pop(IPV4), output(HOST_PORT)
    matches = (matching(eth_type=MPLS, mpls_label=label, mpls_bos=1) for label in labels)
    return RuleSet.of(*(Flow(table, EXACT, match, actions) for match in matches))


def _departure(index: int, stack: tuple[int, ...], ttl: int, ports: tuple[int, ...]) -> RuleSet:
    match = matching(in_port=HOST_PORT, eth_type=IPV4, ipv4_dst=station_ip(index))
    if ports == (TABLE,):
        return RuleSet.of(Flow(INGRESS, EXACT, match, (push(stack[0]), set_ttl(ttl)), STATION))
    actions: tuple[Action, ...] = ()
    groups = {}
    if ports:
        leave = output(ports[0])
        if len(ports) > 1:
            groups[index + 1] = tuple(Bucket(port, (output(port),)) for port in ports)
            leave = to_group(index + 1)
        actions = push(stack[0]), set_ttl(ttl), *map(push, stack[1:]), leave
    return RuleSet.of(Flow(INGRESS, EXACT, match, actions), groups=groups)

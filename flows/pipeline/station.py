"""A station's rules, which label the packets from its host and deliver those for its host.

A packet for a destination that has no rule goes to the station's agent. So a station holds rules
only for the stations that it exchanges traffic with.
"""

from collections.abc import Mapping

from flows.fib import Departure, Push
from flows.labels import LOOSE_TTL, ROOTS, VERSIONS, Labels
from flows.memo import Memo
from flows.pipeline.tables import EXACT, FALLBACK, FORK, INGRESS, OVERRIDE, STATION
from flows.switch.rules import (
    ANY_PORT,
    CONTROLLER,
    IPV4,
    TABLE,
    Bucket,
    Flow,
    Group,
    Match,
    RuleSet,
    Select,
    group_number,
    labelled,
    matching,
    output,
    pop,
    push,
    set_field,
    set_ttl,
    to_group,
    via,
)
from topologies.base.addresses import HOST_PORT
from topologies.ground.hosts import Host, Hosts

_TO_AGENT = RuleSet.of(
    Flow(INGRESS, FALLBACK, matching(in_port=HOST_PORT, eth_type=IPV4), (output(CONTROLLER),))
)


def station_rules(
    piece: Memo, hosts: Hosts, station: int, departures: Mapping[int, Departure], labels: Labels
) -> RuleSet:
    own = tuple(
        labels.of_epoch(v).station(station, turn) for v in VERSIONS for turn in range(ROOTS)
    )
    table = STATION if station in labels.routers else INGRESS
    pieces = [_TO_AGENT, piece(_arrivals, table, EXACT, hosts[station], own)]
    if station in labels.satellites:  # a packet may also come by the trees, which have one root
        pieces.append(piece(_arrivals, FORK, OVERRIDE, hosts[station], own[::ROOTS]))
    for target, (ports, segment, split) in departures.items():
        peer, label = hosts[target], labels.station(target)
        if split and ports:
            pieces.append(_split_departure(piece, peer, label, labels.ttl, ports, split))
        else:
            stack = (label, segment) if segment else (label,)
            pieces.append(piece(_departure, peer, stack, labels.ttl, ports))
    return RuleSet.union(pieces)


def _arrivals(table: int, priority: int, host: Host, labels: tuple[int, ...]) -> RuleSet:
    """Hosts use no ARP, so it is this switch that addresses the frame to its host."""
    actions = set_field("eth_dst", host.mac), pop(IPV4), output(host.port)
    matches = (labelled(mpls_label=label, mpls_bos=1) for label in labels)
    return RuleSet.of(*(Flow(table, priority, match, actions) for match in matches))


def _departure(peer: Host, stack: tuple[int, ...], ttl: int, ports: tuple[int, ...]) -> RuleSet:
    match = _from_host_to(peer)
    if ports == (TABLE,):
        return RuleSet.of(Flow(INGRESS, EXACT, match, (push(stack[0]), set_ttl(ttl)), STATION))
    if not ports:
        return RuleSet.of(Flow(INGRESS, EXACT, match))
    leave, groups = output(ports[0]), {}
    if len(ports) > 1:
        leave, groups = to_group(peer.number + 1), {peer.number + 1: tuple(map(via, ports))}
    actions = push(stack[0]), set_ttl(ttl), *map(push, stack[1:]), leave
    return RuleSet.of(Flow(INGRESS, EXACT, match, actions), groups=groups)


def _split_departure(
    piece: Memo,
    peer: Host,
    label: int,
    ttl: int,
    ports: tuple[int, ...],
    split: tuple[Push | None, ...],
) -> RuleSet:
    """The switch hashes a packet before it has labels, and a bucket can push only one. So a select
    bucket pushes the station's label, and hands over to a fast-failover group for the tunnel's."""
    ways = {way: piece(_way, label, ttl, ports, way) for way in dict.fromkeys(split)}
    groups: dict[int, Group] = {number: failover for _, number, failover in ways.values()}
    # These values settle the buckets, and are far quicker to digest.
    numbers = (number for _, number, _ in ways.values())
    places = {way: place for place, way in enumerate(ways)}
    number = group_number((label, ttl, *numbers, bytes(map(places.__getitem__, split))))
    groups[number] = Select([ways[way][0] for way in split])
    return RuleSet.of(Flow(INGRESS, EXACT, _from_host_to(peer), (to_group(number),)), groups=groups)


def _way(
    label: int, ttl: int, ports: tuple[int, ...], way: Push | None
) -> tuple[Bucket, int, Group]:
    """A select bucket, and the number and the buckets of the group that it hands over to."""
    failover = [via(port) for port in ports if not way or port != way[0]]
    if way:
        marks = (push(way[1]), set_ttl(LOOSE_TTL)) if way[1] else ()
        failover.insert(0, via(way[0], *marks))
    number = group_number(failover)
    return Bucket(ANY_PORT, (push(label), set_ttl(ttl), to_group(number))), number, tuple(failover)


def _from_host_to(peer: Host) -> Match:
    return matching(in_port=HOST_PORT, eth_type=IPV4, ipv4_dst=peer.address)

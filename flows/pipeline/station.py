"""A station's rules: it labels its own packets, takes those for itself, and relays nothing."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

from flows.labels import VERSIONS, Labels
from flows.pipeline.tables import EXACT
from flows.switch.rules import (
    ARP,
    IN_PORT,
    IPV4,
    MPLS,
    Bucket,
    Flow,
    RuleSet,
    Value,
    matching,
    output,
    pop,
    push,
    set_field,
    set_ttl,
    to_group,
)
from topologies.addresses import HOST_PORT, station_ip, station_mac


def station_rules(
    station: int,
    stations: range,
    uplinks: Mapping[tuple[int, int], float],
    labels: Labels,
    failover: bool = False,
    segments: Mapping[int, int] | None = None,
) -> RuleSet:
    """`uplinks` gives the cost of each (destination station, port); the cheapest is used.

    `segments` gives a second label for each destination.
    """
    own = tuple(labels.of_epoch(version).station(station) for version in VERSIONS)
    pieces = [_arrivals(own), _arp_replies(stations.index(station), len(stations))]
    ports_to = defaultdict(list)
    for target, port in sorted(uplinks, key=lambda key: (uplinks[key], key)):
        ports_to[target].append(port)
    for target, ports in ports_to.items():
        usable = tuple(ports if failover else ports[:1])
        stack = (labels.station(target), *([segments[target]] if segments else ()))
        pieces.append(_departure(stations.index(target), stack, labels.ttl, usable))
    return RuleSet.union(pieces)


@lru_cache(maxsize=1 << 12)
def _arrivals(labels: tuple[int, ...]) -> RuleSet:
    matches = (matching(eth_type=MPLS, mpls_label=label, mpls_bos=1) for label in labels)
    return RuleSet.of(*(Flow(0, EXACT, match, (pop(IPV4), output(HOST_PORT))) for match in matches))


@lru_cache(maxsize=1 << 14)
def _departure(index: int, stack: tuple[int, ...], ttl: int, ports: tuple[int, ...]) -> RuleSet:
    leave, groups = output(ports[0]), {}
    if len(ports) > 1:
        groups[index + 1] = tuple(Bucket(port, (output(port),)) for port in ports)
        leave = to_group(index + 1)
    match = matching(in_port=HOST_PORT, eth_type=IPV4, ipv4_dst=station_ip(index))
    actions = push(stack[0]), set_ttl(ttl), *map(push, stack[1:]), leave
    return RuleSet.of(Flow(0, EXACT, match, actions), groups=groups)


@lru_cache(maxsize=1 << 10)
def _arp_replies(own: int, count: int) -> RuleSet:
    """The switch answers its one host by itself, so ARP neither floods nor needs a controller."""
    flows = []
    for other in set(range(count)) - {own}:
        reply: dict[str, Value] = {
            "eth_src": station_mac(other),
            "eth_dst": station_mac(own),
            "arp_op": 2,
            "arp_sha": station_mac(other),
            "arp_spa": station_ip(other),
            "arp_tha": station_mac(own),
            "arp_tpa": station_ip(own),
        }
        match = matching(in_port=HOST_PORT, eth_type=ARP, arp_op=1, arp_tpa=station_ip(other))
        actions = [set_field(name, value) for name, value in reply.items()]
        flows.append(Flow(0, EXACT, match, (*actions, output(IN_PORT))))
    return RuleSet.of(*flows)

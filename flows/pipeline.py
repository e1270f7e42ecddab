"""The table pipeline: compiles a switch's `Forwarding` into flows and groups.

A satellite pops any label that it does not know and goes by the station label underneath, for
which it always has a route. That ends a node segment, and it is why rules can change while
packets are in flight: a stale label costs a lookup, never the packet.
"""

from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache

from flows.forwarding import Forwarding, Push, Transit
from flows.labels import Labels
from flows.switch import rules
from flows.switch.rules import (
    ARP,
    DEC_TTL,
    IN_PORT,
    IPV4,
    MPLS,
    Bucket,
    Flow,
    Group,
    RuleSet,
    matching,
    output,
    pop,
    push,
    set_field,
    to_group,
)
from topologies.addresses import HOST_PORT, station_ip, station_mac


class Table(IntEnum):
    TOP_LABEL = 0  # follows a segment or a bypass, or pops a label that has ended
    UNWRAP = 1  # pops the segment label under an unknown bypass
    STATION = 2  # chooses the next segment by the bottom label
    EGRESS = 3  # sends to the port in the metadata, or to its backup


_TOP, _UNWRAP, _STATION, _EGRESS = (int(table) for table in Table)
_FALLBACK, _EXACT = 1, 2

_UNKNOWN_LABELS = (
    Flow(_TOP, _FALLBACK, matching(eth_type=MPLS, mpls_bos=0), (pop(),), _UNWRAP),
    Flow(_TOP, _FALLBACK, matching(eth_type=MPLS, mpls_bos=1), (), _STATION),
    Flow(_UNWRAP, _FALLBACK, matching(eth_type=MPLS, mpls_bos=0), (pop(),), _STATION),
    Flow(_UNWRAP, _FALLBACK, matching(eth_type=MPLS, mpls_bos=1), (), _STATION),
)


def satellite_rules(forwarding: Forwarding) -> RuleSet:
    flows = list(_UNKNOWN_LABELS)
    flows += [_station_flow(*entry) for entry in forwarding.stations.items()]
    flows += [_segment_flow(*entry) for entry in forwarding.segments.items()]
    flows += [_bypass_flow(*entry) for entry in forwarding.bypasses.items()]
    ports = {hop.port for hop in forwarding.stations.values()} | forwarding.backups.keys()
    groups: dict[int, Group] = {}
    for port in ports | {hop.port for hop in forwarding.segments.values()}:
        egress = _egress(port, forwarding.backups.get(port))
        flows += egress.flows
        groups |= egress.groups
    return RuleSet(frozenset(flows), groups)


def station_rules(
    station: int, stations: range, forwarding: Forwarding, labels: Labels, failover: bool
) -> RuleSet:
    """A station labels its own packets, takes those for itself, and relays nothing."""
    own = matching(eth_type=MPLS, mpls_label=labels.station(station), mpls_bos=1)
    flows = [Flow(0, _EXACT, own, (pop(IPV4), output(HOST_PORT)))]
    flows += _arp_replies(stations.index(station), len(stations))
    ports_to = defaultdict(list)
    for target, port in sorted(forwarding.uplinks, key=lambda key: (forwarding.uplinks[key], key)):
        ports_to[target].append(port)
    groups: dict[int, Group] = {}
    for target, ports in ports_to.items():
        label = labels.station(target)
        if failover:
            groups[label] = tuple(Bucket(port, (output(port),)) for port in ports)
        address = station_ip(stations.index(target))
        leave = to_group(label) if failover else output(ports[0])
        match = matching(in_port=HOST_PORT, eth_type=IPV4, ipv4_dst=address)
        flows.append(Flow(0, _EXACT, match, (push(label), rules.set_ttl(labels.ttl), leave)))
    return RuleSet(frozenset(flows), groups)


@lru_cache(maxsize=1 << 14)
def _station_flow(label: int, hop: Push) -> Flow:
    actions = (DEC_TTL,) if hop.label is None else (DEC_TTL, push(hop.label))
    match = matching(eth_type=MPLS, mpls_label=label)
    return Flow(_STATION, _EXACT, match, actions, _EGRESS, hop.port)


@lru_cache(maxsize=1 << 14)
def _segment_flow(label: int, hop: Transit) -> Flow:
    match = matching(eth_type=MPLS, mpls_label=label)
    return Flow(_TOP, _EXACT, match, (pop() if hop.last else DEC_TTL,), _EGRESS, hop.port)


@lru_cache(maxsize=1 << 15)
def _bypass_flow(label: int, hop: Transit) -> Flow:
    # Straight out, past the egress table: the stack has no room for a bypass of a bypass.
    match = matching(eth_type=MPLS, mpls_label=label)
    return Flow(_TOP, _EXACT, match, (pop() if hop.last else DEC_TTL, output(hop.port)))


@lru_cache(maxsize=1 << 15)
def _egress(port: int, backup: Push | None) -> RuleSet:
    """Packets that would turn back, on the port or on its backup, need rules of their own."""
    flows, groups = [], {}
    for case, came_from in enumerate([None, port] + ([backup.port] if backup else [])):
        leave = output(IN_PORT if came_from == port else port)
        if backup:
            assert backup.label is not None
            detour = (push(backup.label), output(IN_PORT if case == 2 else backup.port))
            groups[10 * port + case] = (Bucket(port, (leave,)), Bucket(backup.port, detour))
            leave = to_group(10 * port + case)
        if came_from is None:
            flows.append(Flow(_EGRESS, _FALLBACK, matching(metadata=port), (leave,)))
        else:
            match = matching(in_port=came_from, metadata=port)
            flows.append(Flow(_EGRESS, _EXACT, match, (leave,)))
    return RuleSet(frozenset(flows), groups)


def _arp_replies(own: int, count: int) -> Iterator[Flow]:
    """The switch answers its one host by itself, so ARP neither floods nor needs a controller."""
    for other in range(count):
        if other != own:
            reply: dict[str, rules.Value] = {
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
            yield Flow(0, _EXACT, match, (*actions, output(IN_PORT)))

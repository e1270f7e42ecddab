"""Which of a plan's entries a switch's agent knows to lead nowhere."""

from collections.abc import Set

from flows.cache import DomainPlan, RouteCache
from flows.fib import DeadEnds
from topologies.wiring import Link


def dead_ends_of(
    cache: RouteCache,
    node: int,
    plan: DomainPlan,
    now: float,
    live_ports: Set[int],
    failed: Set[Link],
    has_had_packets: bool,
) -> DeadEnds:
    """`failed` are the links that it has just heard to be down.

    A dead port alone changes no rule, since the switch's groups see to that. It counts once the
    agent `has_had_packets`, so that the next ones go to a detour and not to the agent.
    """
    view, contacts_of = cache.view(plan.epoch), cache.plan.contacts_of
    peers = {port: peer for peer, port in view.ports[node].items()}
    down, barred, cut = peers.keys() - live_ports, set[int](), set[int]()
    # A port that serves part of an epoch may be pointed at another node for the rest.
    from_s = max(now, cache.epochs.start_s(plan.epoch))
    for port in (port for port, peer in peers.items() if (node, peer) in view.penalties):
        contact = next((each for each in contacts_of(node, port) if each.end_s > from_s), None)
        if contact and contact.wire.far_end(node)[0] != peers[port]:
            barred.add(port)
    if down and len(failed) > 1:
        fib, labels = cache.domain_fib(plan), cache.labels.of_epoch(plan.epoch)
        for station in fib.stations_ahead(node) - {node}:
            if (port := fib.entry(node, station)[0]) in down:
                links = fib.way_round(node, station, peers[port])
                cut.update(
                    [labels.station(station)] if links and not failed.isdisjoint(links) else []
                )
    return DeadEnds(frozenset(down if has_had_packets else ()), frozenset(barred), frozenset(cut))

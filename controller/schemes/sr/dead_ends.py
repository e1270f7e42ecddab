"""Which of a plan's entries a switch's agent takes out of use, so that their packets get detours.

The switches deal with one failure by themselves, be it of a link or of a satellite. Their backups
were chosen for a single failure, and after more changes can lead far astray. So until a plan has
caught up, the agents take over the routes that the changes touch.
"""

from collections.abc import Iterator, Set

from flows.cache import DomainPlan, RouteCache
from flows.routing.search import crosses
from topologies.base.links import Link


def is_one_failure(links: Set[Link]) -> bool:
    """Whether all the links meet at one node, so that a single failure can explain them."""
    return len(links) < 2 or bool(set(next(iter(links))).intersection(*links))


def outdated_stations(
    cache: RouteCache, node: int, plan: DomainPlan, failed: Set[Link], returned: Set[Link]
) -> Iterator[int]:
    """The stations to which traffic passes through the node, on a route that the news has cut or
    may have shortened."""
    routes = cache.routes(cache.view(plan.epoch), plan.faults.shared)
    for station in cache.domain_fib(plan).stations_on_paths(node):
        if returned or crosses(routes.tree(station).path(node) or (), failed):
            yield station


def repointed_ports(cache: RouteCache, node: int, epoch: int, now: float) -> Iterator[int]:
    """The ports whose current or next contact is with another node than the epoch's routes expect.
    A link that lasts for only part of an epoch leaves its port free for the rest."""
    if not (view := cache.view(epoch)).penalties:
        return
    from_s = max(now, cache.epochs.start_s(epoch))
    for peer, port in view.ports[node].items():
        if (node, peer) in view.penalties:
            contacts = (each for each in cache.plan.contacts_of(node, port) if each.end_s > from_s)
            if (contact := next(contacts, None)) and contact.wire.far_end(node)[0] != peer:
                yield port

"""The order in which a terminal tries its links."""

import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from controller.schemes.sr.dead_ends import is_one_failure
from controller.schemes.sr.messages import DomainUpdate
from flows.cache import RouteCache
from flows.routing.search import crosses
from topologies.base.links import Link, link_between


class Outlook(NamedTuple):
    """What a station knows of the network."""

    epoch: int
    #: The newest update from each relay. These are for an earlier epoch if none has come for this
    #: one.
    updates: tuple[DomainUpdate, ...]
    #: The links that the station has just heard to be down, and to be back.
    down: frozenset[Link]
    up: frozenset[Link]
    #: The station's own ports that have only just come back.
    damped: frozenset[int]


def uplinks_in_order(
    cache: RouteCache, station: int, outlook: Outlook, target: int
) -> tuple[int, ...]:
    """All the station's ports, the best for `target` first. A link that seems to lead nowhere is
    kept and comes last, since that news may be old."""
    view = cache.view(outlook.epoch)

    def rank(satellite: int) -> tuple[float, ...]:
        failed = _faults_at(cache, outlook, satellite)
        # News of links that are off the planned route, as most is, needs no new search.
        planned = cache.routes(view, failed).tree(target)
        route = planned.path(satellite) if outlook.down else ()
        root, leaf, to_turn = target, satellite, 0.0
        if not route or crosses(route, outlook.down):
            failed |= outlook.down
            # After one failure, packets keep to the planned route up to the switch beside it.
            if route and is_one_failure(outlook.down | outlook.up):
                turn = next(a for a, b in pairwise(route) if link_between(a, b) in outlook.down)
                to_turn = planned.cost[satellite] - planned.cost[turn]
                # Costs are the same both ways, so one search from that switch serves all targets.
                root, leaf = turn, target
        # Routes do not use a link that is back until its relays have said so.
        costs: list[float] = []
        for links in (failed, failed - outlook.up, frozenset()):
            costs.append(to_turn + cache.routes(view, links).tree(root).cost[leaf])
            if costs[-1] < math.inf:
                break
        port, has_no_route = view.ports[station][satellite], len(costs) == 3
        cost = view.costs[station][satellite] + costs[-1]
        return has_no_route, port in outlook.damped, len(costs), cost, port

    ranked = (view.ports[station][satellite] for satellite in sorted(view.ports[station], key=rank))
    return tuple(dict.fromkeys((*ranked, *cache.plan.ports[station])))


def _faults_at(cache: RouteCache, outlook: Outlook, satellite: int) -> frozenset[Link]:
    """The shared faults according to the satellite's relay. If two relays count the satellite as a
    member, a relay that is connected to it is preferred, and then the later update."""
    own = [update for update in outlook.updates if satellite in update.domain.members]
    if own[1:]:
        own = [max(own, key=partial(_authority, cache, satellite))]
    latest = max(own or outlook.updates, key=lambda update: update.issued_s, default=None)
    return latest.plan.faults.shared if latest else frozenset()


def _authority(cache: RouteCache, satellite: int, update: DomainUpdate) -> tuple[bool, float]:
    view, relay = cache.view(update.plan.epoch), update.domain.computing
    pieces = cache.routes(view, update.plan.faults.known).pieces
    return relay in view.stations or pieces[relay] == pieces[satellite], update.issued_s

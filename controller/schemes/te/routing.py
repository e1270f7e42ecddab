"""The interface between the traffic engineer and an algorithm, and `sr-te`'s own algorithm."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from controller.schemes.te.monitor import LoadReport
from flows.routing.view import Routes
from flows.te.allocation import Allocation, Pair, Shares
from flows.te.arcs import Arcs
from flows.te.balancer import balance
from topologies.constellation import link_array
from topologies.state.health import is_among
from topologies.state.rates import LinkRates


class Situation(NamedTuple):
    """An algorithm's input for one epoch."""

    routes: Routes
    rates: LinkRates
    #: The demand in Mbit/s of every pair in use.
    demands: Mapping[Pair, float]
    #: How the previous plan shared each pair's traffic among paths.
    earlier: Mapping[Pair, Shares]
    now_s: float
    #: Each node's latest report, if the algorithm has asked for monitors.
    reports: Mapping[int, LoadReport]


#: An algorithm gives the shares of the pairs that leave their shortest path, and whether it is
#: done: whether a second call would give the same shares.
Algorithm = Callable[[Situation], tuple[dict[Pair, Shares], bool]]


def balanced(situation: Situation) -> tuple[dict[Pair, Shares], bool]:
    routes, rates, demands, earlier, *_ = situation
    view, shortest = routes.view, {}
    for source, target in (pair for pair, mbps in demands.items() if mbps > 0):
        if path := routes.tree(target).path(source):
            shortest[source, target] = tuple(path)
    working = ~is_among(view.links, link_array(routes.failed))
    links = view.links[working]
    arcs = Arcs(view.terminals, links, view.link_costs[working] / 1e6, rates.both_ways(links))
    allocation = Allocation(arcs, {pair: demands[pair] for pair in shortest}, shortest, earlier)
    is_done = balance(allocation)
    return allocation.shares, is_done

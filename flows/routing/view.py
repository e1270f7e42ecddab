"""The network as a controller believes it to be, and the shortest paths in it."""

import math
from collections.abc import Callable, Iterable, Set
from functools import cached_property, partial
from itertools import islice, pairwise

import numpy as np

from flows.memo import LazyDict
from flows.routing.bulk import Network, Tree
from flows.routing.search import Graph, Path, Tally, follow, guided_way_round, links_of, settle
from topologies.base.arrays import Floats, Ints
from topologies.base.links import Link, Wire, link_between
from topologies.base.pieces import piece_labels
from topologies.constellation import Constellation, link_array
from topologies.space.earth import LIGHT_KM_S
from topologies.state.health import is_among

# A search for a way round a station's link is handed to SciPy if it has not ended after this many
# nodes.
_FEW_NODES = 40
#: The least penalty for a passing link, in µs: more than any path of lasting links costs.
PASSING_COST = 20_000_000


class View:
    """The network at one moment, which never changes. Each link costs its light time, in whole
    microseconds."""

    def __init__(
        self, constellation: Constellation, wires: Ints, t_s: float, absent: Floats | None = None
    ) -> None:
        """`absent` is the share of the time in which each link is not up."""
        self.satellites, self.stations = constellation.satellites, constellation.stations
        self.routers, self.terminals = constellation.routers, constellation.terminals
        self.wires, self.links = wires, wires[:, ::2]
        self.link_costs = np.maximum(np.rint(constellation.delays_s(self.links, t_s) * 1e6), 1)
        #: What is added to the cost of each link that is not always up, under both its directions.
        self.penalties: dict[tuple[int, int], int] = {}
        absent = np.zeros(0) if absent is None else absent
        for row in np.flatnonzero(absent).tolist():
            a, b = self.links[row].tolist()
            penalty = round(PASSING_COST * (1 + absent[row]))
            self.penalties[a, b] = self.penalties[b, a] = penalty
            self.link_costs[row] += penalty
        order = np.argsort(self.links.ravel(), kind="stable")
        first = np.searchsorted(self.links.ravel()[order], np.arange(self.stations.stop + 1))
        self._first: list[int] = first.tolist()
        self._peers: list[int] = self.links[:, ::-1].ravel()[order].tolist()
        ports: list[int] = wires[:, 1::2].ravel()[order].tolist()
        costs: list[int] = self.link_costs.astype(int).repeat(2)[order].tolist()
        #: Each node's position, in light-microseconds. They are scaled down a little, so that no
        #: distance exceeds a rounded cost.
        self.places = (constellation.positions(t_s) * (0.999e6 / LIGHT_KM_S)).tolist()
        #: node -> neighbour -> the node's port towards it
        self.ports = self._by_neighbour(ports)
        #: node -> neighbour -> the cost of their link
        self.costs = self._by_neighbour(costs)

    @classmethod
    def of_wires(cls, constellation: Constellation, wires: Iterable[Wire], t_s: float) -> "View":
        return cls(constellation, np.array(list(wires), dtype=np.intp).reshape(-1, 4), t_s)

    def _by_neighbour(self, values: list[int]) -> LazyDict[int, dict[int, int]]:
        first, peers = self._first, self._peers

        def of_node(node: int) -> dict[int, int]:
            own = slice(first[node], first[node + 1])
            return dict(zip(peers[own], values[own], strict=True))

        return LazyDict(of_node)


class Routes:
    """A view less its failed links. Each path is worked out when it is first asked for."""

    def __init__(
        self, view: View, failed: frozenset[Link] = frozenset(), intact: "Routes | None" = None
    ) -> None:
        """`intact` is the routes of the same view without failures. Its ways round a link are
        reused where they cross no failed link."""
        self.view, self.failed, self._intact = view, failed, intact
        # These functions do not hold `self`, so that there is no reference cycle: a run makes
        # thousands of `Routes`, and reference counting frees them.
        at_failures = self._at_failures = {node for link in failed for node in link}
        #: For any node, the cost to each neighbour, stations included.
        self.neighbours = partial(_neighbours, view, failed, at_failures)
        #: The graph of the routers. It has no links to terminals, so no path leads through one.
        self.graph: Graph = LazyDict(partial(_routers, self.neighbours, view.terminals.start))
        self._trees: dict[int, Tree] = {}
        self._ways_round: dict[Link, Path | None] = {}
        #: The search steps that each way round a link has taken. `steps_a_tree` is the steps of one
        #: search of the whole network.
        self.steps_round: dict[Link, int] = {}
        self.steps_a_tree = 2 * len(view.links)

    @cached_property
    def network(self) -> Network:
        view = self.view
        working = ~is_among(view.links, link_array(self.failed))
        return Network(view.terminals, view.links[working], view.link_costs[working])

    @cached_property
    def pieces(self) -> list[int]:
        """For each router, the number of its connected piece of the network, by lasting links.
        Gateways and points of presence are all on the Internet, and so in one piece."""
        view = self.view
        links = view.links[view.links[:, 1] < view.terminals.start]
        links = links[~is_among(links, link_array([*self.failed, *view.penalties]))]
        terrestrial = link_array(pairwise(range(view.stations.start, view.terminals.start)))
        return list(piece_labels(len(view.routers), np.vstack((links, terrestrial))).tolist())

    def tree(self, station: int) -> Tree:
        if station not in self._trees:
            self._trees[station] = self.network.tree(station)
        return self._trees[station]

    def uplinks(self, node: int, target: int) -> dict[int, float]:
        """The cost to the target by each of the node's neighbours that has a route to it."""
        onward = self.tree(target).cost
        costs = ((peer, cost + onward[peer]) for peer, cost in self.neighbours(node).items())
        return {peer: cost for peer, cost in costs if cost < math.inf}

    def way_round(self, a: int, b: int) -> Path | None:
        """The shortest path from a router to its neighbour, without their own link."""
        if (link := link_between(a, b)) not in self._ways_round:
            if self._intact and self._is_spared(path := self._intact.way_round(*link)):
                steps = self._intact.steps_round[link]
            else:
                path = self._way_round(link, tally := Tally())
                steps = tally.steps
            self._ways_round[link], self.steps_round[link] = path, steps
        path = self._ways_round[link]
        return path if path is None or a < b else path[::-1]

    def _is_spared(self, path: Path | None) -> bool:
        is_far = not path or self._at_failures.isdisjoint(path)
        return is_far or self.failed.isdisjoint(links_of(path or ()))

    def _way_round(self, link: Link, tally: Tally) -> Path | None:
        satellite, other = link
        if other in self.view.routers:
            return guided_way_round(self.graph, satellite, other, self.view.places, tally)
        if not (downlinks := {n: c for n, c in self.neighbours(other).items() if n != satellite}):
            return None
        before, best = dict[int, int](), (math.inf, satellite)
        for cost, node, previous in islice(settle(self.graph, satellite, tally), _FEW_NODES):
            if cost >= best[0] - min(downlinks.values()):
                return (*follow(before, best[1], satellite)[::-1], other)
            before[node] = previous
            best = min(best, (cost + downlinks.get(node, math.inf), node))
        tree = self.network.tree(satellite)
        tally.steps += self.steps_a_tree
        path = tree.path(min(downlinks, key=lambda last: (tree.cost[last] + downlinks[last], last)))
        return (*reversed(path), other) if path else None


def _neighbours(view: View, failed: Set[Link], at_failures: Set[int], node: int) -> dict[int, int]:
    costs = view.costs[node]
    if node not in at_failures:
        return costs
    return {other: cost for other, cost in costs.items() if link_between(node, other) not in failed}


def _routers(
    neighbours_of: Callable[[int], dict[int, int]], first_terminal: int, router: int
) -> dict[int, int]:
    neighbours = neighbours_of(router)
    if max(neighbours, default=0) < first_terminal:
        return neighbours
    return {node: cost for node, cost in neighbours.items() if node < first_terminal}

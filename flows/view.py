"""The network as a controller believes it to be."""

from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np

from flows.paths.bulk import Network, Tree
from flows.paths.search import Graph
from topologies.constellation import Constellation, link_array
from topologies.wiring import Link, Wire

#: For each station, the shortest paths to it from every satellite.
Routes = dict[int, Tree]


class View:
    """Links that cost their light time at one moment, in whole microseconds. It never changes."""

    def __init__(self, sky: Constellation, wires: Iterable[Wire], t_s: float) -> None:
        self.stations = sky.stations
        self.wires = {wire.link: wire for wire in wires}
        self._links = link_array(self.wires)
        self._costs = np.maximum(np.rint(sky.delays_s(self._links, t_s) * 1e6), 1)
        #: Stations appear only as neighbours, so no path leads through one.
        self.graph: Graph = {satellite: {} for satellite in sky.satellites}
        #: node -> neighbour -> the node's port towards it
        self.ports: list[dict[int, int]] = [{} for _ in sky.names]
        for wire, cost in zip(self.wires.values(), self._costs.astype(int).tolist(), strict=True):
            a, a_port, b, b_port = wire
            self.ports[a][b], self.ports[b][a] = a_port, b_port
            self.graph[a][b] = cost
            if b < self.stations.start:
                self.graph[b][a] = cost

    def network(self, failed: Collection[Link] = ()) -> Network:
        working = np.ones(len(self._links), dtype=bool)
        working[[self._rows[link] for link in failed if link in self.wires]] = False
        return Network(self.stations, self._links[working], self._costs[working])

    def routes(self, failed: Collection[Link] = ()) -> Routes:
        return {tree.root: tree for tree in self.network(failed).trees(self.stations)}

    @cached_property
    def _rows(self) -> dict[Link, int]:
        return {link: row for row, link in enumerate(self.wires)}

"""The network as one controller believes it to be."""

import math
from collections.abc import Iterable

import numpy as np

from flows.paths.bulk import Network, Tree
from flows.paths.search import Graph
from topologies.constellation import Constellation, link_array
from topologies.orbits.earth import LIGHT_KM_S
from topologies.wiring import Link, Wire

#: For each station, the shortest paths to it from every satellite.
Routes = dict[int, Tree]


class Metric:
    """Light time in whole microseconds, with everything where it was at one moment."""

    def __init__(self, sky: Constellation, t_s: float) -> None:
        self.stations = sky.stations
        self._at: list[list[float]] = (sky.positions(t_s) * (1e6 / LIGHT_KM_S)).tolist()

    def __call__(self, a: int, b: int) -> int:
        return max(1, round(math.dist(self._at[a], self._at[b])))


class View:
    def __init__(self, metric: Metric, wires: Iterable[Wire]) -> None:
        self.metric = metric
        self.stations = metric.stations
        self.wires: dict[Link, Wire] = {}
        #: Stations appear only as neighbours, so no path leads through one.
        self.graph: Graph = {satellite: {} for satellite in range(self.stations.start)}
        for wire in wires:
            self.add(wire)

    def add(self, wire: Wire) -> None:
        a, b = link = wire.link
        self.wires[link] = wire
        self.graph[a][b] = self.metric(a, b)
        if b not in self.stations:
            self.graph[b][a] = self.graph[a][b]

    def remove(self, link: Link) -> None:
        a, b = link
        del self.wires[link], self.graph[a][b]
        if b not in self.stations:
            del self.graph[b][a]

    def port(self, node: int, neighbour: int) -> int:
        wire = self.wires[(node, neighbour) if node < neighbour else (neighbour, node)]
        return wire.a_port if wire.a == node else wire.b_port

    def routes(self) -> Routes:
        costs = np.array([self.graph[a][b] for a, b in self.wires], dtype=float)
        network = Network(self.stations, link_array(self.wires), costs)
        return {tree.root: tree for tree in network.trees(self.stations)}

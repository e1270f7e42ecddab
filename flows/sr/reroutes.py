"""The entries that failures change, in a form that cannot loop however old and new ones mix.

A node's *distance* is its cost to a station with no link failed, which all relays agree on for a
whole epoch. Every entry takes a packet to a node of smaller distance before its station's label is
read again. Where a new route first leads farther away, a strict segment covers that stretch.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flows.fib import UNREACHABLE, StrictHops, Way
from flows.labels import Labels
from flows.routing.in_use import StationsInUse
from flows.routing.search import Path
from flows.routing.view import Routes, View
from flows.sr.repair import RepairTable
from flows.sr.strict import transits, way_into


class Reroutes:
    """The entries and strict segments that replace planned entries after failures."""

    def __init__(self, view: View, labels: Labels) -> None:
        self._view, self._labels = view, labels
        #: node -> a station's label -> its entry
        self.entries: dict[int, dict[int, Way]] = defaultdict(dict)
        #: node -> the strict segments through it
        self.strict: dict[int, StrictHops] = defaultdict(dict)
        #: node -> station -> the strict segment that its entry starts
        self.paths: dict[int, dict[int, Path]] = defaultdict(dict)

    def add_entry(self, node: int, station: int, way: Way) -> None:
        self.entries[node][self._labels.station(station)] = way

    def add_path(self, station: int, path: Path) -> None:
        """Adds an entry at the path's first node, and a strict segment along the path. The path has
        to end nearer to the station than it starts."""
        label = self._labels.node(path[-1])
        self.add_entry(path[0], station, way_into(self._view, path, label))
        if path[2:]:
            self.paths[path[0]][station] = path
        for node, left, port in transits(self._view, path):
            self.strict[node][label, left] = port


class SharedRoutes(NamedTuple):
    """What all domains derive alike from the faults that they have all heard of."""

    routes: Routes
    #: The routes whose costs are the nodes' distances.
    distances: Routes
    reroutes: Reroutes
    repairs: RepairTable
    labels: Labels
    in_use: StationsInUse


def shortest_reroutes(
    planned: Routes, routes: Routes, distances: Routes, stations: Iterable[int], labels: Labels
) -> Reroutes:
    """New entries for the routers whose next hop in `routes` differs from that in `planned`."""
    found, routers = Reroutes(routes.view, labels), len(routes.view.routers)
    for station in sorted(stations) if routes.failed else ():
        hops, distance = routes.tree(station).next_hop, distances.tree(station).cost
        moved = np.not_equal(hops, planned.tree(station).next_hop)[:routers]
        for node in np.flatnonzero(moved).tolist():
            if hops[node] < 0:
                found.add_entry(node, station, UNREACHABLE)
                continue
            path = [node, hops[node]]
            while distance[path[-1]] >= distance[node]:
                path.append(hops[path[-1]])
            found.add_path(station, tuple(path))
    return found

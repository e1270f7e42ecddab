"""The backup of each of a domain's links, as the switches along it are told it."""

from collections.abc import Set
from itertools import pairwise

from flows.forwarding import Push, Transit
from flows.labels import Labels
from flows.paths.keeper import PathKeeper
from flows.paths.search import Graph, Path, links_of, way_round
from flows.view import View
from topologies.wiring import Link


class Bypasses:
    """Plans share a switch's tables, so those are replaced when they change, and never edited."""

    def __init__(self, view: View, labels: Labels, graph: Graph, keeper: PathKeeper) -> None:
        """`graph` has the working links of the whole shell, and `keeper` those of the domain."""
        self._view, self._labels, self._graph, self._keeper = view, labels, graph, keeper
        self._paths: set[Path] = set()
        # Backups that the domain cannot give: of its bridges, and of links that leave it.
        self._outer: dict[tuple[int, int], Path | None] = {}
        #: switch -> port -> where its packets go while it is down
        self.backups: dict[int, dict[int, Push]] = {}
        #: switch -> bypass label -> the next hop
        self.transits: dict[int, dict[int, Transit]] = {}

    def forget_outer(self, crossing: Set[Link] | None = None) -> bool:
        """Those that cross any of these links, or all. Gives whether there were any."""
        count = len(self._outer)
        self._outer = {
            ends: path
            for ends, path in self._outer.items()
            if crossing is not None and crossing.isdisjoint(links_of(path or ()))
        }
        return len(self._outer) < count

    def update(self) -> None:
        members, inner = self._keeper.graph, self._keeper.backup
        paths = {
            path
            for a in members
            for b in self._graph[a]
            if (path := (b in members and inner(a, b)) or self._outer_path(a, b))
        }
        for path in self._paths - paths:
            self._remove(path)
        for path in sorted(paths - self._paths):
            self._add(path)
        self._paths = paths

    def _outer_path(self, a: int, b: int) -> Path | None:
        if (a, b) not in self._outer:
            self._outer[a, b] = way_round(self._graph, a, b)
        return self._outer[a, b]

    def _add(self, path: Path) -> None:
        ports, first, last = self._view.ports, path[0], path[-1]
        label = self._labels.bypass(first, port := ports[first][last])
        self.backups[first] = {**self.backups.get(first, {}), port: (ports[first][path[1]], label)}
        for node, hop in pairwise(path[1:]):
            transit = ports[node][hop], hop == last
            self.transits[node] = {**self.transits.get(node, {}), label: transit}

    def _remove(self, path: Path) -> None:
        first = path[0]
        label = self._labels.bypass(first, port := self._view.ports[first][path[-1]])
        self.backups[first] = {n: entry for n, entry in self.backups[first].items() if n != port}
        for node in path[1:-1]:
            self.transits[node] = {n: hop for n, hop in self.transits[node].items() if n != label}

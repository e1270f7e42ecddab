"""The bypass of each of a domain's links, as the switches along it are told it."""

from collections import defaultdict
from collections.abc import Container
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from flows.fib import Push, Transit
from flows.labels import Labels
from flows.paths.path_set import PathSet
from flows.paths.search import Path, bridges
from flows.view import Routes


class BypassTables(NamedTuple):
    #: switch -> port -> where its packets go while it is down
    entries: defaultdict[int, dict[int, Push]]
    #: switch -> bypass label -> the next hop
    transits: defaultdict[int, dict[int, Transit]]

    def of(self, switch: int) -> tuple[dict[int, Push], dict[int, Transit]]:
        """Plans share these, so they must not be edited."""
        return self.entries.get(switch, {}), self.transits.get(switch, {})


class Bypasses:
    """Inside the domain if they can be, since only there does the relay hear of every fault."""

    def __init__(
        self, path_set: PathSet, known: Routes, labels: Labels, stations: Container[int]
    ) -> None:
        """Links to terminals other than `stations` get none."""
        self._path_set, self._known, self._labels = path_set, known, labels
        self._stations, self._ports = stations, known.view.ports

    def of_ports(self, member: int, ports: Container[int]) -> dict[int, Push]:
        """For a few ports of one member, without working out the rest."""
        working, inner = self._known.neighbours(member), self._path_set.graph[member]
        found: dict[int, Push] = {}
        for peer, port in self._ports[member].items():
            if port in ports and peer in working:
                path = self._path_set.backup(member, peer) if peer in inner else None
                if path := path or self._known.way_round(member, peer):
                    found[port] = self._ports[member][path[1]], self._labels.bypass(member, port)
        return found

    @cached_property
    def outer(self) -> list[Path]:
        """The bypasses that cannot stay inside the domain: for links that leave it, and for links
        whose loss would split it."""
        graph, first_terminal = self._path_set.graph, self._known.view.terminals.start
        links = [
            (member, peer)
            for member, inner in graph.items()
            for peer in self._known.neighbours(member)
            if peer not in inner and (peer < first_terminal or peer in self._stations)
        ]
        for a, b in bridges(graph):
            links += [(a, b), (b, a)]
        return [path for link in links if (path := self._known.way_round(*link))]

    @cached_property
    def tables(self) -> BypassTables:
        tables = BypassTables(defaultdict(dict), defaultdict(dict))
        self._add(tables, self._paths)
        return tables

    def changed_since(self, old: "Bypasses") -> set[int]:
        """The switches whose bypasses differ, in the same epoch. Few do, so this also makes its
        tables from the old ones."""
        gone, new = old._paths - self._paths, self._paths - old._paths
        touched = {node for path in gone | new for node in path[:-1]}
        tables = BypassTables(old.tables.entries.copy(), old.tables.transits.copy())
        entries, transits = tables
        for node in touched:
            entries[node], transits[node] = dict(entries[node]), dict(transits[node])
        for first, *between, last in gone:
            del entries[first][port := self._ports[first][last]]
            for node in between:
                del transits[node][self._labels.bypass(first, port)]
        self._add(tables, new)
        self.tables = tables
        return {node for node in touched if tables.of(node) != old.tables.of(node)}

    @cached_property
    def _paths(self) -> set[Path]:
        graph, backup = self._path_set.graph, self._path_set.backup
        inner = [path for a in graph for b in graph[a] if a < b and (path := backup(a, b))]
        return {*inner, *[path[::-1] for path in inner], *self.outer}

    def _add(self, tables: BypassTables, paths: set[Path]) -> None:
        ports, (entries, transits) = self._ports, tables
        for path in paths:
            first, last = path[0], path[-1]
            label = self._labels.bypass(first, port := ports[first][last])
            entries[first][port] = ports[first][path[1]], label
            for node, hop in pairwise(path[1:]):
                transits[node][label] = ports[node][hop], hop == last

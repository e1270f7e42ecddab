"""The bypass of each of a domain's links, and the entries that the switches along it need."""

from collections import defaultdict
from collections.abc import Container
from functools import cached_property
from typing import NamedTuple

from flows.fib import StrictHops, Way
from flows.routing.path_set import PathSet
from flows.routing.search import Path, bridges, links_of
from flows.routing.view import Routes
from flows.sr.reroutes import SharedRoutes
from flows.sr.strict import if_short, transits, way_into


class BypassTables(NamedTuple):
    #: switch -> port -> where its packets go while it is down
    entries: defaultdict[int, dict[int, Way]]
    #: switch -> the bypasses through it
    hops: defaultdict[int, StrictHops]

    def of(self, switch: int) -> tuple[dict[int, Way], StrictHops]:
        """The switch's entries and hops. Plans share these dicts, so they must not be edited."""
        return self.entries.get(switch, {}), self.hops.get(switch, {})


class Bypasses:
    """A domain's bypasses. They stay inside the domain where possible, since only there does the
    relay hear of every fault."""

    def __init__(self, path_set: PathSet, shared: SharedRoutes, known: Routes) -> None:
        """A link keeps a bypass for as long as the `shared` routes may use it. Links to terminals
        that are not in use get none."""
        self._path_set, self._shared, self._known = path_set, shared.routes, known
        self._labels, self._stations = shared.labels, shared.in_use.stations
        self._view, self._ports = known.view, known.view.ports

    def of_ports(self, member: int, ports: Container[int]) -> dict[int, Way]:
        """The entries for some of a member's ports, without working out the other bypasses."""
        entries, inner = {}, self._path_set.graph[member]
        for peer, port in self._ports[member].items():
            if port in ports and self._needs_bypass(member, peer):
                path = self._path_set.backup(member, peer) if peer in inner else None
                if path := if_short(path or self._known.way_round(member, peer)):
                    entries[port] = way_into(self._view, path, self._labels.bypass(member, port))
        return entries

    @cached_property
    def outer(self) -> list[Path]:
        """The bypasses that the path set lacks: for links that leave the domain or have failed, and
        for links whose loss would split it."""
        graph = self._path_set.graph
        links = [
            (member, peer)
            for member, inner in graph.items()
            for peer in self._ports[member]
            if peer not in inner and self._needs_bypass(member, peer)
        ]
        for a, b in bridges(graph):
            links += [(a, b), (b, a)]
        return [path for link in links if (path := if_short(self._known.way_round(*link)))]

    def is_unaffected_since(self, old: "Bypasses") -> bool:
        """A quick test that no bypass differs from `old`'s. It usually passes, since most faults of
        a large constellation are far from the domain."""
        changes = self._known.failed ^ old._known.failed
        own = self._path_set.graph.keys()
        if self._path_set.history != old._path_set.history or not all(
            map(own.isdisjoint, changes | (self._shared.failed ^ old._shared.failed))
        ):
            return False
        if changes - self._known.failed:  # a link that is back may shorten a bypass
            return self.outer == old.outer
        return all(changes.isdisjoint(links_of(path)) for path in old.outer)

    @cached_property
    def tables(self) -> BypassTables:
        tables = BypassTables(defaultdict(dict), defaultdict(dict))
        self._add(tables, _both_ways(self._inner).union(self.outer))
        return tables

    def changed_since(self, old: "Bypasses") -> set[int]:
        """The switches whose bypasses differ from those of `old`, in the same epoch. Few do, so
        this method also builds `self.tables` by editing a copy of the old tables."""
        gone = _both_ways(old._inner - self._inner) | set(old.outer).difference(self.outer)
        new = _both_ways(self._inner - old._inner) | set(self.outer).difference(old.outer)
        touched = {node for path in gone | new for node in path[:-1]}
        tables = BypassTables(old.tables.entries.copy(), old.tables.hops.copy())
        entries, hops = tables
        for node in touched:
            entries[node], hops[node] = dict(entries[node]), dict(hops[node])
        for path in gone:
            del entries[path[0]][port := self._ports[path[0]][path[-1]]]
            for node, left, _ in transits(self._view, path):
                del hops[node][self._labels.bypass(path[0], port), left]
        self._add(tables, new)
        self.tables = tables
        return {node for node in touched if tables.of(node) != old.tables.of(node)}

    @cached_property
    def _inner(self) -> set[Path]:
        """The path set's backups that are short enough for a strict label, each in one direction
        only."""
        return set(filter(if_short, self._path_set.backups()))

    def _needs_bypass(self, member: int, peer: int) -> bool:
        is_wanted = peer not in self._view.terminals or peer in self._stations
        own = self._shared.neighbours(member), self._known.neighbours(member)
        return is_wanted and (peer in own[0] or peer in own[1])

    def _add(self, tables: BypassTables, paths: set[Path]) -> None:
        for path in paths:
            label = self._labels.bypass(path[0], port := self._ports[path[0]][path[-1]])
            tables.entries[path[0]][port] = way_into(self._view, path, label)
            for node, left, onward in transits(self._view, path):
                tables.hops[node][label, left] = onward


def _both_ways(paths: set[Path]) -> set[Path]:
    return paths | {path[::-1] for path in paths}

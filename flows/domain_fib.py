"""One domain's forwarding information: a pure function of its members, the epoch and the faults.

The routes, which all domains share, say where a packet leaves the domain; the domain's path set
says how it gets there. Each segment ends strictly nearer to the station than it began, so segments
cannot loop, however far the paths inside them have strayed from the shortest. A domain in several
pieces needs no special case: a route that leaves one piece has ended its segment.

Nothing is worked out until it is asked for: the simulator asks only about the labels of the packets
that a switch meets, and a real switch about everything.
"""

from collections import defaultdict
from collections.abc import Container, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from flows.fib import Fib, Push, Transit
from flows.in_use import StationsInUse
from flows.labels import Labels, is_bypass, is_repair, is_segment
from flows.paths.path_set import PathSet
from flows.paths.search import Path, bridges, links_of
from flows.repair import RepairTable
from flows.view import Routes
from topologies.wiring import Link, link_between

#: The last member on a route, and the node to which it leaves the domain.
Exit = tuple[int, int]


class DomainFib:
    def __init__(
        self,
        members: frozenset[int],
        shared: Routes,
        known: Routes,
        path_set: PathSet,
        labels: Labels,
        in_use: StationsInUse,
        repairs: RepairTable | None = None,
    ) -> None:
        """`shared` avoids the faults that all domains have heard of, and `known` this one's too.

        Without `repairs` there are no backups of any kind.
        """
        self.members, self.path_set, self.in_use = members, path_set, in_use
        self._shared, self._known, self._labels, self._repairs = shared, known, labels, repairs
        self._ports, self._passing = shared.view.ports, shared.view.penalties

    def fib(self, satellite: int, labels: Sequence[int] | None = None) -> Fib:
        """With `labels`, from the bottom up: only the entries that such a packet can meet."""
        if labels is None:
            return self.tables.get(satellite) or Fib()
        fib = Fib()
        if is_bypass(labels[-1]) and (
            hop := self._bypass_transits.get(satellite, {}).get(labels[-1])
        ):
            fib.bypasses[labels[-1]] = hop
        if satellite not in self.members:
            return fib
        station, turn = self._labels.station_of(labels[0])
        own_segment = None
        if station in self.in_use.stations and not turn:
            way_out = self._exit(satellite, station)
            if way_out and self._add_station(fib, satellite, station, way_out):
                own_segment = self._segment(satellite, way_out)
            if any(map(is_repair, labels)):
                self._add_repair_hops(fib, satellite, station)
        for label in filter(is_segment, labels if satellite not in self._on_paths else ()):
            if own_segment and label == own_segment[0]:
                fib.segments[label] = own_segment[1]
            elif label != self._labels.node(satellite) and (
                transit := self.tables[satellite].segments.get(label)
            ):
                fib.segments[label] = transit
        fib.backups = self._backups_of(satellite, fib.ports_in_use())
        return fib

    def with_tunnels(self, fib: Fib, member: int, tunnels: Mapping[int, Transit]) -> Fib:
        """Less those whose next link is known to be down. Their packets take the shortest path."""
        working = {self._ports[member][peer] for peer in self._known.neighbours(member)}
        kept = {label: hop for label, hop in tunnels.items() if hop[0] in working}
        backups = self._backups_of(member, {port for port, _ in kept.values()} - fib.backups.keys())
        return replace(fib, segments=fib.segments | kept, backups=fib.backups | backups)

    def _backups_of(self, member: int, ports: Container[int]) -> dict[int, Push]:
        return {
            port: self._bypass_entry(backup)
            for peer, port in self._ports[member].items()
            if port in ports and (backup := self._backup(member, peer))
        }

    def uplinks(self, station: int, target: int) -> dict[int, float]:
        """The cost by each of the station's satellites that is a member, and has a route."""
        view, cost = self._shared.view, self._shared.tree(target).cost
        return {
            member: uplink + cost[member]
            for member, uplink in view.costs[station].items()
            if member in self.members
            and (way_out := self._exit(member, target))
            and self._route(member, way_out)
        }

    @cached_property
    def stations(self) -> list[int]:
        """Those in use that are members, and the terminals in use that have a link to one."""
        terminals = self._shared.view.terminals
        return sorted(
            s
            for s in self.in_use.stations
            if not self.members.isdisjoint(self._ports[s] if s in terminals else [s])
        )

    @cached_property
    def switches(self) -> set[int]:
        """The members, their stations, and any other satellite that a bypass crosses."""
        return {*self.members, *self.stations}.union(*(path[:-1] for path in self._outer_backups))

    @cached_property
    def tables(self) -> dict[int, Fib]:
        """Of the members, and of other satellites that a bypass crosses."""
        tables = defaultdict(Fib, {member: Fib() for member in self.members})
        for station, exits in self._all_exits.items():
            for member, way_out in exits.items():
                if self._add_station(tables[member], member, station, way_out):
                    self._add_segment(tables, member, way_out)
        for member in self.members:
            for station in self.in_use.repaired_peers:
                self._add_repair_hops(tables[member], member, station)
        for member in self._on_paths:
            tables[member].segments = {}
        for path in self._backups:
            tables[path[0]].backups[self._ports[path[0]][path[-1]]] = self._bypass_entry(path)
        for node, transits in self._bypass_transits.items():
            tables[node].bypasses = transits
        return dict(tables)

    @property
    def segment_ends(self) -> set[int]:
        """The targets of the trees that it needs of its path set."""
        return {last for exits in self._all_exits.values() for last, _ in exits.values()}

    def searches(self) -> dict[Hashable, int]:
        """The steps of each search that it needs beyond its path set. A key names the answer."""
        shared, known, repairs = self._shared, self._known, self._repairs
        steps: dict[Hashable, int] = {
            (shared.failed, station): shared.steps_a_tree for station in self.in_use.stations
        }
        for path in self._outer_backups:
            steps[path] = known.steps_round[link_between(path[0], path[-1])]
        for member, stations in self._on_paths.items():
            for station in stations:
                assert repairs
                way = repairs.path(member, station)  # the search also records its steps
                steps[station, member, way] = repairs.steps[member, station]
        return steps

    def reaches_exits(self) -> bool:
        """Whether every member still gets to the exit that the shared routes give it."""
        used = {entry for exits in self._all_exits.values() for entry in exits.items()}
        return all(
            beyond in self._known.neighbours(last)
            and (member == last or member in self.path_set.toward(last))
            for member, (last, beyond) in used
        )

    def changed_since(self, old: "DomainFib") -> set[int]:
        """The switches that hold something else than under an earlier plan for the same epoch."""
        changed = {s for s in {*self.stations, *old.stations} if self._offer(s) != old._offer(s)}
        if self._is_unaffected_since(old):
            return changed
        new, before = self.tables, old.tables
        return changed | {n for n in new.keys() | before.keys() if new.get(n) != before.get(n)}

    def on_paths_in_use(self) -> set[int]:
        """The members that packets between the stations in use cross, and their stations."""
        found = set(self.stations)
        for source, target in self.in_use.directed_pairs():
            for before, node in pairwise(self._shared.tree(target).path(source) or ()):
                if node in self.members:
                    found.add(node)
                    if not self._is_inner(node, before) and (way_out := self._exit(node, target)):
                        found.update(self.path_set.path(node, way_out[0]) or ())
        return found

    def _offer(self, station: int) -> list[tuple[int, dict[int, float]]]:
        return [(peer, self.uplinks(station, peer)) for peer in sorted(self.in_use.peers(station))]

    def _is_unaffected_since(self, old: "DomainFib") -> bool:
        """Most faults of a large constellation are far from a domain, and this is quick to tell."""
        if self.in_use != old.in_use or self.path_set.history != old.path_set.history:
            return False
        changes = self._known.failed ^ old._known.failed
        if any(map(self._touches, changes)):
            return False
        if changes - self._known.failed:  # a link that is back may shorten a bypass
            if self._outer_backups != old._outer_backups:
                return False
        elif any(not changes.isdisjoint(links_of(path)) for path in old._outer_backups):
            return False
        if self._shared.failed == old._shared.failed:
            return True
        for station in self.in_use.stations:
            hops, before = (fib._shared.tree(station).next_hop for fib in (self, old))
            if any(hops[member] != before[member] for member in self.members):
                return False
        return self._repair_entries == old._repair_entries

    def _is_inner(self, member: int, peer: int) -> bool:
        """The path set has only lasting links, so a passing one ends a segment."""
        return peer in self.members and (member, peer) not in self._passing

    def _exit(self, member: int, station: int) -> Exit | None:
        hops = self._shared.tree(station).next_hop
        while (hop := hops[member]) != station and self._is_inner(member, hop):
            member = hop
        return (member, hop) if hop >= 0 else None

    @cached_property
    def _all_exits(self) -> dict[int, dict[int, Exit]]:
        return {station: self._exits(station) for station in sorted(self.in_use.stations)}

    def _exits(self, station: int) -> dict[int, Exit]:
        tree, exits = self._shared.tree(station), dict[int, Exit]()
        for member in sorted(self.members, key=tree.cost.__getitem__):
            if (hop := tree.next_hop[member]) >= 0:
                goes_on = hop != station and self._is_inner(member, hop)
                exits[member] = exits[hop] if goes_on else (member, hop)
        return exits

    def _route(self, member: int, way_out: Exit) -> Push | None:
        last, beyond = way_out
        if beyond not in self._known.neighbours(last):
            return None
        if member == last:
            return self._ports[last][beyond], None
        hop = self.path_set.toward(last).get(member)
        return None if hop is None else (self._ports[member][hop], self._label(way_out))

    @cached_property
    def _on_paths(self) -> dict[int, set[int]]:
        """The members that have repairs, each with the stations ahead. They follow no segment, but
        read the station's label under it, since the repair depends on that.

        There are none while paths stray from the shared routes: a repair would then not be sure to
        bring a packet nearer.
        """
        unshared = self._known.failed ^ self._shared.failed
        if not self._repairs or self.path_set.history or any(map(self._touches, unshared)):
            return {}
        on_paths = self._repairs.on_paths
        return {member: on_paths[member] for member in self.members & on_paths.keys()}

    def _touches(self, link: Link) -> bool:
        return not self.members.isdisjoint(link)

    def _add_station(self, fib: Fib, member: int, station: int, way_out: Exit) -> bool:
        """Gives whether the member has a route."""
        if not (route := self._route(member, way_out)):
            return False
        ports, label = self._ports[member], self._labels.station(station)
        if self._repairs and station in self._on_paths.get(member, ()):
            # Of two equal paths, the one that the repairs were made for.
            route = ports[self._shared.tree(station).next_hop[member]], route[1]
            if path := self._repairs.path(member, station):
                fib.repairs[label] = ports[path[1]], self._labels.repair(member)
        fib.stations[label] = route
        return True

    def _add_repair_hops(self, fib: Fib, member: int, station: int) -> None:
        for start, hop in self._repairs.crossing(member, station).items() if self._repairs else ():
            labels = self._labels.repair(start), self._labels.station(station)
            fib.repair_hops[labels] = self._ports[member][hop], hop == station

    @cached_property
    def _repair_entries(self) -> object:
        """All that the members' repairs depend on, for comparison."""
        if not (repairs := self._repairs):
            return None
        return [
            (
                [
                    (station, repairs.path(member, station))
                    for station in sorted(self._on_paths.get(member, ()))
                ],
                [repairs.crossing(member, station) for station in self.in_use.repaired_peers],
            )
            for member in sorted(self.members)
        ]

    def _label(self, way_out: Exit) -> int:
        last, beyond = way_out
        if beyond in self._shared.view.stations:
            return self._labels.node(last)
        return self._labels.adjacency(last, self._ports[last][beyond])

    def _segment(self, member: int, way_out: Exit) -> tuple[int, Transit] | None:
        """The entry of a member that the segment crosses. A node segment ends by being unknown."""
        last, beyond = way_out
        if member != last:
            hop = self.path_set.toward(last)[member]
            return self._label(way_out), (self._ports[member][hop], False)
        if beyond in self._shared.view.stations:
            return None
        return self._label(way_out), (self._ports[last][beyond], True)

    def _add_segment(self, tables: dict[int, Fib], node: int, way_out: Exit) -> None:
        label = self._label(way_out)
        while label not in tables[node].segments and (entry := self._segment(node, way_out)):
            tables[node].segments[label] = entry[1]
            if node != way_out[0]:
                node = self.path_set.toward(way_out[0])[node]

    def _backup(self, member: int, peer: int) -> Path | None:
        """Inside the domain if it can be, since only there does the relay hear of every fault."""
        if not self._repairs or peer not in self._known.neighbours(member):
            return None
        inner = self.path_set.backup(member, peer) if self._is_inner(member, peer) else None
        return inner or self._known.way_round(member, peer)

    def _links(self, inner: bool) -> Iterator[Link]:
        """From each member, less those to terminals that are not in use."""
        first_terminal, in_use = self._shared.view.terminals.start, self.in_use.stations
        for member in sorted(self.members) if self._repairs else ():
            for peer in self._known.neighbours(member):
                if self._is_inner(member, peer) == inner and (
                    peer < first_terminal or peer in in_use
                ):
                    yield member, peer

    @cached_property
    def _outer_backups(self) -> list[Path]:
        """Those that the domain cannot give: of links that leave it, and of its bridges."""
        links = list(self._links(inner=False))
        for a, b in bridges(self.path_set.graph) if self._repairs else ():
            links += [(a, b), (b, a)]
        return [path for link in links if (path := self._known.way_round(*link))]

    @cached_property
    def _backups(self) -> list[Path]:
        inner = (self.path_set.backup(*link) for link in self._links(inner=True))
        return [*filter(None, inner), *self._outer_backups]

    def _bypass_entry(self, path: Path) -> tuple[int, int]:
        ports = self._ports[path[0]]
        return ports[path[1]], self._labels.bypass(path[0], ports[path[-1]])

    @cached_property
    def _bypass_transits(self) -> dict[int, dict[int, Transit]]:
        transits: dict[int, dict[int, Transit]] = defaultdict(dict)
        for path in self._backups:
            label = self._bypass_entry(path)[1]
            for node, hop in pairwise(path[1:]):
                transits[node][label] = self._ports[node][hop], hop == path[-1]
        return dict(transits)

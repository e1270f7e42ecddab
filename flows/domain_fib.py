"""One domain's forwarding information: a pure function of its members, the epoch and the faults.

The routes, which all domains share, say where a packet leaves the domain; the domain's path set
says how it gets there. Each segment ends strictly nearer to the station than it began, so segments
cannot loop, however far the paths inside them have strayed from the shortest. A domain in several
pieces needs no special case: a route that leaves one piece has ended its segment.

Nothing is worked out until it is asked for: the simulator asks only about the labels of the packets
that a switch meets, and a real switch about everything.
"""

from collections import defaultdict
from collections.abc import Collection, Container, Hashable, Mapping, Sequence, Set
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from flows.bypasses import Bypasses
from flows.exits import Exit, Exits
from flows.fib import Fib, Push, Transit, differing
from flows.in_use import StationsInUse
from flows.kept_repairs import kept_repairs
from flows.labels import Labels, is_bypass, is_repair, is_segment
from flows.paths.bulk import Tree
from flows.paths.path_set import PathSet
from flows.paths.search import Path, follow, links_of
from flows.repair import RepairTable
from flows.view import Routes
from topologies.wiring import Link, link_between


class DomainFib:
    def __init__(
        self,
        exits: Exits,
        known: Routes,
        path_set: PathSet,
        labels: Labels,
        in_use: StationsInUse,
        repairs: RepairTable | None = None,
        keeps_repairs: bool = False,
    ) -> None:
        """The exits go by the faults that all domains have heard of; `known` has this one's too.

        Without `repairs` there are no backups of any kind.
        """
        self.members, self.path_set, self.in_use = exits.members, path_set, in_use
        self._exits, self._shared, self._known = exits, exits.shared, known
        self._labels, self._repairs, self._ports = labels, repairs, known.view.ports
        self._keeps_repairs = keeps_repairs
        self._bypasses = Bypasses(path_set, known, labels, in_use.stations) if repairs else None

    def fib(self, satellite: int, labels: Sequence[int] | None = None) -> Fib:
        """One switch's FIB. Given a packet's `labels`, from the bottom up, it has only the entries
        that this packet can meet."""
        if labels is None:
            return self._whole_fib(satellite)
        fib = Fib()
        if is_bypass(labels[-1]) and (hop := self.bypasses_through(satellite).get(labels[-1])):
            fib.bypasses[labels[-1]] = hop
        if satellite not in self.members:
            return fib
        station, turn = self._labels.station_of(labels[0])
        own_segment = None
        if station in self.in_use.stations and not turn:
            if way_out := self._exits.of(satellite, station):
                self._add_routes({satellite: fib}, station, way_out, [satellite])
                if fib.stations:
                    own_segment = self._segment(satellite, way_out)
            if self._repairs and any(map(is_repair, labels)):
                fib.repair_hops = self._repairs.hops(satellite, station)
        for label in filter(is_segment, labels):
            if satellite in self._on_paths:
                transit = self._detour_segments.get(satellite, {}).get(label)
            elif own_segment and label == own_segment[0]:
                transit = own_segment[1]
            else:
                is_own = label == self._labels.node(satellite)
                transit = None if is_own else self._segments.get(satellite, {}).get(label)
            if transit:
                fib.segments[label] = transit
        fib.backups = self._backups_of(satellite, fib.ports_in_use())
        return fib

    def with_tunnels(self, fib: Fib, member: int, tunnels: Mapping[int, Transit]) -> Fib:
        """Adds the tunnels to the FIB, except any whose next link is known to be down. The packets
        of such a tunnel take the shortest path."""
        working = {self._ports[member][peer] for peer in self._known.neighbours(member)}
        kept = {label: hop for label, hop in tunnels.items() if hop[0] in working}
        return replace(fib, segments=fib.segments | kept)

    def with_backups(self, fib: Fib, member: int) -> Fib:
        """For all the ports that its entries use."""
        backups = self._backups_of(member, fib.ports_in_use() - fib.backups.keys())
        return replace(fib, backups=fib.backups | backups)

    def bypasses_through(self, satellite: int) -> dict[int, Transit]:
        return self._bypasses.tables.of(satellite)[1] if self._bypasses else {}

    def _backups_of(self, member: int, ports: Container[int]) -> dict[int, Push]:
        return self._bypasses.of_ports(member, ports) if self._bypasses else {}

    @property
    def _outer_backups(self) -> list[Path]:
        return self._bypasses.outer if self._bypasses else []

    def uplinks(self, station: int, target: int) -> dict[int, float]:
        """The cost by each of the station's satellites that is a member, and has a route."""
        view, cost = self._shared.view, self._shared.tree(target).cost
        return {
            member: uplink + cost[member]
            for member, uplink in view.costs[station].items()
            if member in self.members and self._has_route(member, target)
        }

    def _has_route(self, member: int, target: int) -> bool:
        way_out = self._exits.of(member, target)
        return self._all_reach(way_out, {member}) if way_out else member == target

    @cached_property
    def stations(self) -> list[int]:
        """The stations in use that this domain serves: its members, and terminals linked to one."""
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

    def _whole_fib(self, satellite: int) -> Fib:
        fib = Fib()
        if self._bypasses:
            fib.backups, fib.bypasses = self._bypasses.tables.of(satellite)
        if routes := self._routes.get(satellite):
            fib.stations, fib.repairs = routes.stations, routes.repairs
            fib.segments = self._segments.get(satellite, {})
            fib.repair_hops = self._repairs.hops(satellite) if self._repairs else {}
        return fib

    @cached_property
    def _routes(self) -> dict[int, Fib]:
        """Each member's entries for the stations, with their repairs."""
        return self._routes_of(self.members)

    def _routes_of(self, wanted: Set[int]) -> dict[int, Fib]:
        tables, is_all = {member: Fib() for member in wanted}, wanted is self.members
        for station, exits in self._exits.by_station.items():
            for way_out, users in exits.items():
                if members := users if is_all else wanted & users:
                    self._add_routes(tables, station, way_out, members)
        return tables

    @cached_property
    def _segments(self) -> dict[int, dict[int, Transit]]:
        segments = defaultdict[int, dict[int, Transit]](dict)
        for way_out, members in self._exits.users.items():
            self._add_segment(segments, way_out, members)
        for member in self._on_paths:
            segments.pop(member, None)
        return {member: held for member, held in segments.items() if held} | self._detour_segments

    @property
    def segment_ends(self) -> set[int]:
        """The targets of the trees that it needs of its path set."""
        return {last for last, _ in self._exits.users}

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
                repair = repairs.repair(member, station)
                steps[station, member, repair.path] = repair.steps
        return steps

    def reaches_exits(self) -> bool:
        """Whether every member still gets to the exit that the shared routes give it."""
        return all(self._all_reach(*entry) for entry in self._exits.users.items())

    def _all_reach(self, way_out: Exit, members: set[int]) -> bool:
        hops = self._hops_to(way_out, members)
        return hops is not None and members - {way_out[0]} <= hops.keys()

    def changed_since(self, old: "DomainFib") -> set[int]:
        """The switches that hold something else than under an earlier plan for the same epoch."""
        changed = {s for s in {*self.stations, *old.stations} if self._offer(s) != old._offer(s)}
        if self._is_unaffected_since(old):
            return changed
        assert self._bypasses and old._bypasses
        changed |= self._bypasses.changed_since(old._bypasses)
        if self._exits is old._exits and self._repairs is old._repairs:
            rerouted = self._routes_of(self._may_be_rerouted_since(old))
            self._routes = old._routes | rerouted
            changed.update(member for member, fib in rerouted.items() if fib != old._routes[member])
            changed |= differing(self._segments, old._segments)
        else:
            changed.update(m for m in self.members if self._whole_fib(m) != old._whole_fib(m))
        return changed

    def _may_be_rerouted_since(self, old: "DomainFib") -> set[int]:
        """The members whose routes may differ from an earlier plan's that has the same shared
        routes. They are few, and near the changes."""
        assert self._repairs
        ends = {end for link in self._unshared ^ old._unshared for end in link}
        crossing = {label for end in ends for label, _ in self._repairs.hops(end)}
        found = {member for member in self._on_paths if self._labels.repair(member) in crossing}
        for way_out, members in self._exits.users.items():
            new, before = self._hops_to(way_out, members), old._hops_to(way_out, members)
            if new is None or before is None:
                found |= members
            elif new != before:
                found.update(member for member in members if new.get(member) != before.get(member))
        return found | (ends & self.members) | {member for member, _ in self._kept | old._kept}

    @cached_property
    def paths_in_use(self) -> dict[int, Fib]:
        """The fewest entries that carry packets between the stations in use across the domain."""
        tables, segments = defaultdict[int, Fib](Fib), defaultdict[int, dict[int, Transit]](dict)
        for source, target in self.in_use.directed_pairs():
            path = self._shared.tree(target).path(source) or []
            for before, node in pairwise([-1, *path[:-1]]):
                is_entry = node in self.members and not self._exits.is_inner(node, before)
                if is_entry and (way_out := self._exits.of(node, target)):
                    self._add_routes(tables, target, way_out, {node, way_out[0]})
                    self._add_segment(segments, way_out, [node])
        for node, held in segments.items():
            tables[node].segments = held
        return dict(tables)

    def _offer(self, station: int) -> list[tuple[int, dict[int, float]]]:
        return [(peer, self.uplinks(station, peer)) for peer in sorted(self.in_use.peers(station))]

    def _is_unaffected_since(self, old: "DomainFib") -> bool:
        """Most faults of a large constellation are far from a domain, and this is quick to tell."""
        if self.in_use != old.in_use or self.path_set.history != old.path_set.history:
            return False
        changes = self._known.failed ^ old._known.failed
        if any(map(self._touches, changes)) or self._unshared != old._unshared:
            return False
        if changes - self._known.failed:  # a link that is back may shorten a bypass
            if self._outer_backups != old._outer_backups:
                return False
        elif any(not changes.isdisjoint(links_of(path)) for path in old._outer_backups):
            return False
        if self._shared.failed == old._shared.failed:
            return True
        if self._may_stray:
            return False
        for station in self.in_use.stations:
            hops, before = (fib._shared.tree(station).next_hop for fib in (self, old))
            if any(hops[member] != before[member] for member in self.members):
                return False
        return self._repair_entries == old._repair_entries

    def _hops_to(self, way_out: Exit, members: Collection[int]) -> dict[int, int] | None:
        """None if the exit is down. The last member alone needs no tree."""
        last, beyond = way_out
        if beyond not in self._known.neighbours(last):
            return None
        return {} if len(members) == 1 and last in members else self.path_set.toward(last)

    @cached_property
    def _on_paths(self) -> dict[int, set[int]]:
        """The members that have repairs, each with the stations ahead. They follow no segment but
        a detour's, and read the station's label under it, since the repair depends on that."""
        on_paths = self._repairs.on_paths if self._repairs else {}
        return {member: on_paths[member] for member in self.members & on_paths.keys()}

    @cached_property
    def _unshared(self) -> set[Link]:
        """The members' links of which this domain knows better than the shared routes."""
        return set(filter(self._touches, self._known.failed ^ self._shared.failed))

    @cached_property
    def _kept(self) -> dict[tuple[int, int], Push]:
        if not (self._keeps_repairs and self._repairs and self._unshared):
            return {}
        failed = self._unshared & self._known.failed
        return kept_repairs(
            self._exits, self._repairs, failed, lambda end: self._hops_to(end, self.members) or {}
        )

    @cached_property
    def _may_stray(self) -> bool:
        """Whether the path set can differ from the shared routes by more than equal paths."""
        return bool(self.path_set.history or self._unshared)

    @cached_property
    def _detour_segments(self) -> dict[int, dict[int, Transit]]:
        """The segments that members with repairs have to follow all the same.

        Each reading of the station's label has to be nearer to the station than the last, or a
        packet could circle. So where a mended path leaves the shared route, nobody reads it until
        the path is nearer than it was there.
        """
        held = defaultdict[int, dict[int, Transit]](dict)
        for station, exits in (
            self._exits.by_station.items() if self._may_stray and self._on_paths else ()
        ):
            cost, shared_hops = (tree := self._shared.tree(station)).cost, tree.next_hop
            for way_out, members in exits.items():
                hops = self._hops_to(way_out, members) or {}
                for start in [m for m in members if m in hops and hops[m] != shared_hops[m]]:
                    for node in follow(hops, start, way_out[0])[1:-1]:
                        if cost[node] >= cost[start] and node in self._on_paths:
                            held[node][self._label(way_out)] = self._ports[node][hops[node]], False
        return dict(held)

    def _touches(self, link: Link) -> bool:
        return not self.members.isdisjoint(link)

    def _add_routes(
        self, tables: Mapping[int, Fib], station: int, way_out: Exit, members: Collection[int]
    ) -> None:
        """Adds the station's entry to each of these members that can still get to `way_out`, which
        is their exit toward that station."""
        if (hops := self._hops_to(way_out, members)) is None:
            return
        ports, on_paths, (last, beyond) = self._ports, self._on_paths, way_out
        label, segment = self._labels.station(station), self._label(way_out)
        tree, kept = self._shared.tree(station), self._kept
        for member in members:
            if (hop := beyond if member == last else hops.get(member)) is None:
                continue
            fib = tables[member]
            if kept and (entry := kept.get((member, station))):
                fib.stations[label] = entry
                continue
            if station in on_paths.get(member, ()) and (
                hop == tree.next_hop[member] or self._is_as_short(member, hop, tree)
            ):
                # Where two paths are equally short, take the one that the repairs were made for.
                hop = tree.next_hop[member]
                assert self._repairs
                if (repair := self._repairs.entry(member, station)) and not (
                    self._unshared and self._crosses_unshared(member, station)
                ):
                    fib.repairs[label] = repair
            fib.stations[label] = ports[member][hop], None if member == last else segment

    def _is_as_short(self, member: int, hop: int, tree: Tree) -> bool:
        """Whether the shared route's next link works, and the way by `hop` only equals it."""
        neighbours = self._known.neighbours(member)
        is_equal = neighbours[hop] + tree.cost[hop] == tree.cost[member]
        return is_equal and tree.next_hop[member] in neighbours

    def _crosses_unshared(self, member: int, station: int) -> bool:
        assert self._repairs
        path = self._repairs.repair(member, station).path or ()
        is_near = not self._unshared_ends.isdisjoint(path)
        return is_near and not self._unshared.isdisjoint(links_of(path))

    @cached_property
    def _unshared_ends(self) -> set[int]:
        return {end for link in self._unshared for end in link}

    @cached_property
    def _repair_entries(self) -> object:
        """All that the members' repairs depend on, for comparison."""
        if not (repairs := self._repairs):
            return None
        return [
            (
                {s: repairs.entry(member, s) for s in self._on_paths.get(member, ())},
                repairs.hops(member),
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

    def _add_segment(
        self, segments: dict[int, dict[int, Transit]], way_out: Exit, members: Collection[int]
    ) -> None:
        """Along the paths of these members to their exit."""
        if (hops := self._hops_to(way_out, members)) is None:
            return
        last, label = way_out[0], self._label(way_out)
        if entry := self._segment(last, way_out):
            segments[last][label] = entry[1]
        for node in members:
            while node in hops and label not in (held := segments[node]):
                held[label] = self._ports[node][hops[node]], False
                node = hops[node]

"""One domain's forwarding information: a pure function of its members, the epoch and the faults.

The information has three layers. The planned routes hold while nothing has failed. The shortest
routes round the faults that all domains have heard of replace some of those entries. The relay's
mending, for faults that only this domain knows of, replaces a few more.

Nothing is worked out until it is asked for: the simulator asks only about the labels of the packets
that a switch meets, and a real switch about everything.
"""

from collections.abc import Hashable, Mapping, Sequence, Set
from dataclasses import replace
from functools import cached_property

from flows.fib import Fib, StrictHops, Transit, Way, differing
from flows.labels import is_bypass, is_repair, is_segment
from flows.routing.path_set import PathSet
from flows.routing.view import Routes
from flows.sr.bypasses import Bypasses
from flows.sr.exits import Exits
from flows.sr.mending import Mending
from flows.sr.reroutes import Reroutes, SharedRoutes
from flows.sr.segments import Segments
from topologies.base.links import Link, link_between


class DomainFib:
    def __init__(
        self,
        segments: Segments,
        shared: SharedRoutes,
        exits: Exits,
        known: Routes,
        path_set: PathSet,
        keeps_repairs: bool,
    ) -> None:
        """`exits` are those of the shared routes. The `known` routes also avoid the faults that
        only this domain knows of."""
        self.members, self.path_set, self.in_use = exits.members, path_set, shared.in_use
        self._segments, self._shared, self._exits, self._known = segments, shared, exits, known
        self._labels, self._repairs, self._ports = shared.labels, shared.repairs, known.view.ports
        self._keeps_repairs = keeps_repairs
        self._held_repairs: dict[int, dict[int, Way]] = {}
        self.bypasses = Bypasses(path_set, shared, known)

    def fib(self, satellite: int, labels: Sequence[int] | None = None) -> Fib:
        """One switch's FIB. Given a packet's `labels`, from the bottom up, it may lack the entries
        that this packet cannot meet, and has no backups until `add_backups` adds them."""
        fib = self.paths_through(satellite, labels)
        if satellite not in self.members:
            return fib
        rerouted = self._rerouted(satellite)
        if labels is None:
            fib.stations = self._segments.entries[satellite] | rerouted
            fib.repairs = self._repair_entries(satellite)
        else:
            station, turn = self._labels.station_of(labels[0])
            if station in self.in_use.stations and station != satellite and not turn:
                fib.stations[labels[0]] = self.entry(satellite, station)
                if self._holds_repair(satellite, station):
                    fib.repairs[labels[0]] = self._repairs.entry(satellite, station)
        # A repair or a reroute depends on the station's label. So a member that may have one holds
        # no rules for segments, and pops each segment to read that label.
        is_met = labels is None or any(map(is_segment, labels))
        if is_met and not rerouted and satellite not in self._repairs.on_paths:
            fib.segments = self._segments.transits[satellite]
        return fib

    def paths_through(self, satellite: int, labels: Sequence[int] | None = None) -> Fib:
        """The part of a switch's FIB that carries strict paths. A switch outside the domain gets
        nothing else from this domain."""
        fib = Fib()
        if labels is None:
            fib.backups, fib.bypasses = self.bypasses.tables.of(satellite)
        elif is_bypass(labels[-1]):
            fib.bypasses = self.bypasses.tables.of(satellite)[1]
        if labels is None or any(map(is_segment, labels)):
            fib.strict = self._strict(satellite)
        if satellite in self.members:
            if labels is None:
                fib.repair_hops = self._repairs.hops(satellite)
            elif any(map(is_repair, labels)):
                station = self._labels.station_of(labels[0])[0]
                fib.repair_hops = self._repairs.hops(satellite, station)
        return fib

    def entry(self, member: int, station: int) -> Way:
        rerouted = self._rerouted(member).get(self._labels.station(station))
        return rerouted or self._segments.entry(member, station)

    def _holds_repair(self, member: int, station: int) -> bool:
        """A member holds no repair that the relay knows to be cut, and none for an entry that the
        relay has mended."""
        mended = self._mending.reroutes.entries.get(member)
        if mended and self._labels.station(station) in mended:
            return False
        return bool(self._repairs.intact(member, station, self._unshared))

    def stations_on_paths(self, member: int) -> Set[int]:
        """The stations to which a path in use passes through the member. Only paths that get
        repairs count."""
        return self._repairs.on_paths.get(member, set())

    def carries_traffic(self, member: int) -> bool:
        """Whether a path in use, or one of their repairs, may pass through the member."""
        repairs = self._repairs
        return bool(self.in_use.unrepaired or member in repairs.on_paths or repairs.hops(member))

    def with_tunnels(self, fib: Fib, member: int, tunnels: Mapping[int, Transit]) -> Fib:
        """Adds the tunnels to the FIB, except any whose next link is known to be down. The packets
        of such a tunnel take the shortest path."""
        working = {self._ports[member][peer] for peer in self._known.neighbours(member)}
        kept = {label: hop for label, hop in tunnels.items() if hop[0] in working}
        return replace(fib, segments=fib.segments | kept)

    def add_backups(self, fib: Fib, member: int) -> None:
        """Adds to the FIB the bypass of each port that its entries use."""
        backups = self.bypasses.of_ports(member, fib.ports_in_use() - fib.backups.keys())
        fib.backups = fib.backups | backups

    def reaches_exits(self) -> bool:
        """Whether the relay could mend every route without moving its exit."""
        return self._mending.is_complete

    @cached_property
    def stations(self) -> list[int]:
        """The stations in use that this domain serves: its members, and terminals linked to one."""
        terminals = self._known.view.terminals
        return sorted(
            s
            for s in self.in_use.stations
            if not self.members.isdisjoint(self._ports[s] if s in terminals else [s])
        )

    @cached_property
    def switches(self) -> set[int]:
        """The members, their stations, and any other satellite that one of their paths crosses."""
        own = {*self.members, *self.stations, *self._outside}
        return own.union(*(path[:-1] for path in self.bypasses.outer))

    def changed_since(self, old: "DomainFib") -> set[int]:
        """The switches that hold something else than under an earlier plan for the same epoch."""
        if self.in_use != old.in_use:
            return self.switches | old.switches
        if self._shared is old._shared and self.members == old.members:
            changed, members = set[int](), self._touched_since(old)
        else:
            changed = differing(self._outside, old._outside)
            changed.update(s for s in self.stations if self._offer(s) != old._offer(s))
            members = self.members
        changed.update(n for n in members if self._differs_at(n, old))
        if changed or not self.bypasses.is_unaffected_since(old.bypasses):
            changed |= self.bypasses.changed_since(old.bypasses)
        return changed

    def has_entry_of(self, old: "DomainFib", member: int, station: int) -> bool:
        """Whether the member sends to the station as it did under an earlier plan."""
        if self._segments is old._segments and self._rerouted(member) == old._rerouted(member):
            return True
        return self.entry(member, station) == old.entry(member, station)

    @property
    def segment_ends(self) -> set[int]:
        """The members at which routes leave the domain. The path set needs a tree to each."""
        return {last for exits in self._exits.by_station.values() for last, _ in exits}

    def searches(self) -> dict[Hashable, int]:
        """The steps of each search that this FIB needs beyond those of its path set. Each key
        identifies a search's result, so a plan with the same key needs no new search."""
        shared = self._shared.routes
        steps: dict[Hashable, int] = {
            (routes.failed, station): shared.steps_a_tree
            for routes in (shared, self._shared.distances)
            for station in self.in_use.stations
        }
        for path in self.bypasses.outer:
            steps[path] = self._known.steps_round[link_between(path[0], path[-1])]
        for member in self.members & self._repairs.on_paths.keys():
            for station in self._repairs.on_paths[member]:
                repair = self._repairs.repair(member, station)
                steps[station, member, repair.path] = repair.steps
        return steps

    def _rerouted(self, member: int) -> dict[int, Way]:
        shared, mended = self._shared.reroutes, self._mending.reroutes
        return shared.entries.get(member, {}) | mended.entries.get(member, {})

    def _strict(self, node: int) -> StrictHops:
        if node not in self.members:
            return self._outside.get(node, {})
        shared, mended = self._shared.reroutes, self._mending.reroutes
        return shared.strict.get(node, {}) | mended.strict.get(node, {})

    @cached_property
    def _outside(self) -> dict[int, StrictHops]:
        """The hops of the members' strict segments that lie in other domains. Those domains' relays
        install the same hops, but may hear of the fault later."""
        found, paths = Reroutes(self._known.view, self._labels), self._shared.reroutes.paths
        for member in sorted(self.members & paths.keys()):
            for station, path in paths[member].items():
                found.add_path(station, path)
        return {node: hops for node, hops in found.strict.items() if node not in self.members}

    def _repair_entries(self, member: int) -> dict[int, Way]:
        if member not in self._held_repairs:
            self._held_repairs[member] = {
                self._labels.station(station): self._repairs.entry(member, station)
                for station in self._repairs.on_paths.get(member, ())
                if self._holds_repair(member, station)
            }
        return self._held_repairs[member]

    def _differs_at(self, member: int, old: "DomainFib") -> bool:
        """Compares whatever faults can change in a member's FIB, apart from bypasses."""
        return (
            self._rerouted(member) != old._rerouted(member)
            or self._strict(member) != old._strict(member)
            or (is_on_path := member in self._repairs.on_paths) != (member in old._repairs.on_paths)
            or (is_on_path and self._repair_entries(member) != old._repair_entries(member))
            or self._repairs.hops(member) != old._repairs.hops(member)
        )

    def _touched_since(self, old: "DomainFib") -> frozenset[int]:
        """The members whose routes or repairs may differ from `old`'s, where only the unshared
        faults differ."""
        new, before = self._mending.reroutes, old._mending.reroutes
        mended = differing(new.entries, before.entries) | differing(new.strict, before.strict)
        starts = map(self._repairs.starts_over, self._unshared ^ old._unshared)
        return self.members & mended.union(*starts)

    def _offer(self, station: int) -> list[float]:
        """The costs by which the station ranks its uplinks: from each member that serves it to each
        of its peers."""
        own = sorted(self.members.intersection([station, *self._ports[station]]))
        trees = map(self._shared.routes.tree, sorted(self.in_use.peers(station)))
        return [tree.cost[member] for tree in trees for member in own]

    @cached_property
    def _unshared(self) -> set[Link]:
        """The members' failed links that the shared routes still use."""
        failed = self._known.failed - self._shared.routes.failed
        return {link for link in failed if not self.members.isdisjoint(link)}

    @cached_property
    def _mending(self) -> Mending:
        shared, exits, path_set = self._shared, self._exits, self.path_set
        return Mending(shared, exits, self._unshared, path_set, self._keeps_repairs)

"""Works out views, routes and FIBs from the contact plan, once for all agents.

A run has one cache. An agent learns nothing from sharing it, since each answer is a pure function
of the question and the contact plan. An evicted entry is simply worked out again.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from itertools import product
from typing import NamedTuple

from flows.fib import UNREACHABLE, Fib, Fork
from flows.labels import ROOTS, Labels, is_last_resort
from flows.memo import memo
from flows.routing.algorithms import ALGORITHMS
from flows.routing.epochs import Epochs
from flows.routing.in_use import StationsInUse
from flows.routing.path_set import PathSet
from flows.routing.view import Routes, View
from flows.sr.detours import DetourFinder
from flows.sr.domain_fib import DomainFib
from flows.sr.exits import Exits
from flows.sr.repair import RepairTable
from flows.sr.reroutes import SharedRoutes, shortest_reroutes
from flows.sr.segments import Segments
from flows.sr.trees.forest import Forest
from flows.sr.trees.roots import StationRoots
from topologies.base.links import Link, Wire
from topologies.contacts.contact import MIN_EPOCH_S
from topologies.contacts.plan import ContactPlan

# The size of the cache of rule pieces, for each node: about twice as many pieces as a satellite of
# a grid uses at a time.
_PIECES_A_NODE = 160
_ENCODED_PIECES = 1 << 14


class Faults(NamedTuple):
    #: The failed links that all domains route around.
    shared: frozenset[Link] = frozenset()
    #: The failed links that this domain knows of.
    known: frozenset[Link] = frozenset()
    #: The failed links for which the domain's paths have been mended, in order. The other known
    #: failures were left out when the paths were first computed.
    mended: tuple[Link, ...] = ()


class DomainPlan(NamedTuple):
    """All that a domain's rules depend on. Messages carry this plan in place of the rules."""

    epoch: int
    members: frozenset[int]
    faults: Faults
    in_use: StationsInUse
    #: The name, in `ALGORITHMS`, of the algorithm that updates the path set when a link fails.
    algorithm: str
    has_trees: bool
    #: Whether traffic stays on a repair that is shorter than the mended path.
    keeps_repairs: bool = True
    #: Whether distances are the planned ones, so that no mix of plans loops, and agents make
    #: detours. Otherwise distances follow the shared faults.
    is_guaranteed: bool = True

    @property
    def failed_before(self) -> frozenset[Link]:
        """The failed links inside the domain that were left out when its paths were first
        computed."""
        inside = frozenset(link for link in self.faults.known if self.members.issuperset(link))
        return inside.difference(self.faults.mended)


class RouteCache:
    def __init__(
        self,
        plan: ContactPlan,
        refresh_s: float = 10,
        min_epoch_s: float = MIN_EPOCH_S,
        in_use: StationsInUse | None = None,
    ) -> None:
        self.plan, self.constellation = plan, plan.constellation
        #: The stations that have rules from the start.
        self.in_use = in_use or StationsInUse.at_start(plan.constellation)
        self.epochs = Epochs(plan, refresh_s, min_epoch_s, self.in_use.stations)
        self.labels = Labels(plan)
        self.detours = DetourFinder(plan)
        #: Caches the small rule sets from which switches' rules are put together, since few of them
        #: ever change.
        self.pieces = memo(_PIECES_A_NODE * len(plan.ports))
        #: Caches the OpenFlow bytes of rules' parts, for the sizes of messages in band.
        self.encodings = memo(_ENCODED_PIECES)
        self.view = lru_cache(maxsize=6)(self._view)
        self._link_state_view = lru_cache(maxsize=32)(self._new_link_state_view)
        self.planned_wires = lru_cache(maxsize=8)(lambda t_s: frozenset(plan.wires_at(t_s)))
        self.routes = lru_cache(maxsize=32)(self._routes)
        plans = len(plan.ports) // 6 + 100
        self.domain_fib = lru_cache(maxsize=plans)(self._domain_fib)
        self._path_set = lru_cache(maxsize=plans)(self._new_path_set)
        self._exits = lru_cache(maxsize=plans)(Exits)
        self._segments = lru_cache(maxsize=plans)(Segments)
        self._shared = lru_cache(maxsize=16)(self._shared_routes)
        self._repair_tables: deque[RepairTable] = deque(maxlen=8)
        self._all_forks = lru_cache(maxsize=3 * len(plan.ports))(self._forks)
        self._roots = lru_cache(maxsize=3 * len(self.in_use.stations) + 30)(self._new_roots)
        self._forest_of = lru_cache(maxsize=4)(partial(Forest, plan.constellation))
        self.forest = lru_cache(maxsize=6)(self._epoch_forest)

    def member_fib(self, plan: DomainPlan, satellite: int, labels: Sequence[int] | None) -> Fib:
        """A member's FIB, with its last-resort trees. With `labels`, it has only the entries that a
        packet with those labels can meet."""
        fib = self.domain_fib(plan).fib(satellite, labels)
        if not plan.has_trees:
            return fib
        stations = plan.in_use.stations
        if labels is None:
            fib.forks = self._all_forks(plan.epoch, satellite, stations, range(ROOTS))
        elif not fib.stations.get(labels[0], UNREACHABLE)[0] or any(map(is_last_resort, labels)):
            station, turn = self.labels.station_of(labels[0])
            fib.forks = self._forks(plan.epoch, satellite, stations & {station}, [turn])
        fib.escapes = self.escapes(plan.epoch, satellite)
        fib.passes_escapes_up = satellite in self.constellation.ground.gateways
        return fib

    def escapes(self, epoch: int, router: int) -> tuple[int, ...]:
        """The ports by which a packet may set out for the trees."""
        view, ground = self.view(epoch), self.constellation.ground
        towards_trees = ground.gateways if router in ground.pops else view.satellites
        peers = (peer for peer in view.ports[router] if (router, peer) not in view.penalties)
        return tuple(sorted(view.ports[router][peer] for peer in peers if peer in towards_trees))

    def _forks(
        self, epoch: int, satellite: int, stations: frozenset[int], turns: Iterable[int]
    ) -> dict[int, Fork]:
        labels = self.labels.of_epoch(epoch)
        return {
            labels.station(station, turn): fork
            for station, turn in product(stations, turns)
            if (fork := self._roots(epoch, station).fork(satellite, turn))
        }

    def _new_roots(self, epoch: int, station: int) -> StationRoots:
        labels = self.labels.of_epoch(epoch)
        return StationRoots(self.view(epoch), self.forest(epoch), labels, station)

    def _view(self, epoch: int) -> View:
        wires, absent = self.epochs.wires(epoch)
        return View(self.constellation, wires, self.epochs.middle_s(epoch), absent)

    def _routes(self, view: View, failed: frozenset[Link] = frozenset()) -> Routes:
        return Routes(view, failed, self.routes(view, frozenset()) if failed else None)

    def link_state_routes(
        self, measured_s: float, planned_s: float, failed: frozenset[Link], added: frozenset[Wire]
    ) -> Routes:
        """Over the links planned for `planned_s`, corrected by a link-state database's `failed` and
        `added` links, with the delays at `measured_s`."""
        # A link that has come back on other ports is both failed and added.
        replaced = failed.intersection(wire.link for wire in added)
        return self.routes(
            self._link_state_view(measured_s, planned_s, replaced, added), failed - replaced
        )

    def _new_link_state_view(
        self, measured_s: float, planned_s: float, replaced: frozenset[Link], added: frozenset[Wire]
    ) -> View:
        kept = [wire for wire in self.planned_wires(planned_s) if wire.link not in replaced]
        return View.of_wires(self.constellation, sorted([*kept, *added]), measured_s)

    def _domain_fib(self, plan: DomainPlan) -> DomainFib:
        epoch, members, (shared, known, mended) = plan[:3]
        view, stations = self.view(epoch), plan.in_use.stations
        common = self._shared(view, epoch, shared, plan.in_use, plan.is_guaranteed)
        planned = self._exits(members, self.routes(view, frozenset()), stations)
        return DomainFib(
            self._segments(planned, common.labels),
            common,
            self._exits(members, common.routes, stations),
            self.routes(view, known),
            self._path_set(epoch, members, plan.algorithm, plan.failed_before, mended),
            plan.keeps_repairs,
        )

    def _shared_routes(
        self,
        view: View,
        epoch: int,
        failed: frozenset[Link],
        in_use: StationsInUse,
        is_guaranteed: bool,
    ) -> SharedRoutes:
        planned, routes = self.routes(view, frozenset()), self.routes(view, failed)
        distances, labels = planned if is_guaranteed else routes, self.labels.of_epoch(epoch)
        reroutes = shortest_reroutes(planned, routes, distances, in_use.stations, labels)
        repairs = RepairTable(routes, distances, in_use, labels, self._nearest_repairs(routes))
        self._repair_tables.append(repairs)
        return SharedRoutes(routes, distances, reroutes, repairs, labels, in_use)

    def _nearest_repairs(self, routes: Routes) -> RepairTable | None:
        """The recent table whose failed links differ least from those of `routes`. Being used makes
        a table recent again."""
        alike = [table for table in self._repair_tables if table.routes.view is routes.view]
        if nearest := min(alike, key=lambda t: len(t.routes.failed ^ routes.failed), default=None):
            self._repair_tables.remove(nearest)
            self._repair_tables.append(nearest)
        return nearest

    def fresh_path_set(
        self, epoch: int, members: frozenset[int], algorithm: str, failed: frozenset[Link]
    ) -> PathSet:
        """A new path set that bypasses the cache, with no tree or backup computed yet."""
        view = self.view(epoch)
        return ALGORITHMS[algorithm].within(Routes(view, failed).graph, members, view.penalties)

    def _new_path_set(
        self,
        epoch: int,
        members: frozenset[int],
        algorithm: str,
        before: frozenset[Link],
        mended: tuple[Link, ...],
    ) -> PathSet:
        if not mended:
            return self.fresh_path_set(epoch, members, algorithm, before)
        path_set = self._path_set(epoch, members, algorithm, before, mended[:-1]).copy()
        path_set.fail(*mended[-1])
        return path_set

    def _epoch_forest(self, epoch: int) -> Forest:
        view = self.view(epoch)
        in_space = view.wires[view.wires[:, 2] < view.stations.start].tolist()
        return self._forest_of(
            frozenset(Wire(*w) for w in in_space if (w[0], w[2]) not in view.penalties)
        )

"""Satellites and stations in motion: where each is, and who can see whom."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cache, cached_property, lru_cache
from itertools import compress

import numpy as np

from topologies.base.addresses import is_satellite_name
from topologies.base.arrays import Bools, Floats, Ints
from topologies.base.errors import InputError, located, suggest
from topologies.base.links import Link, Wire, link_between
from topologies.formats.link_list import read_wires
from topologies.formats.matrix import read_matrix
from topologies.ground.hosts import Hosts
from topologies.ground.segment import FIBRE_KM_S, GroundSegment
from topologies.scenario.ground import INTERNET, MAX_STATIONS
from topologies.scenario.schema import Scenario
from topologies.space import earth
from topologies.space.elements import ElementFleet
from topologies.space.fleet import Fleet
from topologies.space.walker import WalkerFleet
from topologies.space.wiring import free_ports, grid_wires

DEFAULT_STAR_CUTOFF_DEG = 70
_STATIONS_AT_ONCE = 128
_ORBIT_SAMPLED_S = 3600


class Constellation:
    """The geometry of a scenario. Times are scenario seconds; `time_scale` is applied here."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        tables, links = scenario.shell_tables, scenario.links
        self.fleet: Fleet = (
            ElementFleet(tables[0], scenario.epoch, keep_all=bool(links.file))
            if tables[0].elements
            else WalkerFleet(tables, scenario.epoch)
        )
        if scenario.random_start:
            self.fleet.start_later(scenario.start_offset_s)
        self.satellites = range(self.fleet.size)
        self.ground = ground = GroundSegment(scenario, self.fleet.size)
        self.stations = range(self.fleet.size, ground.terminals.stop)
        #: The nodes that forward packets, and the stations that do not.
        self.routers, self.terminals = range(ground.terminals.start), ground.terminals
        self.names = self.fleet.names() + [site.name for site in ground.sites]
        self._numbers = {name: node for node, name in enumerate(self.names)}
        for node in self.satellites:
            if self._numbers[self.names[node]] != node:
                raise InputError(
                    f"{scenario.origin}: ground: {self.names[node]!r} is a satellite's name; "
                    "rename the station"
                )
        shells, plane_sizes = self.fleet.shells, self.fleet.plane_sizes
        self.shell_of = np.repeat(np.arange(len(shells)), [len(s.satellites) for s in shells])
        self.plane_of = np.repeat(np.arange(len(plane_sizes)), plane_sizes)
        given = [shell.polar_cutoff_deg or links.polar_cutoff_deg for shell in shells]
        has_grid = links.terminals and not links.file
        usual = [DEFAULT_STAR_CUTOFF_DEG if s.has_seam and has_grid else 90 for s in shells]
        cutoffs = [own or default for own, default in zip(given, usual, strict=True)]
        #: For each satellite, the latitude beyond which it has no link to its shell's other planes.
        self.polar_cutoff_deg = np.array(cutoffs)[self.shell_of]
        # A star's default cutoff is for its own planes, which cross near the poles. Links to other
        # shells have a cutoff only if the scenario gives one.
        self._cutoff_between_shells_deg = np.array([g or 90 for g in given])[self.shell_of]
        #: The links between fixed pairs of satellites. Geometry decides when each is up.
        self.wires = (
            read_wires(links.file, self.fleet)
            if links.file
            else grid_wires(self.fleet, links.terminals, links.shift)
        )
        #: For each satellite, the ports of the lasers that choose their peer by geometry.
        self.free_ports: list[list[int]] = []
        if _has_free_lasers(scenario, len(shells)):
            self.wires = self._ever_usable(self.wires)
            self.free_ports = free_ports(self.wires, self.fleet.size, links.free_terminals)
        self.wire_ends = link_array(wire.link for wire in self.wires)
        grid_ports = (max(wire.a_port, wire.b_port) for wire in self.wires)
        #: A satellite's ports up to this one face satellites, and those above it face stations.
        self.space_ports = max([4, *grid_ports, *map(max, self.free_ports)])
        #: The scenario time from a peer's coming into view until the link to it works.
        self.acquisition_s = links.acquisition_s / (scenario.time_scale or np.inf)
        self._fibre_s = {link: f.length_km / FIBRE_KM_S for link, f in ground.fibres.items()}
        self.positions = lru_cache(maxsize=4)(self._positions)
        #: Gives the rates in a file with a traffic matrix, which is read only once.
        self.matrix_in = cache(lambda file: read_matrix(file, self))
        #: The satellites that have a host: those named in `hosts`, in traffic or in `on_path`.
        self.hosted_satellites = self._satellites_named()
        self._require_different_ends()

    def node(self, name: str, among: range | None = None, place: str = "") -> int:
        """The number of a satellite or station; `place` says where the user wrote its name."""
        return self.named(name, located(self.scenario.origin, place), among)

    def named(self, name: str, where: str, among: range | None = None, kind: str = "") -> int:
        """The number of the node called `name`, which must be in `among`.

        An error starts with `where`, and calls the node a `kind`: by default, the word for `among`.
        """
        among = range(len(self.names)) if among is None else among
        node = self._numbers.get(name, -1)
        if node < 0:
            folded = " ".join(name.casefold().split())
            alike = [other for other in self._by_other_name.get(folded, []) if other in among]
            if len(alike) > 1:
                choices = ", ".join(self.names[other] for other in alike[:12])
                fault = f"{name!r} could be any of {choices}; give one of those"
                raise InputError(located(where, fault))
            node = alike[0] if alike else node
        if node not in among:
            kinds = {self.ground.gateways: "gateway", self.terminals: "terminal"}
            kinds |= {range(self.ground.gateways.stop): "satellite or gateway"}
            kinds |= {self.stations: "station", self.satellites: "satellite"}
            kind = kind or kinds.get(among, "name")
            catalogued = self.fleet.catalogue_names if 0 in among else ()
            nodes = sorted(among, key=lambda n: kind == "station" and n in self.satellites)
            hint = suggest(name, [*(self.names[other] for other in nodes), *catalogued])
            fault = f"unknown {kind} {name!r}; {hint}"
            for other, reason in self.fleet.left_out if 0 in among else ():
                if other.casefold() == name.casefold():
                    fault = f"{other} is left out of this constellation: it {reason}"
            raise InputError(located(where, fault))
        return node

    def end_named(self, name: str, where: str) -> int:
        """A station or a satellite, as one end of some traffic."""
        return self.named(name, where, kind="satellite" if is_satellite_name(name) else "station")

    def host_named(self, name: str, where: str) -> int:
        if (node := self.end_named(name, where)) not in self.hosts:
            fault = f'{name} has no host; add hosts = ["{self.names[node]}"] to the scenario'
            raise InputError(located(where, fault))
        return node

    def pop_of(self, node: int) -> int | None:
        """The node's point of presence. A satellite's is the one nearest to it at time 0."""
        if node in self.stations:
            return self.ground.pop_of(node)
        (position,) = self.positions_of(np.array([node]), 0)
        return self.ground.pop_near(position / earth.length(position))

    def ends(self, source: str, target: str, among: range | None = None) -> tuple[int, int]:
        """The nodes at the two ends of some traffic. "internet" at one end stands for the other
        end's point of presence."""
        if INTERNET in self._numbers or INTERNET not in (source, target):
            return self.node(source, among), self.node(target, among)
        station = self.end_named(target if source == INTERNET else source, self.scenario.origin)
        if (pop := self.pop_of(station)) is None:
            raise InputError(
                f'{self.scenario.origin}: "internet" is reached at a point of presence, and none '
                f'with fibre serves {self.names[station]}; add stations with role = "gateway" '
                'and role = "pop"'
            )
        return (pop, station) if source == INTERNET else (station, pop)

    @cached_property
    def switch_names(self) -> list[str]:
        """The name of each node's switch in Mininet.

        If a node has a host, the host takes the node's name, so the switch gets another.
        """
        names = self.names[: len(self.satellites)] + [f"gs{n}" for n in range(len(self.stations))]
        for number, satellite in enumerate(self.hosted_satellites):
            names[satellite] = f"sat{number}"
        return names

    @cached_property
    def hosts(self) -> Hosts:
        nodes = *self.stations, *self.hosted_satellites
        return Hosts({node: self.names[node] for node in nodes}, [*self.switch_names, "c0"])

    @cached_property
    def ground_centres(self) -> tuple[int, ...]:
        """The stations with a ground controller, in the order in which they take charge.

        By default there is one: the first terminal's point of presence, or else the first station.
        """
        if names := self.scenario.routing.centre_names:
            return tuple(map(self.node, names))
        pop = self.ground.pop_of(self.terminals[0]) if self.terminals else None
        return tuple(self.stations[:1]) if pop is None else (pop,)

    def catalogue_names(self, names: Iterable[str]) -> dict[str, str]:
        """For each of these names that is a satellite's, what the element file calls it."""
        catalogue = self.fleet.catalogue_names
        nodes = sorted({self._numbers[name] for name in names})
        return {self.names[node]: catalogue[node] for node in nodes if node < len(catalogue)}

    @cached_property
    def _by_other_name(self) -> dict[str, list[int]]:
        nodes = defaultdict(list)
        for node, name in enumerate(self.names):
            nodes[" ".join(name.casefold().split())].append(node)
        return self.fleet.by_catalogue_name() | nodes

    def _satellites_named(self) -> list[int]:
        scenario = self.scenario
        ends = ((place, name) for place, name in scenario.ends_named() if name != INTERNET)
        nodes = {self.end_named(name, f"{scenario.origin}: {place}") for place, name in ends}
        nodes.update(self.node(name, self.satellites, "hosts") for name in scenario.hosts or ())
        satellites = sorted(node for node in nodes if node in self.satellites)
        if len(satellites) + len(self.stations) > MAX_STATIONS:
            raise InputError(
                f"{scenario.origin}: {len(satellites):,} satellites and {len(self.stations):,} "
                f"stations need a host each, and the limit is {MAX_STATIONS:,} in all"
            )
        return satellites

    def _require_different_ends(self) -> None:
        """Refuses traffic from a node to itself.

        The schema compares only the two names, and one node may have several names.
        """
        for number, flow in enumerate(self.scenario.traffic, start=1):
            if flow.source and len(set(pair := self.ends(flow.source, flow.target))) == 1:
                raise InputError(
                    f"{self.scenario.origin}: traffic[{number}]: from and to are both "
                    f"{self.names[pair[0]]}; name two different ones"
                )

    def _ever_usable(self, wires: list[Wire]) -> list[Wire]:
        """The wires whose ends see each other at some sampled time.

        A laser whose grid partner stays out of sight is of more use as a free laser.
        """
        a, b = link_array(wire.link for wire in wires).T
        samples = map(self.fleet.positions, np.linspace(0, _ORBIT_SAMPLED_S, 13).tolist())
        usable = np.any([self.in_sight(a, b, at[a], at[b]) for at in samples], axis=0)
        return list(compress(wires, usable))

    def _positions(self, t_s: float) -> Floats:
        """The positions of all nodes, Earth-fixed and in km."""
        on_ground, _ = self._stations_at(np.arange(len(self.stations)), t_s)
        return np.vstack((self.fleet.positions(t_s * self.scenario.time_scale), on_ground))

    def positions_of(self, nodes: Ints, t_s: float) -> Floats:
        """The positions of a few nodes, without working out where all the others are."""
        at, in_orbit = np.empty((len(nodes), 3)), nodes < self.stations.start
        at[in_orbit] = self.fleet.positions_of(nodes[in_orbit], t_s * self.scenario.time_scale)
        at[~in_orbit], _ = self._stations_at(nodes[~in_orbit] - self.stations.start, t_s)
        return at

    def coordinates(self, t_s: float) -> Floats:
        """For each node, a row of latitude, longitude and height in km, as maps have them."""
        in_orbit = np.column_stack(earth.geodetic(self.positions(t_s)[self.satellites]))
        rows, seconds = np.arange(len(self.stations)), t_s * self.scenario.time_scale
        return np.vstack((in_orbit, self.ground.places.coordinates(rows, seconds)))

    def _stations_at(self, rows: Ints, t_s: Floats | float) -> tuple[Floats, Floats]:
        return self.ground.places.at(rows, t_s * self.scenario.time_scale)

    def delays_s(self, links: Ints, t_s: float) -> Floats:
        """The light time of each row's link."""
        at = self.positions(t_s)
        apart = at.take(links[:, 0], axis=0) - at.take(links[:, 1], axis=0)
        delays_s = earth.length(apart) / earth.LIGHT_KM_S
        if self.ground.fibres:
            rows = np.flatnonzero(np.minimum(*links.T) >= self.stations.start)
            delays_s[rows] = [self._fibre_s[link_between(*ends)] for ends in links[rows].tolist()]
        return delays_s

    def usual_rate_mbps(self, a: int, b: int) -> float:
        """The rate of a link with a satellite at one end, unless it is given a rate of its own."""
        if (end := max(a, b)) in self.stations:
            return self.ground.rate_mbps(end)
        return self.scenario.links.rate_mbps

    def wire_delays_s(self, wires: Iterable[Wire], t_s: float) -> Floats:
        return self.delays_s(link_array(wire.link for wire in wires), t_s)

    def link_delay_s(self, link: Link, t_s: float) -> float:
        if link in self._fibre_s:
            return self._fibre_s[link]
        return math.dist(*self.positions_of(np.array(link), t_s)) / earth.LIGHT_KM_S

    def visible_links(self, t_s: float) -> Ints:
        """Every link that geometry allows, whether or not a station has an antenna to spare."""
        at = self.positions(t_s)
        a, b = self.wire_ends.T
        in_space = self.wire_ends[self.in_sight(a, b, at[a], at[b])]
        return np.vstack((in_space, self.ground_links(t_s)))

    def ground_links(self, t_s: float, stations: Ints | None = None) -> Ints:
        """A (satellite, station) row for each satellite in view of `stations`, by default all."""
        at = self.positions(t_s)[: len(self.satellites)]
        first_station = self.stations.start
        nodes = np.arange(first_station, self.stations.stop) if stations is None else stations
        wanted = nodes[(nodes >= first_station) & ~np.isin(nodes, self.ground.pops)] - first_station
        found = [link_array(())]
        # A product of matrices finds the few satellites above each horizon, a block at a time.
        for first in range(0, len(wanted), _STATIONS_AT_ONCE):
            block = wanted[first : first + _STATIONS_AT_ONCE]
            places, zenith = self._stations_at(block, t_s)
            rows, satellites = np.nonzero(zenith @ at.T >= earth.dot(places, zenith)[:, None])
            pairs = np.column_stack((satellites, block[rows] + first_station))
            in_view = self._in_view(block[rows], places[rows], zenith[rows], at[satellites])
            found.append(pairs[in_view])
        return np.vstack(found)

    def visible(self, links: Ints, t_s: Floats) -> Bools:
        """Whether geometry allows each row's link, each at a time of its own."""
        a, b = links.T
        seconds = t_s * self.scenario.time_scale
        at_a = self.fleet.positions_of(a, seconds)
        down = b >= self.stations.start
        allowed = np.empty(len(links), dtype=bool)
        rows = b[down] - self.stations.start
        allowed[down] = self._in_view(rows, *self._stations_at(rows, t_s[down]), at_a[down])
        at_b = self.fleet.positions_of(b[~down], seconds[~down])
        allowed[~down] = self.in_sight(a[~down], b[~down], at_a[~down], at_b)
        return allowed

    def elevations_deg(self, station: int, satellites: Ints, t_s: float) -> Floats:
        (place,), (zenith,) = self._stations_at(np.array([station - self.stations.start]), t_s)
        sight = self.fleet.positions_of(satellites, t_s * self.scenario.time_scale) - place
        sines = np.clip(earth.dot(sight, zenith) / earth.length(sight), -1, 1)
        return np.degrees(np.arcsin(sines))

    def is_northbound(self, satellites: Ints, t_s: float) -> Bools:
        seconds = t_s * self.scenario.time_scale
        now, soon = (self.fleet.positions_of(satellites, at) for at in (seconds, seconds + 1))
        return soon[:, 2] > now[:, 2]

    def in_sight(self, a: Ints, b: Ints, at_a: Floats, at_b: Floats) -> Bools:
        """Whether geometry allows a link from each satellite in `a` to its partner in `b`."""
        links, same_shell = self.scenario.links, self.shell_of[a] == self.shell_of[b]
        outside_caps = [
            abs(earth.latitude_deg(at))
            <= np.where(same_shell, self.polar_cutoff_deg[n], self._cutoff_between_shells_deg[n])
            for n, at in ((a, at_a), (b, at_b))
        ]
        usable: Bools = (
            ((self.plane_of[a] == self.plane_of[b]) | (outside_caps[0] & outside_caps[1]))
            & (earth.clearance_km(at_a, at_b) > links.grazing_km)
            & (earth.length(at_a - at_b) <= (links.max_range_km or np.inf))
        )
        return usable

    def _in_view(self, rows: Ints, places: Floats, zenith: Floats, at: Floats) -> Bools:
        """Whether each station in `rows`, standing at `places`, can use the satellite at `at`."""
        ground = self.scenario.ground
        lowest = self.ground.min_elevation_deg[rows]
        sight = at - places
        distance = earth.length(sight)
        high_enough = earth.dot(sight, zenith) >= distance * np.sin(np.radians(lowest))
        in_view: Bools = high_enough & (distance <= (ground.max_range_km or np.inf))
        if obstructions := self.ground.obstructions:
            own = np.flatnonzero(in_view)
            in_view[own] = ~obstructions.hide(rows[own], places[own], zenith[own], sight[own])
        return in_view


def _has_free_lasers(scenario: Scenario, shells: int) -> bool:
    links = scenario.links
    if links.free_terminals is not None or links.file or links.contact_plan:
        return bool(links.free_terminals)
    if not links.terminals:  # with gateways, that asks for bent pipes
        return not scenario.ground.with_role("gateway")
    return shells > 1 or scenario.shell_tables[0].shell == "all"


def link_array(links: Iterable[Link]) -> Ints:
    return np.array(list(links), dtype=np.intp).reshape(-1, 2)

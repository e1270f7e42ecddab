"""Satellites and stations in motion: where each is, and who can see whom."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np

from topologies.errors import InputError, suggest
from topologies.ground import FIBRE_KM_S, GroundSegment
from topologies.hosts import Hosts
from topologies.orbits import earth
from topologies.orbits.earth import Bools, Floats, Ints
from topologies.orbits.elements import ElementFleet
from topologies.orbits.fleet import Fleet
from topologies.orbits.walker import WalkerFleet
from topologies.scenario.ground import INTERNET
from topologies.scenario.schema import Scenario
from topologies.wiring import Link, Wire, free_ports, grid_wires, link_between, read_wires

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
        #: For each satellite, the latitude beyond which it has no link to its shell's other planes.
        self.polar_cutoff_deg = np.array([g or u for g, u in zip(given, usual, strict=True)])[
            self.shell_of
        ]
        # A star's own rule is about its crossing planes, and leaves links to other shells alone.
        self._cutoff_between_shells_deg = np.array([g or 90 for g in given])[self.shell_of]
        #: The links that have lasers of their own. Geometry decides when each is up.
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
        #: From coming into view until a link works, in scenario time.
        self.acquisition_s = links.acquisition_s / (scenario.time_scale or np.inf)
        self._zenith, self._ground = ground.zenith, ground.positions
        self._fibre_s = {link: f.length_km / FIBRE_KM_S for link, f in ground.fibres.items()}
        self.positions = lru_cache(maxsize=4)(self._positions)

    def node(self, name: str, among: range | None = None, place: str = "") -> int:
        """The number of a satellite or station; `place` says where the user wrote its name."""
        return self.named(name, ": ".join(filter(None, (self.scenario.origin, place))), among)

    def named(self, name: str, where: str, among: range | None = None) -> int:
        among = range(len(self.names)) if among is None else among
        node = self._numbers.get(name, -1)
        if node < 0:
            folded = " ".join(name.casefold().split())
            alike = [other for other in self._by_other_name.get(folded, []) if other in among]
            if len(alike) > 1:
                choices = ", ".join(self.names[other] for other in alike[:12])
                fault = f"{name!r} could be any of {choices}; give one of those"
                raise InputError(": ".join(filter(None, (where, fault))))
            node = alike[0] if alike else node
        if node not in among:
            kinds = {self.ground.gateways: "gateway", self.terminals: "terminal"}
            kinds |= {range(self.ground.gateways.stop): "satellite or gateway"}
            kinds |= {self.stations: "station", self.satellites: "satellite"}
            kind = kinds.get(among, "name")
            catalogued = self.fleet.catalogue_names if 0 in among else ()
            hint = suggest(name, [*(self.names[other] for other in among), *catalogued])
            fault = f"unknown {kind} {name!r}; {hint}"
            for other, reason in self.fleet.left_out if 0 in among else ():
                if other.casefold() == name.casefold():
                    fault = f"{other} is left out of this constellation: it {reason}"
            raise InputError(": ".join(filter(None, (where, fault))))
        return node

    def ends(self, source: str, target: str, among: range | None = None) -> tuple[int, int]:
        """Of some traffic. "internet" at one end is the other end's point of presence."""
        if INTERNET in self._numbers or INTERNET not in (source, target):
            return self.node(source, among), self.node(target, among)
        station = self.node(target if source == INTERNET else source, self.stations)
        if (pop := self.ground.pop_of(station)) is None:
            raise InputError(
                f'{self.scenario.origin}: "internet" is reached at a point of presence, and none '
                f'with fibre serves {self.names[station]}; add stations with role = "gateway" '
                'and role = "pop"'
            )
        return (pop, station) if source == INTERNET else (station, pop)

    @cached_property
    def switch_names(self) -> list[str]:
        """In Mininet, for each node. A station's own name goes to its host."""
        return self.names[: len(self.satellites)] + [f"gs{n}" for n in range(len(self.stations))]

    @cached_property
    def hosts(self) -> Hosts:
        return Hosts({node: self.names[node] for node in self.stations}, [*self.switch_names, "c0"])

    @cached_property
    def ground_centre(self) -> int | None:
        """The station with the ground controller. By default one that has fibre, if any does."""
        if name := self.scenario.routing.ground_centre:
            return self.node(name)
        pop = self.ground.pop_of(self.terminals[0]) if self.terminals else None
        return next(iter(self.stations), None) if pop is None else pop

    def catalogue_names(self, names: Iterable[str]) -> dict[str, str]:
        """What the element file calls those of these that are satellites."""
        catalogue = self.fleet.catalogue_names
        nodes = sorted({self._numbers[name] for name in names})
        return {self.names[node]: catalogue[node] for node in nodes if node < len(catalogue)}

    @cached_property
    def _by_other_name(self) -> dict[str, list[int]]:
        nodes = defaultdict(list)
        for node, name in enumerate(self.names):
            nodes[" ".join(name.casefold().split())].append(node)
        return self.fleet.by_catalogue_name() | nodes

    def _ever_usable(self, wires: list[Wire]) -> list[Wire]:
        """A laser whose grid partner stays out of sight is of more use as a free one."""
        a, b = link_array(wire.link for wire in wires).T
        samples = map(self.fleet.positions, np.linspace(0, _ORBIT_SAMPLED_S, 13).tolist())
        usable = np.any([self.in_sight(a, b, at[a], at[b]) for at in samples], axis=0)
        return list(compress(wires, usable))

    def _positions(self, t_s: float) -> Floats:
        return np.vstack((self.fleet.positions(t_s * self.scenario.time_scale), self._ground))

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
        """Of a link with a satellite at one end, unless it is given a rate of its own."""
        if (end := max(a, b)) in self.stations:
            return self.ground.rate_mbps(end)
        return self.scenario.links.rate_mbps

    def wire_delays_s(self, wires: Iterable[Wire], t_s: float) -> Floats:
        return self.delays_s(link_array(wire.link for wire in wires), t_s)

    def link_delay_s(self, link: Link, t_s: float) -> float:
        """For one link, without working out where all the other satellites are."""
        if link in self._fibre_s:
            return self._fibre_s[link]
        satellites = np.array([node for node in link if node < self.stations.start])
        at = self.fleet.positions_of(satellites, t_s * self.scenario.time_scale)
        far = at[1] if len(at) > 1 else self._ground[link[1] - self.stations.start]
        return math.dist(at[0], far) / earth.LIGHT_KM_S

    def visible_links(self, t_s: float) -> Ints:
        """Every link that geometry allows, whether or not a station has an antenna to spare."""
        at = self.positions(t_s)
        a, b = self.wire_ends.T
        in_space = self.wire_ends[self.in_sight(a, b, at[a], at[b])]
        return np.vstack((in_space, self.ground_links(t_s)))

    def ground_links(self, t_s: float, stations: Ints | None = None) -> Ints:
        """Each of these stations, or of all, with every satellite in its view."""
        at = self.positions(t_s)[: len(self.satellites)]
        wanted = (
            np.arange(len(self.stations)) if stations is None else stations - self.stations.start
        )
        wanted = wanted[~np.isin(wanted + self.stations.start, self.ground.pops)]
        horizons = earth.dot(self._ground, self._zenith)
        found = [link_array(())]
        # A product of matrices finds the few satellites above each horizon, a block at a time.
        for first in range(0, len(wanted), _STATIONS_AT_ONCE):
            block = wanted[first : first + _STATIONS_AT_ONCE]
            rows, satellites = np.nonzero(self._zenith[block] @ at.T >= horizons[block, None])
            pairs = np.column_stack((satellites, block[rows] + self.stations.start))
            found.append(pairs[self._in_view(block[rows], at[satellites])])
        return np.vstack(found)

    def visible(self, links: Ints, t_s: Floats) -> Bools:
        """Whether geometry allows each row's link, each at a time of its own."""
        a, b = links.T
        seconds = t_s * self.scenario.time_scale
        at_a = self.fleet.positions_of(a, seconds)
        down = b >= self.stations.start
        allowed = np.empty(len(links), dtype=bool)
        allowed[down] = self._in_view(b[down] - self.stations.start, at_a[down])
        at_b = self.fleet.positions_of(b[~down], seconds[~down])
        allowed[~down] = self.in_sight(a[~down], b[~down], at_a[~down], at_b)
        return allowed

    def elevations_deg(self, station: int, satellites: Ints, t_s: float) -> Floats:
        row = station - self.stations.start
        at = self.fleet.positions_of(satellites, t_s * self.scenario.time_scale)
        sight = at - self._ground[row]
        sines = np.clip(earth.dot(sight, self._zenith[row]) / earth.length(sight), -1, 1)
        return np.degrees(np.arcsin(sines))

    def is_northbound(self, satellites: Ints, t_s: float) -> Bools:
        seconds = t_s * self.scenario.time_scale
        now, soon = (self.fleet.positions_of(satellites, at) for at in (seconds, seconds + 1))
        return soon[:, 2] > now[:, 2]

    def in_sight(self, a: Ints, b: Ints, at_a: Floats, at_b: Floats) -> Bools:
        """Whether geometry allows a link between each two satellites, at these positions."""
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

    def _in_view(self, rows: Ints, at: Floats) -> Bools:
        ground = self.scenario.ground
        lowest = self.ground.min_elevation_deg[rows]
        sight = at - self._ground[rows]
        distance = earth.length(sight)
        high_enough = earth.dot(sight, self._zenith[rows]) >= distance * np.sin(np.radians(lowest))
        in_view: Bools = high_enough & (distance <= (ground.max_range_km or np.inf))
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

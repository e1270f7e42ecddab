"""Satellites and stations in motion: where each is, and who can see whom."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np

from topologies.errors import InputError, suggest
from topologies.orbits import earth
from topologies.orbits.earth import Bools, Floats, Ints
from topologies.orbits.elements import ElementShell
from topologies.orbits.shell import OrbitShell
from topologies.orbits.walker import WalkerShell
from topologies.scenario.model import Scenario
from topologies.wiring import Link, Wire, grid_wires, read_wires

DEFAULT_MIN_ELEVATION_DEG = 10
DEFAULT_STAR_CUTOFF_DEG = 70
_STATIONS_AT_ONCE = 128


class Constellation:
    """The geometry of a scenario. Times are scenario seconds; `time_scale` is applied here."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        shell, links, stations = scenario.constellation, scenario.links, scenario.ground.stations
        self.shell: OrbitShell = (
            ElementShell(shell.elements, shell.shell, scenario.epoch, bool(links.file))
            if shell.elements
            else WalkerShell(shell, scenario.epoch)
        )
        self.satellites = range(sum(self.shell.plane_sizes))
        self.stations = range(len(self.satellites), len(self.satellites) + len(stations))
        self.names = self.shell.names() + [station.name for station in stations]
        self._numbers = {name: node for node, name in enumerate(self.names)}
        for node in self.satellites:
            if self._numbers[self.names[node]] != node:
                raise InputError(
                    f"{scenario.origin}: ground: {self.names[node]!r} is a satellite's name; "
                    "rename the station"
                )
        self.wires = (
            read_wires(links.file, self.shell)
            if links.file
            else grid_wires(self.shell, links.terminals, links.shift)
        )
        self.wire_ends = link_array(wire.link for wire in self.wires)
        #: A satellite's ports up to this one face satellites, and those above it face stations.
        self.space_ports = max([4, *(max(wire.a_port, wire.b_port) for wire in self.wires)])
        #: From coming into view until a link works, in scenario time.
        self.acquisition_s = links.acquisition_s / (scenario.time_scale or np.inf)
        default_cutoff = DEFAULT_STAR_CUTOFF_DEG if self.shell.has_seam and not links.file else 90
        self.polar_cutoff_deg = links.polar_cutoff_deg or default_cutoff
        self.plane_of = np.repeat(np.arange(len(self.shell.plane_sizes)), self.shell.plane_sizes)
        lat, lon, metres = np.reshape([(s.lat, s.lon, s.elevation_m) for s in stations], (-1, 3)).T
        self._zenith = earth.zenith(lat, lon)
        self._ground = earth.surface_position(self._zenith, metres / 1000)
        self.positions = lru_cache(maxsize=4)(self._positions)

    def node(self, name: str, among: range | None = None, place: str = "") -> int:
        """The number of a satellite or station; `place` says where the user wrote its name."""
        return self.named(name, ": ".join(filter(None, (self.scenario.origin, place))), among)

    def named(self, name: str, where: str, among: range | None = None) -> int:
        among = range(len(self.names)) if among is None else among
        node = self._numbers.get(name, -1)
        if node < 0 and len(alike := self._by_folded_name.get(name.casefold(), [])) == 1:
            node = alike[0]
        if node not in among:
            kind = {self.stations: "station", self.satellites: "satellite"}.get(among, "name")
            hint = suggest(name, (self.names[other] for other in among))
            raise InputError(": ".join(filter(None, (where, f"unknown {kind} {name!r}; {hint}"))))
        return node

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        nodes = defaultdict(list)
        for node, name in enumerate(self.names):
            nodes[name.casefold()].append(node)
        return nodes

    def _positions(self, t_s: float) -> Floats:
        return np.vstack((self.shell.positions(t_s * self.scenario.time_scale), self._ground))

    def delays_s(self, links: Ints, t_s: float) -> Floats:
        """The light time of each row's link."""
        at = self.positions(t_s)
        return earth.length(at[links[:, 0]] - at[links[:, 1]]) / earth.LIGHT_KM_S

    def wire_delays_s(self, wires: Iterable[Wire], t_s: float) -> Floats:
        return self.delays_s(link_array(wire.link for wire in wires), t_s)

    def visible_links(self, t_s: float) -> Ints:
        """Every link that geometry allows, whether or not a station has a terminal to spare."""
        at = self.positions(t_s)
        a, b = self.wire_ends.T
        in_space = self.wire_ends[self._wires_usable(a, b, at[a], at[b])]
        return np.vstack((in_space, self.ground_links(t_s)))

    def ground_links(self, t_s: float) -> Ints:
        """Each station with every satellite in its view."""
        at = self.positions(t_s)[: len(self.satellites)]
        horizons = earth.dot(self._ground, self._zenith)
        found = [link_array(())]
        # A product of matrices finds the few satellites above each horizon, a block at a time.
        for first in range(0, len(self.stations), _STATIONS_AT_ONCE):
            block = slice(first, first + _STATIONS_AT_ONCE)
            rows, satellites = np.nonzero(self._zenith[block] @ at.T >= horizons[block, None])
            pairs = np.column_stack((satellites, rows + first + self.stations.start))
            found.append(pairs[self._in_view(rows + first, at[satellites])])
        return np.vstack(found)

    def visible(self, links: Ints, t_s: Floats) -> Bools:
        """Whether geometry allows each row's link, each at a time of its own."""
        a, b = links.T
        seconds = t_s * self.scenario.time_scale
        at_a = self.shell.positions_of(a, seconds)
        down = b >= self.stations.start
        allowed = np.empty(len(links), dtype=bool)
        allowed[down] = self._in_view(b[down] - self.stations.start, at_a[down])
        at_b = self.shell.positions_of(b[~down], seconds[~down])
        allowed[~down] = self._wires_usable(a[~down], b[~down], at_a[~down], at_b)
        return allowed

    def elevations_deg(self, station: int, satellites: Ints, t_s: float) -> Floats:
        row = station - self.stations.start
        at = self.shell.positions_of(satellites, t_s * self.scenario.time_scale)
        sight = at - self._ground[row]
        sines = np.clip(earth.dot(sight, self._zenith[row]) / earth.length(sight), -1, 1)
        return np.degrees(np.arcsin(sines))

    def _wires_usable(self, a: Ints, b: Ints, at_a: Floats, at_b: Floats) -> Bools:
        links = self.scenario.links
        latitude = np.maximum(abs(earth.latitude_deg(at_a)), abs(earth.latitude_deg(at_b)))
        usable: Bools = (
            ((self.plane_of[a] == self.plane_of[b]) | (latitude <= self.polar_cutoff_deg))
            & (earth.clearance_km(at_a, at_b) > links.grazing_km)
            & (earth.length(at_a - at_b) <= (links.max_range_km or np.inf))
        )
        return usable

    def _in_view(self, rows: Ints, at: Floats) -> Bools:
        ground = self.scenario.ground
        lowest = ground.min_elevation_deg
        if lowest is None:
            lowest = 0 if ground.max_range_km else DEFAULT_MIN_ELEVATION_DEG
        sight = at - self._ground[rows]
        distance = earth.length(sight)
        high_enough = earth.dot(sight, self._zenith[rows]) >= distance * np.sin(np.radians(lowest))
        in_view: Bools = high_enough & (distance <= (ground.max_range_km or np.inf))
        return in_view


def link_array(links: Iterable[Link]) -> Ints:
    return np.array(list(links), dtype=np.intp).reshape(-1, 2)

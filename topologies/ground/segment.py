"""The stations as nodes: their roles and radios, the fibre between them, and who serves whom."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError, suggest
from topologies.base.links import Link, link_between
from topologies.ground.obstructions import Obstructions
from topologies.ground.places import StationPlaces
from topologies.ground.pop_gateways import SUFFIX, gateways_at_pops, has_default_fibre
from topologies.scenario.ground import Station
from topologies.scenario.schema import Scenario
from topologies.space import earth

#: The speed of light in silica, whose group index is 1.468.
FIBRE_KM_S = earth.LIGHT_KM_S / 1.468
_FIBRE_MBPS, _GATEWAY_ANTENNAS, _MIN_ELEVATION_DEG = 100_000, 8, 10

# Sites of one town often have the same coordinates.
_SHORTEST_FIBRE_KM = 1.0


class FibreLink(NamedTuple):
    length_km: float
    rate_mbps: float


class GroundSegment:
    """Gateways are numbered first, then points of presence, then terminals.

    So the nodes that forward packets, satellites included, are one range of numbers.
    """

    def __init__(self, scenario: Scenario, first_node: int) -> None:
        self._scenario, self._first = scenario, first_node
        with_role = scenario.ground.with_role
        gateways, pops, terminals = with_role("gateway"), with_role("pop"), with_role("terminal")
        if scenario.ground.gateway_at_pop:
            gateways += gateways_at_pops(scenario)
        self.sites = [*gateways, *pops, *terminals]
        self.gateways = range(first_node, first_node + len(gateways))
        self.pops = range(self.gateways.stop, self.gateways.stop + len(pops))
        self.terminals = range(self.pops.stop, self.pops.stop + len(terminals))
        #: The gateways and the points of presence.
        self.routers = range(first_node, self.pops.stop)
        self._numbers = {site.name: first_node + row for row, site in enumerate(self.sites)}

        self.places = StationPlaces(scenario, self.sites)
        # A terminal that moves keeps the point of presence that it has at time 0.
        _, self._first_zenith = self.places.at(np.arange(len(self.sites)), 0)
        self.obstructions = Obstructions(
            [site.blocked or () for site in self.sites],
            [self._radio(site, "gso_avoidance_deg", 0) for site in self.sites],
        )
        usual_deg = 0 if scenario.ground.max_range_km else _MIN_ELEVATION_DEG
        self.min_elevation_deg = np.array(
            [self._radio(site, "min_elevation_deg", usual_deg) for site in self.sites], dtype=float
        )
        #: The access link of each terminal that has one: its own, or else that of `[ground]`.
        self.access = {
            node: access.in_force()
            for node in self.terminals
            if (access := self.site(node).access or scenario.ground.access)
        }
        self.fibres = self._usual_fibres() if has_default_fibre(scenario) else {}
        self.fibres |= self._listed_fibres()
        for added in self.gateways[len(with_role("gateway")) :]:
            self._add_fibre(added, self._numbers[self.site(added).name.removesuffix(SUFFIX)])
        self._pops_with_fibre = sorted({n for link in self.fibres for n in link if n in self.pops})
        self._own_pops = {
            node: self._number(name, self.pops, "pop", f"ground: the pop of {self.site(node).name}")
            for node in self.terminals
            if (name := self.site(node).pop)
        }
        for pop in sorted({*self._own_pops.values()}.difference(self._pops_with_fibre)):
            if has_default_fibre(scenario) and self.gateways:
                self._add_fibre(self.nearest(pop, self.gateways), pop)

    def site(self, node: int) -> Station:
        return self.sites[node - self._first]

    def antennas(self, node: int) -> int:
        """How many satellites the station can use at once."""
        site, ground = self.site(node), self._scenario.ground
        if site.role == "gateway":
            of_role = ground.gateway and ground.gateway.terminals
            return site.terminals or of_role or _GATEWAY_ANTENNAS
        return 0 if site.role == "pop" else int(self._radio(site, "terminals", None))

    def rate_mbps(self, node: int) -> float:
        """The rate of each of the station's links to satellites."""
        return float(self._radio(self.site(node), "rate_mbps", self._scenario.links.rate_mbps))

    def pop_of(self, node: int) -> int | None:
        """The point of presence that the station names, or else the nearest one that has fibre."""
        if node in self._own_pops:
            return self._own_pops[node]
        return self.pop_near(self._first_zenith[node - self._first], but=node)

    def pop_near(self, zenith: Floats, but: int | None = None) -> int | None:
        """The point of presence with fibre that is nearest to the place with that zenith."""
        served = [pop for pop in self._pops_with_fibre if pop != but]
        return self._nearest(zenith, served) if served else None

    def distances_km(self, a: Ints | int, b: Ints | int) -> Floats:
        """The great-circle distance between stations `a` and `b`, at time 0."""
        return _arcs_km(self._first_zenith[a - self._first], self._first_zenith[b - self._first])

    def nearest(self, node: int, others: Sequence[int]) -> int:
        return self._nearest(self._first_zenith[node - self._first], others)

    def _add_fibre(self, gateway: int, pop: int) -> None:
        self.fibres.setdefault(
            (gateway, pop), FibreLink(float(self.distances_km(gateway, pop)), _FIBRE_MBPS)
        )

    def _nearest(self, zenith: Floats, others: Sequence[int]) -> int:
        theirs = self._first_zenith[np.array(others) - self._first]
        return others[int(np.argmin(_arcs_km(zenith, theirs)))]

    def _radio(self, site: Station, key: str, default: float | None) -> Any:
        """The station's own value, its role's, or that of `[ground]`."""
        ground = self._scenario.ground
        tables = site, getattr(ground, site.role, None), ground
        given = (getattr(table, key) for table in tables if table)
        return next((value for value in given if value is not None), default)

    def _usual_fibres(self) -> dict[Link, FibreLink]:
        listed = self.gateways[: len(self._scenario.ground.with_role("gateway"))]
        links = [(node, self.nearest(node, self.pops)) for node in listed if self.pops]
        return {link: FibreLink(float(self.distances_km(*link)), _FIBRE_MBPS) for link in links}

    def _listed_fibres(self) -> dict[Link, FibreLink]:
        fibres: dict[Link, FibreLink] = {}
        for number, fibre in enumerate(self._scenario.fibre or (), start=1):
            place = f"fibre[{number}]"
            a, b = (self._number(n, self.routers, "gateway or pop", place) for n in fibre.between)
            place = f"{self._scenario.origin}: {place}"
            if a == b or link_between(a, b) in fibres:
                fault = "joins a station to itself" if a == b else "is listed twice"
                raise InputError(f"{place}: {fault}; name two other stations")
            direct_km = float(self.distances_km(a, b))
            # The 1 % of slack is for the sphere, which is within half a percent of the real Earth.
            if fibre.length_km and fibre.length_km < 0.99 * direct_km - _SHORTEST_FIBRE_KM:
                raise InputError(
                    f"{place}: length_km is {fibre.length_km:g}, but the two are "
                    f"{direct_km:,.0f} km apart"
                )
            fibres[link_between(a, b)] = FibreLink(
                fibre.length_km or direct_km, fibre.rate_mbps or _FIBRE_MBPS
            )
        return fibres

    def _number(self, name: str, among: range, kind: str, place: str) -> int:
        if (node := self._numbers.get(name, -1)) in among:
            return node
        fault = f"unknown {kind} {name!r}; {suggest(name, (self.site(n).name for n in among))}"
        if node >= 0:
            fault = f"{name} is a {self.site(node).role}, and no {kind}"
        raise InputError(f"{self._scenario.origin}: {place}: {fault}")


def _arcs_km(zenith: Floats, others: Floats) -> Floats:
    half_chord = np.minimum(earth.length(zenith - others) / 2, 1)
    arcs_km: Floats = 2 * earth.MEAN_RADIUS_KM * np.arcsin(half_chord)
    return np.maximum(arcs_km, _SHORTEST_FIBRE_KM)

"""Turns a scenario's failures into timed outages."""

import itertools
import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from topologies.base.errors import InputError, suggest
from topologies.base.links import Link, Wire, link_between
from topologies.contacts.plan import ContactPlan, check_linked
from topologies.formats.outages import read_outages
from topologies.scenario.ground import INTERNET
from topologies.scenario.schema import Failure
from topologies.state.health import Health
from topologies.state.regions import passes_over

MAX_OUTAGES = 200_000

Kind = Literal[
    "link", "satellite", "gateway", "on_path", "gateway_of", "controller", "ground_centre"
]
#: The kinds of failure whose victim depends on where traffic goes at the time.
FOUND_BY_TRACING = ("on_path", "gateway_of")
#: The kinds that leave all links as they are.
OF_CONTROL = ("controller", "ground_centre")
_Part = tuple[Kind, tuple[int, ...]]


@dataclass(frozen=True)
class Outage:
    kind: Kind
    #: A link's ends, a satellite, a gateway, a ground centre's station, or the two stations whose
    #: path is to be cut.
    nodes: tuple[int, ...]
    start_s: float
    end_s: float = math.inf
    silent: bool = False
    #: For a gateway: whether its fibre goes on working.
    rain: bool = False
    #: The number of its entry in `[[failures]]`, from 1.
    entry: int = 0


def outages(plan: ContactPlan) -> list[Outage]:
    """The outages, in order of start. They depend on the scenario and seed, not on the scheme."""
    scenario = plan.scenario
    found: list[Outage] = []
    for number, failure in enumerate(scenario.failures, start=1):
        draws = random.Random(f"{scenario.seed} failures {number}")
        for outage in _expand(plan, failure, f"failures[{number}]", draws):
            found.append(replace(outage, entry=number))
            if len(found) > MAX_OUTAGES:
                raise InputError(
                    f"{scenario.origin}: failures[{number}]: makes more than {MAX_OUTAGES:,} "
                    "outages; raise mtbf_s or every_s, or shorten the scenario"
                )
    return sorted(found, key=lambda outage: outage.start_s)


def _expand(
    plan: ContactPlan, failure: Failure, place: str, draws: random.Random
) -> Iterator[Outage]:
    start_s, end_s = failure.at_s, failure.at_s + (failure.for_s or math.inf)
    until_s, is_silent = min(end_s, plan.horizon_s), failure.silent
    if failure.file:
        yield from _listed(plan, failure)
    elif failure.region:
        passes = passes_over(plan.constellation, failure.region, start_s, until_s)
        for satellite, from_s, to_s in passes:
            yield Outage("satellite", (satellite,), from_s, min(to_s, end_s), is_silent)
    elif failure.mtbf_s and failure.mttr_s:
        salt = draws.random()
        for kind, nodes in _population(plan, failure, (c.wire for c in plan.contacts)):
            # Each part has its own random stream, so that a longer run starts with the same outages
            # as a shorter one.
            own, t_s = random.Random(f"{salt} {nodes}"), start_s
            while (t_s := t_s + own.expovariate(1 / failure.mtbf_s)) < until_s:
                repaired_s = t_s + own.expovariate(1 / failure.mttr_s)
                yield Outage(kind, nodes, t_s, repaired_s, is_silent)
                t_s = repaired_s
    else:
        parts = _parts(plan, failure, place, draws)
        for from_s, to_s in _repeats(failure, plan.horizon_s) if parts else ():
            yield from (Outage(*part, from_s, to_s, is_silent, failure.rain) for part in parts)


def _repeats(failure: Failure, horizon_s: float) -> Iterator[tuple[float, float]]:
    yield failure.at_s, failure.at_s + (failure.for_s or math.inf)
    if failure.every_s and failure.for_s:
        for count in itertools.count(1):
            if (from_s := round(failure.at_s + count * failure.every_s, 9)) >= horizon_s:
                return
            yield from_s, round(from_s + failure.for_s, 9)


def _parts(plan: ContactPlan, failure: Failure, place: str, draws: random.Random) -> list[_Part]:
    """What an entry takes down, all at one time."""
    constellation = plan.constellation

    def node(key: str, among: range) -> int:
        return constellation.node(getattr(failure, key), among, f"{place}.{key}")

    if failure.link:
        a, b = (constellation.node(name, place=f"{place}.link") for name in failure.link)
        return [("link", _link(plan, a, b, f"{plan.scenario.origin}: {place}.link"))]
    if failure.satellite:
        return [("satellite", (node("satellite", constellation.satellites),))]
    if failure.satellites:
        among, where = constellation.satellites, f"{place}.satellites"
        named = dict.fromkeys(constellation.node(name, among, where) for name in failure.satellites)
        return [("satellite", (satellite,)) for satellite in named]
    if failure.plane is not None:
        if failure.plane >= (planes := len(constellation.fleet.plane_sizes)):
            raise InputError(
                f"{plan.scenario.origin}: {place}.plane: is {failure.plane}, and the planes count "
                f"from 0 to {planes - 1}"
            )
        members = np.flatnonzero(constellation.plane_of == failure.plane)
        return [("satellite", (satellite,)) for satellite in members.tolist()]
    if failure.on_path:
        return [("on_path", constellation.ends(*failure.on_path))]
    if failure.gateway:
        return [("gateway", (node("gateway", constellation.ground.gateways),))]
    if failure.gateway_of:
        node("gateway_of", constellation.terminals)  # refuses any other kind of station
        return [("gateway_of", constellation.ends(failure.gateway_of, INTERNET))]
    if failure.fraction:
        every = _population(plan, failure, plan.wires_at(failure.at_s))
        return sorted(draws.sample(every, round(failure.fraction * len(every))))
    if failure.controller:
        return [("controller", ())]
    return [("ground_centre", _centres_named(plan, failure.ground_centre, place))]


def _population(plan: ContactPlan, failure: Failure, wires: Iterable[Wire]) -> list[_Part]:
    """All that a random failure may take: the satellites, or those wires' links between them."""
    satellites = plan.constellation.satellites
    if failure.of == "satellites":
        return [("satellite", (satellite,)) for satellite in satellites]
    return [("link", link) for link in sorted({w.link for w in wires if w.b in satellites})]


def _link(plan: ContactPlan, a: int, b: int, where: str) -> Link:
    """Under `random_start`, a link that one seed has may be out of sight throughout another."""
    link, constellation = link_between(a, b), plan.constellation
    is_to_ground = link[0] in constellation.satellites and link[1] in constellation.stations
    is_possible = (
        is_to_ground or constellation.free_ports or link in (w.link for w in constellation.wires)
    )
    if not (plan.scenario.random_start and is_possible):
        check_linked(plan, a, b, where)
    return link


def _listed(plan: ContactPlan, failure: Failure) -> Iterator[Outage]:
    assert failure.file
    constellation, at_s = plan.constellation, failure.at_s
    for place, names, from_s, until_s, is_silent in read_outages(failure.file):
        kind: Kind
        if names[1:]:
            a, b = (constellation.named(name, place) for name in names)
            kind, nodes = "link", tuple(_link(plan, a, b, place))
        else:
            node = constellation.named(names[0], place, range(constellation.ground.gateways.stop))
            kind, nodes = "satellite" if node in constellation.satellites else "gateway", (node,)
        if from_s < until_s:
            yield Outage(kind, nodes, at_s + from_s, at_s + until_s, is_silent or failure.silent)


def _centres_named(plan: ContactPlan, name: str | bool, place: str) -> tuple[int, ...]:
    centres = plan.constellation.ground_centres
    if name is True:
        return centres[:1]
    by_name = {plan.constellation.names[centre]: centre for centre in centres}
    if name not in by_name:
        fault = f"{name!r} is no ground centre; {suggest(str(name), list(by_name))}"
        raise InputError(f"{plan.scenario.origin}: {place}.ground_centre: {fault}")
    return (by_name[str(name)],)


class ActiveOutages:
    """The outages of links, satellites and gateways that hold just now. They may overlap."""

    def __init__(self, satellites: range) -> None:
        self._satellites = satellites
        self._holding: Counter[tuple[tuple[int, ...], bool, bool]] = Counter()

    def apply(self, outage: Outage, begins: bool) -> bool:
        """Gives whether this is the first outage of that part to begin, or the last to end."""
        self._holding[outage.nodes, outage.rain, outage.silent] += 1 if begins else -1
        ways = (self._holding[outage.nodes, outage.rain, is_silent] for is_silent in (False, True))
        return sum(ways) == begins

    def effect_on(self, link: Link) -> Health:
        causes = [(link, False), (link[:1], False), (link[1:], False)]
        causes += [(link[1:], True)] if link[0] in self._satellites else []
        for is_silent, health in ((False, Health.DOWN), (True, Health.SILENT)):
            if any(self._holding[*cause, is_silent] for cause in causes):
                return health
        return Health.UP

"""Turns a scenario's failures into timed outages."""

import math
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from topologies.base.errors import InputError, suggest
from topologies.base.links import Link
from topologies.contacts.plan import ContactPlan, link_named
from topologies.scenario.ground import INTERNET
from topologies.scenario.schema import Failure
from topologies.state.health import Health

MAX_OUTAGES = 200_000

Kind = Literal[
    "link", "satellite", "gateway", "on_path", "gateway_of", "controller", "ground_centre"
]
#: The kinds of failure whose victim depends on where traffic goes at the time.
FOUND_BY_TRACING = ("on_path", "gateway_of")
#: The kinds that leave all links as they are.
OF_CONTROL = ("controller", "ground_centre")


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


def outages(plan: ContactPlan) -> list[Outage]:
    """The outages, in order of start. They depend on the scenario and seed, not on the scheme."""
    scenario = plan.scenario
    found: list[Outage] = []
    for number, failure in enumerate(scenario.failures, start=1):
        draws = random.Random(f"{scenario.seed} failures {number}")
        for outage in _expand(plan, failure, f"failures[{number}]", draws):
            found.append(outage)
            if len(found) > MAX_OUTAGES:
                raise InputError(
                    f"{scenario.origin}: failures[{number}]: makes more than {MAX_OUTAGES:,} "
                    "outages; raise mtbf_s or shorten the scenario"
                )
    return sorted(found, key=lambda outage: outage.start_s)


def _expand(
    plan: ContactPlan, failure: Failure, place: str, draws: random.Random
) -> Iterator[Outage]:
    constellation = plan.constellation
    start_s, end_s = failure.at_s, failure.at_s + (failure.for_s or math.inf)

    def outage(kind: Kind, *nodes: int) -> Outage:
        return Outage(kind, nodes, start_s, end_s, failure.silent, failure.rain)

    def node(key: str, among: range) -> int:
        return constellation.node(getattr(failure, key), among, f"{place}.{key}")

    if failure.link:
        yield outage("link", *link_named(plan, failure.link, f"{place}.link"))
    elif failure.satellite:
        yield outage("satellite", node("satellite", constellation.satellites))
    elif failure.on_path:
        yield outage("on_path", *constellation.ends(*failure.on_path))
    elif failure.gateway:
        yield outage("gateway", node("gateway", constellation.ground.gateways))
    elif failure.gateway_of:
        node("gateway_of", constellation.terminals)  # refuses any other kind of station
        yield outage("gateway_of", *constellation.ends(failure.gateway_of, INTERNET))
    elif failure.fraction:
        links = sorted(w.link for w in plan.wires_at(start_s) if w.b in constellation.satellites)
        for link in sorted(draws.sample(links, round(failure.fraction * len(links)))):
            yield outage("link", *link)
    elif failure.mtbf_s and failure.mttr_s:
        salt = draws.random()
        in_space = {c.wire.link for c in plan.contacts if c.wire.b in constellation.satellites}
        for link in sorted(in_space):
            # Each link has its own random stream, so that a longer run starts with the same outages
            # as a shorter one.
            own, t_s = random.Random(f"{salt} {link}"), start_s
            while (t_s := t_s + own.expovariate(1 / failure.mtbf_s)) < min(end_s, plan.horizon_s):
                repaired_s = t_s + own.expovariate(1 / failure.mttr_s)
                yield Outage("link", link, t_s, repaired_s, failure.silent)
                t_s = repaired_s
    elif failure.controller:
        yield outage("controller")
    else:
        yield outage("ground_centre", *_centres_named(plan, failure.ground_centre, place))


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

    def apply(self, outage: Outage, begins: bool) -> None:
        self._holding[outage.nodes, outage.rain, outage.silent] += 1 if begins else -1

    def effect_on(self, link: Link) -> Health:
        causes = [(link, False), (link[:1], False), (link[1:], False)]
        causes += [(link[1:], True)] if link[0] in self._satellites else []
        for is_silent, health in ((False, Health.DOWN), (True, Health.SILENT)):
            if any(self._holding[*cause, is_silent] for cause in causes):
                return health
        return Health.UP

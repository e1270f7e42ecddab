"""Link-state routing in three variants (Yang et al. 2022). It behaves like OSPF, but does not speak
its wire format."""

import random
from functools import partial
from typing import Annotated

from pydantic import Field

from controller.runtime.agent import SWITCH, Address, Agent
from controller.runtime.pacing import Pacing
from controller.schemes.linkstate.routers import HelloRouter, InterfaceRouter, Timers
from controller.schemes.linkstate.schedule import Schedule
from controller.schemes.linkstate.self_updating import SelfUpdatingRouter
from controller.schemes.scheme import Scheme
from flows.cache import RouteCache
from topologies.contacts.contact import settle_s
from topologies.contacts.plan import ContactPlan
from topologies.scenario.section import NonNegative, Positive, Section


class OspfSettings(Section):
    hello_s: Annotated[float, Field(ge=0.01)] = 1
    missed_hellos: Annotated[int, Field(ge=2)] = 3
    spf_delay_s: NonNegative = 0
    refresh_s: Positive = 10


class SurSettings(OspfSettings):
    clock_error_s: NonNegative = 0
    tolerance_s: Positive | None = None


def _agents(
    router: type[HelloRouter], plan: ContactPlan, pacing: Pacing, settings: OspfSettings
) -> dict[Address, Agent]:
    clock_error_s = tolerance_s = 0.0
    if isinstance(settings, SurSettings):
        clock_error_s = settings.clock_error_s
        tolerance_s = settings.tolerance_s or settle_s(plan.scenario)
    cache, schedule = RouteCache(plan), Schedule(plan, settings.refresh_s)
    draws = random.Random(f"{plan.scenario.seed} clocks")
    agents: dict[Address, Agent] = {}
    for node in range(len(plan.constellation.names)):
        timers = Timers(
            hello_s=settings.hello_s,
            first_hello_s=draws.uniform(0, settings.hello_s),
            dead_s=(settings.missed_hellos + 0.1) * settings.hello_s,
            spf_delay_s=settings.spf_delay_s,
            clock_offset_s=draws.uniform(-clock_error_s, clock_error_s),
            tolerance_s=tolerance_s,
        )
        agents[Address(SWITCH, node)] = router(node, cache, schedule, timers)
    return agents


SCHEMES = {
    "ospf-sur": Scheme(SurSettings, partial(_agents, SelfUpdatingRouter)),
    "ospf-is": Scheme(OspfSettings, partial(_agents, InterfaceRouter)),
    "ospf": Scheme(OspfSettings, partial(_agents, HelloRouter)),
}

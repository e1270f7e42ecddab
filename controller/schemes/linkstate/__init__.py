"""Link-state routing in three variants (Yang et al. 2022). It behaves like OSPF, but does not speak
its wire format."""

import random
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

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

#: As the scheme `frrouting` sets them: four Hellos a second, and an SPF throttle of 0, 10 and
#: 200 ms. `install_s` is fitted to that scheme's losses in cuts on Iridium.
_FRROUTING = {
    "hello_s": 0.25,
    "missed_hellos": 4,
    "spf_hold_s": 0.01,
    "spf_longest_hold_s": 0.2,
    "install_s": 0.011,
}


class OspfSettings(Section):
    #: Gives the keys below other defaults.
    timers: Literal["instant", "frrouting"] = "instant"
    hello_s: Annotated[float, Field(ge=0.01)] = 1
    missed_hellos: Annotated[int, Field(ge=2)] = 3
    spf_delay_s: NonNegative = 0
    spf_hold_s: NonNegative = 0
    spf_longest_hold_s: NonNegative = 0
    install_s: NonNegative = 0
    refresh_s: Positive = 10

    @model_validator(mode="before")
    @classmethod
    def _with_named_timers(cls, table: Any) -> Any:
        is_named = isinstance(table, dict) and table.get("timers") == "frrouting"
        return _FRROUTING | table if is_named else table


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
            spf_hold_s=settings.spf_hold_s,
            spf_longest_hold_s=max(settings.spf_longest_hold_s, settings.spf_hold_s),
            install_s=settings.install_s,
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

"""The routing schemes, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from controller.agent import Address, Agent
from controller.schemes.central import central_agents
from topologies.contacts import ContactPlan
from topologies.errors import InputError, suggest
from topologies.scenario.model import Routing, Scenario, Table
from topologies.scenario.validation import validated


class CentralSettings(Table):
    refresh_s: Annotated[float, Field(ge=0.1)] = 2


@dataclass(frozen=True)
class Scheme:
    settings: type[Table]
    #: Makes the agents from the plan, the ground centre's station and the settings.
    agents: Callable[[ContactPlan, int, Any], dict[Address, Agent]]


SCHEMES = {
    "sr": Scheme(
        CentralSettings, lambda plan, site, s: central_agents(plan, site, True, s.refresh_s)
    ),
    "sr-central": Scheme(
        CentralSettings, lambda plan, site, s: central_agents(plan, site, False, s.refresh_s)
    ),
}


def scheme_settings(scenario: Scenario) -> Table:
    """The chosen scheme's settings. Those of other schemes are checked too."""
    routing, origin = scenario.routing, scenario.origin
    if routing.scheme not in SCHEMES:
        hint = suggest(routing.scheme, SCHEMES)
        raise InputError(f"{origin}: routing.scheme: unknown scheme {routing.scheme!r}; {hint}")
    settings = {}
    for name, table in {routing.scheme: {}, **(routing.model_extra or {})}.items():
        if name not in SCHEMES:
            hint = suggest(name, [*Routing.model_fields, *SCHEMES])
            raise InputError(f"{origin}: routing.{name}: unknown key; {hint}")
        settings[name] = validated(SCHEMES[name].settings, table, origin, f"routing.{name}")
    return settings[routing.scheme]


def ground_centre(plan: ContactPlan) -> int:
    scenario = plan.sky.scenario
    if not plan.sky.stations:
        raise InputError(
            f"{scenario.origin}: ground: there are no stations, and the controller needs one; "
            'add stations = [{ name = "Paris", lat = 48.85, lon = 2.35 }]'
        )
    return plan.sky.node(scenario.routing.ground_centre or scenario.ground.stations[0].name)


def make_agents(plan: ContactPlan) -> dict[Address, Agent]:
    scenario = plan.sky.scenario
    settings = scheme_settings(scenario)
    return SCHEMES[scenario.routing.scheme].agents(plan, ground_centre(plan), settings)

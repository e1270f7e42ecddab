"""The routing schemes, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import ConfigDict

from controller.agent import Address, Agent
from controller.pacing import Pacing
from controller.schemes import linkstate, plugins
from controller.schemes.central import CentralSettings, central_agents
from controller.schemes.router import Router, router_agents
from controller.schemes.sr import SrSettings, sr_agents
from controller.schemes.xy import XySettings, xy_agents
from topologies.contacts.plan import ContactPlan
from topologies.errors import InputError, nearest, suggest
from topologies.scenario.model import Routing, Scenario
from topologies.scenario.table import Table
from topologies.scenario.validation import validated

FRROUTING = "frrouting"


class FrrSettings(Table):
    costs: Literal["delay", "hops"] = "delay"


class _AnySettings(Table):
    model_config = ConfigDict(extra="allow")


@dataclass(frozen=True)
class Scheme:
    settings: type[Table]
    #: Makes the agents from the plan, the pacing, the ground centre's station and the settings.
    agents: Callable[[ContactPlan, Pacing, int, Any], dict[Address, Agent]] | None
    #: Whether the switches' rules alone decide where every packet goes.
    is_static: bool = True
    supports_gateways: bool = True


SCHEMES = {
    "sr": Scheme(SrSettings, sr_agents),
    "sr-central": Scheme(CentralSettings, central_agents),
    "xy": Scheme(XySettings, xy_agents, is_static=False, supports_gateways=False),
    "ospf-sur": Scheme(linkstate.SurSettings, linkstate.ospf_sur_agents),
    "ospf-is": Scheme(linkstate.OspfSettings, linkstate.ospf_is_agents),
    "ospf": Scheme(linkstate.OspfSettings, linkstate.ospf_agents),
    FRROUTING: Scheme(FrrSettings, None, is_static=False),
}


def scheme_of(scenario: Scenario) -> Scheme:
    if not scenario.scheme_file and scenario.routing.scheme in SCHEMES:
        return SCHEMES[scenario.routing.scheme]
    return Scheme(_AnySettings, _users_agents)


def checked_settings(scenario: Scenario) -> Any:
    """Also runs a user's code, so that its errors come before anything is started."""
    scheme, cure = scheme_of(scenario), "choose sr, sr-central or an ospf scheme"
    supports_gateways = scheme.supports_gateways
    if scheme.agents is _users_agents:
        supports_gateways = _users_router(scenario).supports_gateways
        cure = "make them forward, and set supports_gateways = True in its class"
    if not supports_gateways and any(s.role != "terminal" for s in scenario.ground.stations):
        raise InputError(
            f"{scenario.origin}: routing.scheme: {scenario.routing.scheme} cannot route through "
            f"gateways and points of presence; {cure}"
        )
    return scheme_settings(scenario)


def _users_router(scenario: Scenario) -> type[Router]:
    if scenario.scheme_file:
        return plugins.router_in(scenario.scheme_file)
    if (name := scenario.routing.scheme) in plugins.installed_names():
        return plugins.installed_router(name)
    hint = suggest(name, [*SCHEMES, *plugins.installed_names()])
    raise InputError(f"{scenario.origin}: routing.scheme: unknown scheme {name!r}; {hint}")


def _users_agents(
    plan: ContactPlan, pacing: Pacing, site: int, settings: Table
) -> dict[Address, Agent]:
    return router_agents(_users_router(plan.scenario), plan, settings.model_dump())


def scheme_settings(scenario: Scenario, name: str | None = None) -> Any:
    """The settings of the chosen scheme, or of the named one. All others are checked too."""
    routing, origin = scenario.routing, scenario.origin
    models = {known: scheme.settings for known, scheme in SCHEMES.items()}
    models[routing.scheme] = scheme_of(scenario).settings
    name = name or routing.scheme
    settings, keys = {}, [*Routing.model_fields, *SCHEMES]
    for key, table in {name: {}, **(routing.model_extra or {})}.items():
        # A table for a scheme in a file may stand beside the others, but a slip may not.
        if key not in models:
            is_slip = nearest(key, keys) and key not in plugins.installed_names()
            if is_slip or not isinstance(table, dict):
                raise InputError(f"{origin}: routing.{key}: unknown key; {suggest(key, keys)}")
        settings[key] = validated(models.get(key, _AnySettings), table, origin, f"routing.{key}")
    return settings[name]


def ground_centre(plan: ContactPlan) -> int:
    scenario = plan.scenario
    if (station := plan.constellation.ground_centre) is None:
        raise InputError(
            f"{scenario.origin}: ground: there are no stations, and the controller needs one; "
            'add stations = [{ name = "Paris", lat = 48.85, lon = 2.35 }]'
        )
    return station


def make_agents(plan: ContactPlan, pacing: Pacing) -> dict[Address, Agent]:
    scenario = plan.scenario
    if not (agents := scheme_of(scenario).agents):
        raise InputError(
            f"{scenario.origin}: routing.scheme: {FRROUTING} is made of real routing daemons, "
            "so only `leoroute run` can start it"
        )
    return agents(plan, pacing, ground_centre(plan), scheme_settings(scenario))

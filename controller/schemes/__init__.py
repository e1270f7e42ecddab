"""The routing schemes, with a folder or a file for each. Start at `scheme.py`."""

from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from controller.runtime.agent import Address, Agent
from controller.runtime.pacing import Pacing
from controller.schemes.scheme import AnySettings, Scheme
from controller.schemes.sr import SrSettings
from controller.schemes.te import PlannerSettings, TeSettings, te_agents
from controller.schemes.te.planner import Planner, require_interval
from controller.schemes.user import apps, plugins
from controller.schemes.user.router import Router, router_agents
from topologies.base import users_code
from topologies.base.errors import InputError, nearest, suggest
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.scenario.schema import Routing, Scenario
from topologies.scenario.validation import validated

#: Each of these modules has `SCHEMES`: its own schemes, by name.
_MODULES = "te", "central", "xy", "linkstate", "frrouting", "outside"
SCHEMES: dict[str, Scheme] = {
    name: scheme
    for module in _MODULES
    for name, scheme in import_module(f"{__name__}.{module}").SCHEMES.items()
}
FRROUTING, OUTSIDE = "frrouting", "outside"
_USERS_STATIONS_ONLY = (
    "routes only to stations; make it route to every node that has_host, and set "
    "supports_satellite_hosts = True in its class"
)


def scheme_of(scenario: Scenario) -> Scheme:
    name = scenario.routing.scheme
    if scenario.scheme_file and apps.runtimes_in(scenario.scheme_file):
        return SCHEMES[OUTSIDE]
    if (code := scenario.code.scheme) is not None:
        place = f"{scenario.origin}: routing.scheme"
        return _users_scheme(users_code.loaded(code, place, Router, Planner), name)
    if name in SCHEMES:
        return SCHEMES[name]
    if name in plugins.installed_names():
        return _users_scheme(plugins.installed_class(name), name)
    hint = suggest(name, [*SCHEMES, *plugins.installed_names()])
    raise InputError(f"{scenario.origin}: routing.scheme: unknown scheme {name!r}; {hint}")


def _users_scheme(kind: Any, name: str) -> Scheme:
    """`kind` is a class, or an object."""
    if isinstance(kind, Planner) or (isinstance(kind, type) and issubclass(kind, Planner)):
        require_interval(kind, name)
        agents = partial(te_agents, planner=kind)
        return replace(SCHEMES["sr-te"], settings=PlannerSettings, agents=agents)
    return Scheme(
        AnySettings,
        lambda plan, pacing, settings: router_agents(kind, plan, settings.model_dump()),
        supports_gateways=kind.supports_gateways,
        no_satellite_hosts=None if kind.supports_satellite_hosts else _USERS_STATIONS_ONLY,
    )


def checked_settings(scenario: Scenario) -> Any:
    """The chosen scheme's settings, checked against the scenario. This also loads a user's scheme,
    so that errors in its code come before anything is started."""
    has_routers = any(station.role != "terminal" for station in scenario.ground.stations)
    if not (scheme := scheme_of(scenario)).supports_gateways and has_routers:
        cure = "make them forward, and set supports_gateways = True in its class"
        raise InputError(
            f"{scenario.origin}: routing.scheme: {scenario.routing.scheme} cannot route through "
            "gateways and points of presence; "
            + ("choose an sr or an ospf scheme" if scheme in SCHEMES.values() else cure)
        )
    return scheme_settings(scenario)


def require_known_keys(scenario: Scenario, may_be_unknown: bool) -> None:
    """Checks the schemes' tables. With `may_be_unknown` the chosen scheme need not be at hand, as
    in a scenario that was saved under a user's own."""
    known = *SCHEMES, *plugins.installed_names()
    if may_be_unknown and scenario.code.scheme is None and scenario.routing.scheme not in known:
        return
    scheme_settings(scenario)


def require_hosts_supported(constellation: Constellation) -> None:
    scenario, satellites = constellation.scenario, constellation.hosted_satellites
    if satellites and (reason := scheme_of(scenario).no_satellite_hosts):
        raise InputError(
            f"{scenario.origin}: routing.scheme: {constellation.names[satellites[0]]} needs a "
            f"host, but {scenario.routing.scheme} {reason}"
        )


def sr_settings(scenario: Scenario) -> SrSettings:
    """The settings of the chosen scheme if it builds on `sr`, and otherwise those of `sr`."""
    own = scheme_settings(scenario)
    settings: SrSettings = own if isinstance(own, SrSettings) else scheme_settings(scenario, "sr")
    return settings


def makes_detours(scenario: Scenario) -> bool:
    """Whether agents make detours for the packets that their switches cannot forward."""
    settings = scheme_settings(scenario)
    return isinstance(settings, SrSettings) and settings.reroute == "guaranteed"


def scheme_settings(scenario: Scenario, name: str | None = None) -> Any:
    """The settings of the chosen scheme, or of the named one. The scenario's tables for all other
    schemes are checked too."""
    routing, origin = scenario.routing, scenario.origin
    models = {known: scheme.settings for known, scheme in SCHEMES.items()}
    models[routing.scheme] = scheme_of(scenario).settings
    name = name or routing.scheme
    settings, keys = {}, [*Routing.model_fields, *SCHEMES]
    for key, table in {name: {}, **(routing.model_extra or {})}.items():
        # A scenario may have a table for a user's scheme that is not the chosen one. A misspelt key
        # looks the same, so a name that is close to a known one is refused.
        if key not in models:
            is_slip = nearest(key, keys) and key not in plugins.installed_names()
            if is_slip or not isinstance(table, dict):
                raise InputError(f"{origin}: routing.{key}: unknown key; {suggest(key, keys)}")
        settings[key] = validated(models.get(key, AnySettings), table, origin, f"routing.{key}")
    chosen = settings[name]
    # A scheme that builds on `sr` inherits `[routing.sr]`; its own table overrides those keys.
    if isinstance(chosen, TeSettings) and "sr" in settings:
        tables = routing.model_extra or {}
        return validated(
            type(chosen), tables["sr"] | tables.get(name, {}), origin, f"routing.{name}"
        )
    return chosen


def ground_centre(plan: ContactPlan) -> int:
    """The station of the centre that is in charge at first."""
    scenario = plan.scenario
    if not (stations := plan.constellation.ground_centres):
        raise InputError(
            f"{scenario.origin}: ground: there are no stations, and the controller needs one; "
            'add stations = [{ name = "Paris", lat = 48.85, lon = 2.35 }]'
        )
    return stations[0]


def require_agents(scenario: Scenario, consequence: str) -> None:
    if reason := scheme_of(scenario).needs_real_switches:
        place = f"{scenario.origin}: routing.scheme"
        raise InputError(f"{place}: {scenario.routing.scheme} {reason}, so {consequence}")


def require_paths_taken(scenario: Scenario, verb: str) -> None:
    if not scheme_of(scenario).takes_paths:
        raise InputError(
            f"{verb}: {scenario.routing.scheme} takes no paths; choose sr, sr-te or a Planner"
        )


def make_agents(plan: ContactPlan, pacing: Pacing) -> dict[Address, Agent]:
    scenario = plan.scenario
    require_agents(scenario, "only `leoroute run` can start it")
    agents = scheme_of(scenario).agents
    assert agents
    require_hosts_supported(plan.constellation)
    ground_centre(plan)
    return agents(plan, pacing, scheme_settings(scenario))

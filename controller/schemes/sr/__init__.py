"""Segment routing run by relay satellites (Chen et al. 2023).

Start at `messages.py`, and follow a failure through `satellite.py`, `computing.py` and
`forwarding.py`.
"""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from controller.runtime.agent import CENTRE, HOST, SWITCH, Address, Agent
from controller.runtime.pacing import Pacing
from controller.schemes.scheme import Scheme
from controller.schemes.sr.centre import GroundCentre
from controller.schemes.sr.computing import ComputingRelay
from controller.schemes.sr.domains.forming import DomainFormer, Partition
from controller.schemes.sr.domains.settings import DomainSettings
from controller.schemes.sr.domains.shortfall import shortfall
from controller.schemes.sr.forwarding import ForwardingRelay
from controller.schemes.sr.messages import COMPUTING, FORWARDING
from controller.schemes.sr.planning import DomainPlanner
from controller.schemes.sr.satellite import SatelliteSwitch
from controller.schemes.sr.sizes import UpdateSizes
from controller.schemes.sr.station import Metering, RouterHost, StationSwitch
from flows.cache import RouteCache
from flows.routing.in_use import StationsInUse
from topologies.contacts.plan import ContactPlan
from topologies.scenario.section import Positive

# With more satellites than this, forming domains takes seconds, so the warnings skip it. `leoroute
# domains` still forms them.
_LARGEST_PARTITION_CHECKED = 10_000


class SrSettings(DomainSettings):
    backups: Literal["bkm", "lfa+", "incremental", "dijkstra"] = "bkm"
    reroute: Literal["guaranteed", "paper"] = "guaranteed"
    #: The default is "shorter", or "mended" under `reroute = "paper"`.
    first_answer: Literal["shorter", "mended"] | None = None
    #: Computing takes no time where these speeds are left out.
    relay_steps_per_s: Positive | None = None
    ground_steps_per_s: Positive | None = None
    last_resort: Literal["traffic", "all", "none"] = "traffic"
    sync_s: Annotated[float, Field(ge=0.1)] = 0.5
    refresh_s: Positive = 10


def cache_for(plan: ContactPlan, pacing: Pacing, settings: SrSettings) -> RouteCache:
    everyone = StationsInUse(frozenset(plan.constellation.hosts))
    in_use = everyone if settings.last_resort == "all" else None
    return RouteCache(plan, settings.refresh_s, pacing.min_epoch_s, in_use)


def agents_over(
    cache: RouteCache, pacing: Pacing, settings: SrSettings, metering: Metering | None
) -> dict[Address, Agent]:
    """All of `sr`'s agents but the traffic engineer. With `metering`, they keep that informed."""
    plan, constellation, sizes = cache.plan, cache.constellation, UpdateSizes(cache)
    sites = constellation.ground_centres
    centres = tuple(Address(CENTRE, site) for site in sites)
    former = DomainFormer(constellation, settings)
    has_trees, is_guaranteed = settings.last_resort != "none", settings.reroute == "guaranteed"
    keeps_repairs = settings.first_answer == "shorter" if settings.first_answer else is_guaranteed
    planner = DomainPlanner(cache, settings.backups, has_trees, keeps_repairs, is_guaranteed)
    agents: dict[Address, Agent] = {
        centre: GroundCentre(
            centre.node, cache, former, settings.sync_s, settings.reform_s, bool(metering)
        )
        for centre in centres
    }
    # Any satellite can be elected, and the ground runs the satellites that no relay does.
    for node in dict.fromkeys((*constellation.routers, *sites)):
        is_in_orbit = node in constellation.satellites
        speed = settings.relay_steps_per_s if is_in_orbit else settings.ground_steps_per_s
        agents[Address(COMPUTING, node)] = ComputingRelay(
            node, planner, sizes, pacing, settings.sync_s, speed
        )
        agents[Address(FORWARDING, node)] = ForwardingRelay(cache, sizes)
    # A shell of bent pipes has no relays: each satellite is in reach for only minutes at a time.
    has_relays = settings.relays and (plan.has_space_links or not constellation.ground.routers)
    for node in constellation.routers:
        may_be_relay = bool(has_relays) and node not in sites
        agents[Address(SWITCH, node)] = SatelliteSwitch(
            node, cache, sizes, pacing, centres, may_be_relay, is_guaranteed
        )
    for node in constellation.terminals:
        agents[Address(SWITCH, node)] = StationSwitch(
            node, cache, pacing.lead_s, metering, is_guaranteed
        )
    for node in (*constellation.ground.routers, *constellation.hosted_satellites):
        agents[Address(HOST, node)] = RouterHost(
            node, cache, pacing.lead_s, metering, is_guaranteed
        )
    return agents


def first_partition(plan: ContactPlan, pacing: Pacing, settings: SrSettings) -> Partition:
    """The domains that the ground centre starts with."""
    view = cache_for(plan, pacing, settings).view(0)
    return DomainFormer(plan.constellation, settings).form(view, 0)


def _warnings(
    plan: ContactPlan, pacing: Pacing, settings: SrSettings, domains: Mapping[str, Any] | None
) -> Iterable[str]:
    constellation = plan.constellation
    if not domains and len(constellation.satellites) <= _LARGEST_PARTITION_CHECKED:
        domains = first_partition(plan, pacing, settings).described(constellation.names)
    return shortfall(plan, settings, domains) if domains else ()


#: `te/` adds the agents, since a traffic engineer stands by under `sr` too.
SR = Scheme(
    SrSettings,
    None,
    check=lambda plan, settings: DomainFormer(plan.constellation, settings),
    warnings=_warnings,
    uses_ground_centre=True,
    has_backups=True,
    takes_paths=True,
)

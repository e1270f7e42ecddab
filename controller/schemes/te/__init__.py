"""`sr` with load-aware paths, chosen on the ground by `sr-te`, a user's planner or a script.

Start at `engineer.py`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

from pydantic import ConfigDict, Field

from controller.runtime.agent import ENGINEER, MONITOR, Address, Agent
from controller.runtime.pacing import Pacing
from controller.schemes.sr import SR, SrSettings, agents_over, cache_for
from controller.schemes.sr.station import Metering
from controller.schemes.te.engineer import TrafficEngineer
from controller.schemes.te.monitor import LoadMonitor
from controller.schemes.te.planner import Planner, UsersAlgorithm
from controller.schemes.te.routing import Algorithm, balanced
from flows.cache import RouteCache
from flows.labels import MOST_TUNNELS
from flows.te.tunnels import TunnelNumbers
from topologies.contacts.plan import ContactPlan


class TeSettings(SrSettings):
    measure_s: Annotated[float, Field(ge=0.1, le=3600)] = 0.5


class PlannerSettings(TeSettings):
    """The settings under a user's planner. Unknown keys are passed on to the planner."""

    model_config = ConfigDict(extra="allow")


def sr_agents(plan: ContactPlan, pacing: Pacing, settings: SrSettings) -> dict[Address, Agent]:
    cache = cache_for(plan, pacing, settings)
    idle = _engineers(cache, pacing, settings.sync_s, lambda: None)
    return agents_over(cache, pacing, settings, None) | idle


def te_agents(
    plan: ContactPlan,
    pacing: Pacing,
    settings: TeSettings,
    planner: type[Planner] | Planner | None = None,
) -> dict[Address, Agent]:
    def algorithm() -> Algorithm:
        return (
            UsersAlgorithm(planner, plan, settings.model_extra or {})
            if planner is not None
            else balanced
        )

    cache, interval_s = cache_for(plan, pacing, settings), getattr(planner, "interval_s", None)
    engineers = _engineers(cache, pacing, settings.measure_s, algorithm, interval_s)
    agents = agents_over(cache, pacing, settings, Metering(tuple(engineers), settings.measure_s))
    if interval_s:
        for node in range(len(plan.constellation.names)):
            agents[Address(MONITOR, node)] = LoadMonitor(tuple(engineers), interval_s)
    return agents | engineers


def _engineers(
    cache: RouteCache,
    pacing: Pacing,
    measure_s: float,
    make_algorithm: Callable[[], Algorithm | None],
    interval_s: float | None = None,
) -> dict[Address, Agent]:
    sites, engineers = cache.constellation.ground_centres, dict[Address, Agent]()
    for rank, site in enumerate(sites):
        # Each starts at numbers of its own, since switches may still hold another's tunnels.
        numbers = TunnelNumbers(rank * MOST_TUNNELS // len(sites))
        engineers[Address(ENGINEER, site)] = TrafficEngineer(
            site, cache, pacing, measure_s, make_algorithm(), numbers, interval_s
        )
    return engineers


SCHEMES = {
    "sr": replace(SR, agents=sr_agents),
    "sr-te": replace(SR, settings=TeSettings, agents=te_agents, measures_load=True),
}

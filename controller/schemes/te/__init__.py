"""`sr` with load-aware paths, chosen on the ground by `sr-te` or by a user's planner.

Start at `engineer.py`.
"""

from dataclasses import replace
from typing import Annotated

from pydantic import ConfigDict, Field

from controller.runtime.agent import Address, Agent
from controller.runtime.pacing import Pacing
from controller.schemes.sr import SR, SrSettings, agents_over, cache_for
from controller.schemes.sr.messages import ENGINEER
from controller.schemes.sr.station import Metering
from controller.schemes.te.engineer import TrafficEngineer
from controller.schemes.te.planner import Planner, UsersAlgorithm
from controller.schemes.te.routing import balanced
from flows.labels import MOST_TUNNELS
from flows.te.tunnels import TunnelNumbers
from topologies.contacts.plan import ContactPlan


class TeSettings(SrSettings):
    measure_s: Annotated[float, Field(ge=0.1, le=3600)] = 0.5


class PlannerSettings(TeSettings):
    """The settings under a user's planner. Unknown keys are passed on to the planner."""

    model_config = ConfigDict(extra="allow")


def te_agents(
    plan: ContactPlan,
    pacing: Pacing,
    settings: TeSettings,
    planner: type[Planner] | None = None,
) -> dict[Address, Agent]:
    cache = cache_for(plan, pacing, settings)
    engineers = tuple(Address(ENGINEER, site) for site in plan.constellation.ground_centres)
    agents = agents_over(cache, pacing, settings, Metering(engineers, settings.measure_s))
    for rank, address in enumerate(engineers):
        algorithm = (
            UsersAlgorithm(planner, plan, settings.model_extra or {}) if planner else balanced
        )
        # Each starts at numbers of its own, since switches may still hold another's tunnels.
        numbers = TunnelNumbers(rank * MOST_TUNNELS // len(engineers))
        agents[address] = TrafficEngineer(cache, pacing, settings.measure_s, algorithm, numbers)
    return agents


SCHEMES = {"sr-te": replace(SR, settings=TeSettings, agents=te_agents, measures_load=True)}

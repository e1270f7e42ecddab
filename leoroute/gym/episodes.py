"""Draws the scenario of one episode."""

import numpy as np

from topologies.constellation import Constellation
from topologies.scenario.schema import Scenario
from topologies.scenario.traffic.base import MOST_FLOWS


def drawn(constellation: Constellation, draws: np.random.Generator, rate_spread: float) -> Scenario:
    """The constellation's scenario with a new seed, which moves the orbits, the random failures and
    the packets, and with each traffic entry's rate changed by up to `rate_spread`."""
    scenario, traffic = constellation.scenario, []
    seed = int(draws.integers(2**63))
    for flow in scenario.traffic:
        flow = flow.scaled(float(draws.uniform(1 - rate_spread, 1 + rate_spread)), constellation)
        # A switch keeps each flow on one path, so only a demand of many flows can be split.
        is_one_flow = flow.kind == "udp" and not flow.flows
        traffic.append(flow.model_copy(update={"flows": MOST_FLOWS}) if is_one_flow else flow)
    is_random = scenario.random_start is not False and not scenario.links.contact_plan
    return scenario.model_copy(update={"seed": seed, "random_start": is_random, "traffic": traffic})

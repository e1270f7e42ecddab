"""The light time between the ground centre and each switch, kept up to date for the proxy."""

import math

import numpy as np

from controller.runtime.agent import CENTRE, SWITCH, Address
from controller.runtime.channel import ControlNetwork
from controller.schemes import ground_centre
from leoroute.playback.timeline import Changes
from topologies.base.arrays import Floats
from topologies.contacts.plan import ContactPlan
from topologies.state.health import Health, LinkHealth


class LightTimes:
    """Messages take the routes that our own schemes' messages would, over the links that work."""

    def __init__(self, plan: ContactPlan, has_delay: bool) -> None:
        self._nodes, self._centre = range(len(plan.ports)), Address(CENTRE, ground_centre(plan))
        self.network = ControlNetwork(plan, LinkHealth(plan))
        self.network.instant = not has_delay

    def follow(self, changes: Changes) -> None:
        for wire, health in changes:
            for end in (wire[:2], wire[2:]):
                self.network.health.set_port(*end, health is Health.UP)

    def at(self, t_s: float) -> Floats:
        """By node; infinite where there is no path."""
        routes = (self.network.route(t_s, self._centre, Address(SWITCH, n)) for n in self._nodes)
        return np.array([route.delay_s if route else math.inf for route in routes])

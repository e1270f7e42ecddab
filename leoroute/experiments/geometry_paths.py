"""The lowest-delay path over time, from geometry alone: nothing fails, and nothing is routed."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.schemes import checked_settings
from flows.routing.bulk import Network
from leoroute.preflight.diagnosis import element_warnings
from leoroute.results.summary import antenna_cost
from topologies.base.arrays import Ints
from topologies.base.errors import InputError
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.scenario.schema import Scenario

MAX_SAMPLES = 1_000_000


class GeometryPaths:
    """Finds the path between two nodes at each time.

    A station may use any satellite in view, unless the scenario has a policy of one satellite at a
    time, reassignment slots, gateways, points of presence or a contact-plan file. Then only the
    planned links count.
    """

    def __init__(self, scenario: Scenario, source: str, target: str) -> None:
        checked_settings(scenario)
        self.constellation = constellation = Constellation(scenario)
        self._ends = constellation.ends(source, target)
        links = scenario.links
        is_planned = (
            links.contact_plan or scenario.ground.reassign_s or constellation.ground.routers
        )
        self._any_in_view = scenario.ground.uses_every_antenna and not is_planned
        chooses_peers = links.terminals == 3 or constellation.free_ports or links.acquisition_s
        needs_plan = chooses_peers or not self._any_in_view
        self._plan = ContactPlan(constellation, scenario.duration_s) if needs_plan else None

    def samples(self, step_s: float) -> Iterator[dict[str, Any]]:
        duration_s = self.constellation.scenario.duration_s
        if not 0 < step_s < math.inf or duration_s / step_s > MAX_SAMPLES:
            raise InputError(f"--step must be above 0, and give at most {MAX_SAMPLES:,} samples")
        count = max(1, math.ceil(round(duration_s / step_s, 6)))
        for t_s in (np.arange(count) * step_s).round(9).tolist():
            yield self._sample(self._usable(t_s), t_s)

    def warnings(self) -> Iterator[str]:
        yield from element_warnings(self.constellation)
        yield from self.constellation.ground.places.warnings(self.constellation.scenario.duration_s)
        if self._any_in_view:
            followed = (self._plan or ContactPlan(self.constellation, 0)).wire_table_at(0)[:, ::2]
            own, best = (self._sample(links, 0)["rtt_ms"] for links in (followed, self._usable(0)))
            if cost := antenna_cost(self.constellation.scenario, own, best):
                yield f"at time 0, for the round trip, {cost}"

    def _usable(self, t_s: float) -> Ints:
        if not self._plan:
            return self.constellation.visible_links(t_s)
        if self._any_in_view:
            return np.vstack((self._plan.space_links_at(t_s), self.constellation.ground_links(t_s)))
        return self._plan.wire_table_at(t_s)[:, ::2]

    def _sample(self, links: Ints, t_s: float) -> dict[str, Any]:
        start, end = self._ends
        tree = Network.by_delay(self.constellation, links, t_s).tree(end)
        path = tree.path(start)
        return {
            "t_s": t_s,
            "rtt_ms": round(2e3 * tree.cost[start], 6) if path else None,
            "path": [self.constellation.names[node] for node in path or ()],
        }

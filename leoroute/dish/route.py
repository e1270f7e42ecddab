"""The light time that a round trip measured behind a dish already includes."""

import numpy as np

from flows.routing.bulk import Network
from topologies.base.arrays import Floats
from topologies.contacts.plan import ContactPlan

_SHORTEST_STEP_S, _MOST_SAMPLES = 1.0, 600
#: How far into each step the route is sampled. By then, the link that a terminal has left at the
#: step's start is gone.
_SAMPLED_AT = 0.6


class MeasuredRoutes:
    """The light time from each terminal to its point of presence, over the links of the plan. A
    terminal with no point of presence gets twice the light time to its nearest linked satellite, as
    if a gateway were equally far from that satellite."""

    def __init__(self, plan: ContactPlan, terminals: list[int]) -> None:
        self._plan, self._terminals = plan, terminals
        self.step_s = max(_SHORTEST_STEP_S, plan.horizon_s / _MOST_SAMPLES)
        count = max(int(np.ceil(plan.horizon_s / self.step_s)), 1)
        count = count if plan.scenario.time_scale or plan.changes() else 1
        found_s = np.array([self._at((n + _SAMPLED_AT) * self.step_s) for n in range(count)])
        has_path = np.isfinite(found_s)
        self.has_path = has_path.any(axis=0)
        #: Each terminal's mean one-way light time, which is also used while it has no route.
        self.mean_s: Floats = found_s.sum(axis=0, where=has_path) / np.maximum(has_path.sum(0), 1)
        #: Each terminal's one-way light time, in a row for each step.
        self.light_s = np.where(has_path, found_s, self.mean_s)

    def _at(self, t_s: float) -> list[float]:
        constellation, clock_s = self._plan.constellation, self._plan.orbit_clock(t_s)
        links = self._plan.wire_table_at(t_s)[:, ::2]
        pops = [constellation.ground.pop_of(terminal) for terminal in self._terminals]
        roots = sorted({pop for pop in pops if pop is not None})
        network = Network.by_delay(constellation, links, clock_s)
        costs = dict(zip(roots, network.search(roots)[0], strict=True)) if roots else {}
        found_s = []
        for terminal, pop in zip(self._terminals, pops, strict=True):
            if pop is None:
                own_s = constellation.delays_s(links[links[:, 1] == terminal], clock_s)
                found_s.append(2 * float(own_s.min(initial=np.inf)))
            else:
                found_s.append(float(costs[pop][terminal]))
        return found_s

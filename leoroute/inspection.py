"""What can be said about a scenario without running it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.schemes import scheme_settings
from flows.paths.bulk import Network
from topologies.constellation import Constellation, link_array
from topologies.contacts.plan import ContactPlan
from topologies.errors import InputError
from topologies.failures import outages
from topologies.orbits.earth import RADIUS_KM, length
from topologies.scenario.model import Scenario

MAX_SAMPLES = 1_000_000


class Study:
    """A scenario with everything in it checked and worked out."""

    def __init__(self, scenario: Scenario, horizon_s: float | None = None) -> None:
        scheme_settings(scenario)
        self.plan = ContactPlan(Constellation(scenario), horizon_s or scenario.duration_s)
        self.outages = outages(self.plan)

    def facts(self) -> dict[str, Any]:
        sky = self.plan.sky
        links = sum(wire.b in sky.satellites for wire in self.plan.wires_at(0))
        return {
            "satellites": len(sky.satellites),
            "planes": len(sky.shell.plane_sizes),
            "stations": len(sky.stations),
            "links": links,
            "ground_links": len(self.plan.wires_at(0)) - links,
            "plane_sizes": sky.shell.plane_sizes,
            "pattern": "star" if sky.shell.has_seam else "delta",
            "epoch": sky.shell.epoch.isoformat(),
            "handovers": len(self.plan.changes()),
            "left_out": [{"name": name, "reason": why} for name, why in sky.shell.left_out],
            "warnings": list(self.warnings()),
        }

    def require_links(self) -> None:
        sky = self.plan.sky
        if max(sky.shell.plane_sizes) > 2 and not self._has_links():
            raise InputError(f"{sky.scenario.origin}: constellation: {self._why_no_links()}")

    def warnings(self) -> Iterator[str]:
        sky, scenario = self.plan.sky, self.plan.sky.scenario
        if sky.wires and not self._has_links():
            yield self._why_no_links()
        links = link_array(wire.link for wire in self.plan.wires_at(0))
        network = Network.by_delay(sky, links, 0)
        for station in sorted(set(sky.stations) - set(links[:, 1].tolist())):
            yield f"{sky.names[station]} has no satellite in view at time 0"
        for source, target in dict.fromkeys((f.source, f.target) for f in scenario.traffic):
            if not network.tree(sky.node(target)).path(sky.node(source)):
                yield f"no path joins {source} to {target} at time 0"
        starts = [("traffic", [flow.start_s for flow in scenario.traffic])]
        for key, times in [*starts, ("failures", [failure.at_s for failure in scenario.failures])]:
            for number, t_s in enumerate(times, start=1):
                if t_s >= self.plan.horizon_s:
                    yield f"{key}[{number}] starts at {t_s:g} s, when the scenario is over"

    def _has_links(self) -> bool:
        return any(contact.wire.b in self.plan.sky.satellites for contact in self.plan.contacts)

    def _why_no_links(self) -> str:
        sky = self.plan.sky
        links, size = sky.scenario.links, max(sky.shell.plane_sizes)
        needed_km = (RADIUS_KM + links.grazing_km) / math.cos(math.pi / max(size, 3)) - RADIUS_KM
        if size > 2 and length(sky.positions(0)[0]) - RADIUS_KM < needed_km:
            return (
                f"the Earth blocks every link between satellites; with {size} in a plane, "
                f"raise altitude_km above {math.ceil(needed_km)}, or add satellites"
            )
        return "no two satellites are ever in range; add satellites, or raise links.max_range_km"


def lowest_delay_paths(
    scenario: Scenario, source: str, target: str, step_s: float
) -> Iterator[dict[str, Any]]:
    """Geometry alone: a station may use any satellite in view, and nothing fails."""
    scheme_settings(scenario)
    sky = Constellation(scenario)
    start, end = sky.node(source), sky.node(target)
    if not 0 < step_s < math.inf or scenario.duration_s / step_s > MAX_SAMPLES:
        raise InputError(f"--step must be above 0, and give at most {MAX_SAMPLES:,} samples")
    count = max(1, math.ceil(round(scenario.duration_s / step_s, 6)))
    for t_s in (np.arange(count) * step_s).round(9).tolist():
        tree = Network.by_delay(sky, sky.visible_links(t_s), t_s).tree(end)
        path = tree.path(start)
        yield {
            "t_s": t_s,
            "rtt_ms": round(2e3 * tree.cost[start], 6) if path else None,
            "path": [sky.names[node] for node in path or ()],
        }

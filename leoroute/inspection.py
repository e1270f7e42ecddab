"""What can be said about a scenario without running it."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from controller.domains.forming import DomainFormer, Partition
from controller.domains.settings import hardware_of
from controller.schemes import checked_settings, scheme_settings
from controller.schemes.sr import SrSettings, atlas_for
from controller.schemes.xy import XySettings, torus_of
from flows.paths.bulk import Network
from topologies.constellation import Constellation, link_array
from topologies.contacts.plan import ContactPlan
from topologies.errors import InputError
from topologies.failures import outages
from topologies.orbits.earth import RADIUS_KM, Ints, length
from topologies.scenario.model import Scenario

MAX_SAMPLES, MAX_PACKETS = 1_000_000, 50_000_000
# Forming domains takes seconds beyond this. `leoroute domains` still does it.
_LARGEST_PARTITION_CHECKED = 10_000


class Study:
    """A scenario with everything in it checked and worked out."""

    def __init__(self, scenario: Scenario, horizon_s: float | None = None) -> None:
        self._settings = checked_settings(scenario)
        self.plan = ContactPlan(
            Constellation(scenario), scenario.duration_s if horizon_s is None else horizon_s
        )
        self.outages = outages(self.plan)
        if isinstance(self._settings, XySettings):
            torus_of(self.plan)
        self._sr = scheme_settings(scenario, "sr")
        self._hardware = hardware_of(self.plan.sky, self._sr)

    @cached_property
    def partition(self) -> Partition:
        """The domains that `sr` starts with."""
        view = atlas_for(self.plan, self._sr).view(0)
        return DomainFormer(self.plan.sky, self._sr).form(view, 0)

    def shortfall(self) -> str | None:
        """What the relays lack, if some satellites have none."""
        sky, partition = self.plan.sky, self.partition
        if not (partition.unassigned and self._sr.domain_count(len(sky.satellites))):
            return None
        rest = f"so {len(partition.unassigned)} of them are run from the ground"
        if (room := sum(domain.capacity for domain in partition.domains)) >= len(sky.satellites):
            return f"some satellites have no links to a relay with room, {rest}"
        hardware = self._hardware
        memory = sum(hardware.memory[domain.forwarding] for domain in partition.domains)
        cpu = sum(hardware.cpu[domain.computing] for domain in partition.domains)
        lacks = {"memory": len(sky.satellites) - memory, "cpu": len(sky.satellites) - cpu}
        short = " and ".join(f"{key} for {n} more" for key, n in lacks.items() if n > 0)
        return (
            f"the relays have room for {room} of {len(sky.satellites)} satellites, {rest}; in "
            f"[routing.sr] add {short or 'memory or cpu'}, or raise domains"
        )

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
            "shells": list(sky.shell.shells),
            "left_out": [{"name": name, "reason": why} for name, why in sky.shell.left_out],
            "warnings": list(self.warnings()),
        }

    def require_links(self) -> None:
        sky = self.plan.sky
        if max(sky.shell.plane_sizes) > 2 and not self._has_links():
            raise InputError(f"{sky.scenario.origin}: constellation: {self._why_no_links()}")

    def require_sendable_traffic(self) -> None:
        """Every packet's fate is kept in memory."""
        scenario = self.plan.sky.scenario
        if (total := sum(map(scenario.expected_packets, scenario.traffic))) > MAX_PACKETS:
            raise InputError(
                f"{scenario.origin}: traffic: makes {total:,.0f} packets, and the limit is "
                f"{MAX_PACKETS:,}; lower rate_pps or duration_s"
            )
        if len(scenario.ground.stations) < 2 and scenario.traffic:
            raise InputError(f"{scenario.origin}: traffic: needs two stations or more")

    def warnings(self) -> Iterator[str]:
        sky, scenario = self.plan.sky, self.plan.sky.scenario
        yield from scenario.notes
        if sky.wires and not self._has_links():
            yield self._why_no_links()
        links = link_array(wire.link for wire in self.plan.wires_at(0))
        network = Network.by_delay(sky, links, 0)
        for station in sorted(set(sky.stations) - set(links[:, 1].tolist())):
            yield f"{sky.names[station]} has no satellite in view at time 0"
        for source, target in dict.fromkeys(
            (f.source, f.target) for f in scenario.traffic if f.source
        ):
            if not network.tree(sky.node(target)).path(sky.node(source)):
                yield f"no path joins {source} to {target} at time 0"
        is_large = len(sky.satellites) > _LARGEST_PARTITION_CHECKED
        if isinstance(self._settings, SrSettings) and not is_large and (lack := self.shortfall()):
            yield lack
        starts = [("traffic", [flow.start_s for flow in scenario.traffic])]
        for key, times in [*starts, ("failures", [failure.at_s for failure in scenario.failures])]:
            for number, t_s in enumerate(times, start=1):
                if t_s >= max(self.plan.horizon_s, scenario.duration_s):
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
    """Geometry alone: nothing fails, and by default a station may use any satellite in view."""
    checked_settings(scenario)
    sky = Constellation(scenario)
    start, end = sky.node(source), sky.node(target)
    if not 0 < step_s < math.inf or scenario.duration_s / step_s > MAX_SAMPLES:
        raise InputError(f"--step must be above 0, and give at most {MAX_SAMPLES:,} samples")
    count = max(1, math.ceil(round(scenario.duration_s / step_s, 6)))
    links = scenario.links
    free_choice = scenario.ground.policy == "shortest_path" and not links.contact_plan
    all_in_view = free_choice and links.terminals == 4 and not links.acquisition_s
    plan = None if all_in_view else ContactPlan(sky, scenario.duration_s)

    def usable(t_s: float) -> Ints:
        if not plan:
            return sky.visible_links(t_s)
        planned = plan.wire_table_at(t_s)[:, ::2]
        in_space = planned[planned[:, 1] < sky.stations.start]
        return np.vstack((in_space, sky.ground_links(t_s))) if free_choice else planned

    for t_s in (np.arange(count) * step_s).round(9).tolist():
        tree = Network.by_delay(sky, usable(t_s), t_s).tree(end)
        path = tree.path(start)
        yield {
            "t_s": t_s,
            "rtt_ms": round(2e3 * tree.cost[start], 6) if path else None,
            "path": [sky.names[node] for node in path or ()],
        }

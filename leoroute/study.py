"""A scenario with everything in it checked and worked out. Every command starts from one."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from controller.domains.forming import DomainFormer, Partition
from controller.domains.settings import hardware_of
from controller.schemes import checked_settings, scheme_settings
from controller.schemes.sr import SrSettings, atlas_for
from controller.schemes.xy import XySettings, torus_of
from leoroute import diagnosis
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.errors import InputError
from topologies.failures import outages
from topologies.scenario.model import Scenario

MAX_PACKETS = 50_000_000
# Forming domains takes seconds beyond this. `leoroute domains` still does it.
_LARGEST_PARTITION_CHECKED = 10_000


class Study:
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
        sky, fleet = self.plan.sky, self.plan.sky.fleet
        links = len(self.plan.space_links_at(0))
        patterns = {"star" if shell.has_seam else "delta" for shell in fleet.shells}
        return {
            "satellites": len(sky.satellites),
            "planes": len(fleet.plane_sizes),
            "stations": len(sky.stations),
            "links": links,
            "ground_links": len(self.plan.wires_at(0)) - links,
            "pieces": diagnosis.pieces_at(self.plan, 0),
            "plane_sizes": fleet.plane_sizes,
            "pattern": patterns.pop() if len(patterns) == 1 else "mixed",
            "epoch": fleet.epoch.isoformat(),
            "handovers": len(self.plan.changes()),
            "shells_in_use": [
                {
                    "satellites": len(shell.satellites),
                    "planes": len(shell.planes),
                    "first": sky.names[shell.satellites.start],
                    "pattern": "star" if shell.has_seam else "delta",
                    "altitude_km": shell.altitude_km,
                    "inclination_deg": shell.inclination_deg,
                }
                for shell in fleet.shells
            ],
            "shells": list(fleet.shells_in_file),
            "left_out": [{"name": name, "reason": why} for name, why in fleet.left_out],
            "catalogue_names": sky.catalogue_names(sky.names),
            "warnings": list(self.warnings()),
        }

    def require_links(self) -> None:
        sky = self.plan.sky
        if max(sky.fleet.plane_sizes) > 2 and (cause := diagnosis.why_no_links(self.plan)):
            raise InputError(f"{sky.scenario.origin}: constellation: {cause}")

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
        yield from diagnosis.warnings(self.plan)
        is_large = len(self.plan.sky.satellites) > _LARGEST_PARTITION_CHECKED
        if isinstance(self._settings, SrSettings) and not is_large and (lack := self.shortfall()):
            yield lack

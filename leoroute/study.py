"""A scenario with everything in it checked and worked out. Every command starts from one."""

import math
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from numbers import Real
from typing import Any

from controller.domains.forming import DomainFormer, Partition
from controller.domains.settings import hardware_of
from controller.pacing import Pacing
from controller.schemes import (
    FRROUTING,
    checked_settings,
    ground_centre,
    require_hosts_supported,
    sr_settings,
)
from controller.schemes.central import CentralSettings
from controller.schemes.sr import SrSettings, cache_for
from controller.schemes.xy import XySettings, torus_of
from leoroute import diagnosis
from leoroute.access.headroom import headroom_warnings
from leoroute.access.replays import replays_of
from leoroute.results.schema import Domains
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.demand import demand_of, packets_per_s
from topologies.errors import InputError
from topologies.failures import outages
from topologies.rates import LinkRates
from topologies.scenario.schema import Scenario

MAX_PACKETS, MAX_CONNECTIONS, MOST_SLOWDOWN = 50_000_000, 250_000, 1000
# Forming domains takes seconds beyond this. `leoroute domains` still does it.
_LARGEST_PARTITION_CHECKED = 10_000


class Study:
    def __init__(
        self,
        scenario: Scenario,
        horizon_s: float | Callable[[int], float] | None = None,
        pacing_for: Callable[[int], Pacing] = lambda satellites: Pacing(),
        require: Callable[[Constellation], None] = lambda constellation: None,
    ) -> None:
        """The first two functions take the number of satellites. `require` refuses what is past a
        limit, before the planning, which can take minutes."""
        self._settings = checked_settings(scenario)
        constellation = Constellation(scenario)
        self.pacing = pacing_for(len(constellation.satellites))
        require_hosts_supported(constellation)
        _check_ground(constellation, self.pacing)
        require(constellation)
        if callable(horizon_s):
            horizon_s = horizon_s(len(constellation.satellites))
        horizon_s = scenario.duration_s if horizon_s is None else horizon_s
        self.plan = ContactPlan(constellation, horizon_s, self.pacing.min_epoch_s)
        self.outages = outages(self.plan)
        self.rates = LinkRates(self.plan)
        self._replays = replays_of(self.plan)
        if isinstance(self._settings, XySettings):
            torus_of(self.plan)
        self._sr = sr_settings(scenario)
        self._hardware = hardware_of(self.plan.constellation, self._sr)

    @cached_property
    def partition(self) -> Partition:
        """The domains that `sr` starts with."""
        view = cache_for(self.plan, self.pacing, self._sr).view(0)
        return DomainFormer(self.plan.constellation, self._sr).form(view, 0)

    @property
    def domains(self) -> Domains:
        """The domains that `sr` starts with, with their nodes by name."""
        return Domains(from_s=0, **self.partition.described(self.plan.constellation.names))

    def shortfall(self, partition: Domains) -> str | None:
        """What the relays lack, if some satellites have none."""
        constellation = self.plan.constellation
        if not (partition.unassigned and self._sr.domain_count(len(constellation.satellites))):
            return None
        if constellation.ground.routers and not self.plan.has_space_links:
            return None  # bent pipes are meant to be run from the ground
        rest = f"so {len(partition.unassigned)} of them are run from the ground"
        if (room := sum(domain.capacity for domain in partition.domains)) >= len(
            constellation.satellites
        ):
            return f"some satellites have no links to a relay with room, {rest}"
        hardware = self._hardware
        memory = sum(
            hardware.memory[constellation.node(domain.forwarding)] for domain in partition.domains
        )
        cpu = sum(
            hardware.cpu[constellation.node(domain.computing)] for domain in partition.domains
        )
        lacks = {
            "memory": len(constellation.satellites) - memory,
            "cpu": len(constellation.satellites) - cpu,
        }
        short = " and ".join(f"{key} for {n} more" for key, n in lacks.items() if n > 0)
        return (
            f"the relays have room for {room} of {len(constellation.satellites)} satellites, "
            f"{rest}; in [routing.sr] add {short or 'memory or cpu'}, or raise domains"
        )

    def facts(self) -> dict[str, Any]:
        constellation, fleet = self.plan.constellation, self.plan.constellation.fleet
        links = len(self.plan.space_links_at(0))
        patterns = {"star" if shell.has_seam else "delta" for shell in fleet.shells}
        return {
            "satellites": len(constellation.satellites),
            "planes": len(fleet.plane_sizes),
            "stations": len(constellation.stations),
            "links": links,
            "ground_links": len(self.plan.wires_at(0)) - links - len(constellation.ground.fibres),
            "terminals": len(constellation.terminals),
            "gateways": len(constellation.ground.gateways),
            "pops": len(constellation.ground.pops),
            "fibres": len(constellation.ground.fibres),
            "pieces": diagnosis.pieces_at(self.plan, 0),
            "plane_sizes": fleet.plane_sizes,
            "pattern": patterns.pop() if len(patterns) == 1 else "mixed",
            "epoch": fleet.start_utc.isoformat(),
            "handovers": len(self.plan.changes()),
            "shells_in_use": [
                {
                    "satellites": len(shell.satellites),
                    "planes": len(shell.planes),
                    "first": constellation.names[shell.satellites.start],
                    "pattern": "star" if shell.has_seam else "delta",
                    "altitude_km": shell.altitude_km,
                    "inclination_deg": shell.inclination_deg,
                }
                for shell in fleet.shells
            ],
            "shells": list(fleet.shells_in_file),
            "left_out": [{"name": name, "reason": why} for name, why in fleet.left_out],
            "catalogue_names": constellation.catalogue_names(constellation.names),
            "warnings": list(self.warnings()),
        }

    def require_links(self) -> None:
        constellation = self.plan.constellation
        needs_links = max(constellation.fleet.plane_sizes) > 2 and not constellation.ground.gateways
        if needs_links and (cause := diagnosis.why_no_links(self.plan)):
            raise InputError(f"{constellation.scenario.origin}: constellation: {cause}")

    def warnings(self, formed: Domains | None = None, end_s: float | None = None) -> Iterator[str]:
        """`formed` are the domains that a run began with, which need not be worked out again."""
        yield from diagnosis.warnings(self.plan)
        end_s = end_s or self.plan.scenario.duration_s
        yield from self.plan.constellation.ground.places.warnings(end_s)
        yield from self._replays.warnings(end_s)
        yield from headroom_warnings(self.plan)
        if (
            isinstance(self._settings, SrSettings | CentralSettings)
            and self.plan.constellation.stations
        ):
            yield from diagnosis.centre_out_of_reach(self.plan, ground_centre(self.plan))
        is_small = len(self.plan.constellation.satellites) <= _LARGEST_PARTITION_CHECKED
        if isinstance(self._settings, SrSettings) and (formed or is_small):
            yield from filter(None, [self.shortfall(formed or self.domains)])


def require_sendable_traffic(constellation: Constellation) -> None:
    """Every packet's fate is kept in memory."""
    scenario = constellation.scenario
    total = sum(
        packets_per_s(constellation, flow) * flow.span_s(scenario.duration_s)
        for flow in scenario.traffic
    )
    if total > MAX_PACKETS:
        cure = "lower rate_pps or duration_s"
        if any(flow.kind == "matrix" for flow in scenario.traffic):
            cure = "scale total_mbps and the links' rates down, or use `leoroute capacity`"
        raise InputError(
            f"{scenario.origin}: traffic: makes {total:,.0f} packets, and the limit is "
            f"{MAX_PACKETS:,}; {cure}"
        )
    matrices = (flow for flow in scenario.traffic if flow.transport == "tcp")
    demands = sum(len(demand_of(constellation, flow).pairs) for flow in matrices)
    if demands > MAX_CONNECTIONS:
        raise InputError(
            f"{scenario.origin}: traffic: makes {demands:,} connections, and the limit is "
            f"{MAX_CONNECTIONS:,}; use fewer stations, or a file with fewer demands"
        )
    if len(constellation.terminals) < 2 and any(f.kind == "poisson" for f in scenario.traffic):
        raise InputError(
            f"{scenario.origin}: traffic: needs two stations or more that are terminals"
        )


def require_slowdown(slowdown: float, schemes: Collection[str]) -> None:
    if not (isinstance(slowdown, Real) and 1 <= slowdown <= MOST_SLOWDOWN):
        raise InputError(f"--slowdown is {slowdown!r}; give a number from 1 to {MOST_SLOWDOWN:,}")
    if slowdown != 1 and FRROUTING in schemes:
        raise InputError(f"{FRROUTING}'s timers keep real time; leave out --slowdown")


def require_linux_tcp(scenario: Scenario) -> None:
    """Refuses the TCP traffic that only the simulator has."""
    for number, flow in enumerate(scenario.traffic):
        if file := scenario.congestion_files.get(number):
            raise InputError(
                f"{file}: real hosts use Linux's own congestion controls, so only `leoroute "
                "simulate` can run this one"
            )
        if flow.transport == "tcp":
            raise InputError(
                f"{scenario.origin}: traffic[{number + 1}].transport: only `leoroute simulate` "
                'runs a matrix over TCP; with real hosts, write each demand as kind = "iperf"'
            )


def _check_ground(constellation: Constellation, pacing: Pacing) -> None:
    scenario = constellation.scenario
    for flow in scenario.traffic:
        if flow.kind != "poisson":
            demand_of(constellation, flow)
    if scenario.time_scale and (scenario.ground.reassign_s or math.inf) < pacing.min_epoch_s:
        raise InputError(
            f"{scenario.origin}: ground.reassign_s: this many switches get new routes at most "
            f"every {pacing.min_epoch_s:g} s in real time; raise it, or use `leoroute simulate`"
        )

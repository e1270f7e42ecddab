"""A scenario with everything in it checked and worked out. Every command starts from one."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

from controller.runtime.pacing import Pacing
from controller.schemes import (
    checked_settings,
    ground_centre,
    require_hosts_supported,
    sr_settings,
)
from controller.schemes.central import CentralSettings
from controller.schemes.sr import SrSettings, cache_for
from controller.schemes.sr.domains.forming import DomainFormer, Partition
from controller.schemes.sr.domains.settings import hardware_of
from controller.schemes.xy import torus_of
from controller.schemes.xy.settings import XySettings
from leoroute.dish.headroom import headroom_warnings
from leoroute.dish.replays import replays_of
from leoroute.preflight import diagnosis
from leoroute.results.schema import Domains
from topologies.base.errors import InputError
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.scenario.schema import Scenario
from topologies.state.failures import outages
from topologies.state.rates import LinkRates

# With more satellites than this, forming domains takes seconds, so the warnings skip it. `leoroute
# domains` still forms them.
_LARGEST_PARTITION_CHECKED = 10_000


class Study:
    def __init__(
        self,
        scenario: Scenario,
        horizon_s: float | Callable[[int], float] | None = None,
        pacing_for: Callable[[int], Pacing] = lambda satellites: Pacing(),
        require: Callable[[Constellation], None] = lambda constellation: None,
    ) -> None:
        """`pacing_for`, and `horizon_s` if it is a function, take the number of satellites.
        `require` refuses a constellation that is past a limit, before the contacts are planned,
        which can take minutes."""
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
        """A warning that says what the relays lack, if some satellites are left without a relay."""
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


def _check_ground(constellation: Constellation, pacing: Pacing) -> None:
    scenario = constellation.scenario
    for flow in scenario.traffic:
        if not flow.is_mesh:
            flow.demand(constellation)
    if scenario.time_scale and (scenario.ground.reassign_s or math.inf) < pacing.min_epoch_s:
        raise InputError(
            f"{scenario.origin}: ground.reassign_s: this many switches get new routes at most "
            f"every {pacing.min_epoch_s:g} s in real time; raise it, or use `leoroute simulate`"
        )

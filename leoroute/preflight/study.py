"""A scenario with everything in it checked and worked out. Every command starts from one."""

import math
from collections.abc import Callable, Iterator

from controller.runtime.pacing import Pacing
from controller.schemes import checked_settings, ground_centre, require_hosts_supported, scheme_of
from leoroute.dish.headroom import headroom_warnings
from leoroute.dish.replays import replays_of
from leoroute.preflight import access_network, diagnosis
from leoroute.results.schema import Domains
from topologies.base.errors import InputError
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.scenario.schema import Scenario
from topologies.state.failures import outages
from topologies.state.rates import LinkRates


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
        require(constellation)
        _check_ground(constellation, self.pacing)
        if callable(horizon_s):
            horizon_s = horizon_s(len(constellation.satellites))
        horizon_s = scenario.duration_s if horizon_s is None else horizon_s
        self.plan = ContactPlan(constellation, horizon_s, self.pacing.min_epoch_s)
        self.outages = outages(self.plan)
        self.rates = LinkRates(self.plan)
        self._replays = replays_of(self.plan)
        self._scheme = scheme_of(scenario)
        self._scheme.check(self.plan, self._settings)

    def require_links(self) -> None:
        constellation = self.plan.constellation
        needs_links = max(constellation.fleet.plane_sizes) > 2 and not constellation.ground.gateways
        if needs_links and (cause := diagnosis.why_no_links(self.plan)):
            raise InputError(f"{constellation.scenario.origin}: constellation: {cause}")

    def warnings(self, formed: Domains | None = None, end_s: float | None = None) -> Iterator[str]:
        """`formed` are the domains that a run began with, which need not be worked out again."""
        yield from diagnosis.warnings(self.plan, end_s or 0)
        end_s = end_s or self.plan.scenario.duration_s
        yield from diagnosis.idle_failures(self.plan, self.outages, end_s)
        yield from self.plan.constellation.ground.places.warnings(end_s)
        yield from self._replays.warnings(end_s)
        yield from headroom_warnings(self.plan)
        yield from access_network.warnings(self.plan.constellation, end_s)
        yield from _idle_key_warnings(self.plan)
        if self._scheme.uses_ground_centre and self.plan.constellation.stations:
            yield from diagnosis.centre_out_of_reach(self.plan, ground_centre(self.plan))
        domains = formed.model_dump() if formed else None
        yield from self._scheme.warnings(self.plan, self.pacing, self._settings, domains)


def _idle_key_warnings(plan: ContactPlan) -> Iterator[str]:
    """Keys that have no effect beside the others. They are no errors, so that a sweep can vary
    those others."""
    scenario = plan.scenario
    if scenario.control.loss and not scenario.control.is_in_band:
        yield 'control.loss has no effect under the ideal channel; set channel = "in-band"'
    tables = filter(None, (scenario.ground.access, *(s.access for s in scenario.ground.stations)))
    for key in dict.fromkeys(key for access in tables for key in access.displaced_keys()):
        yield f"access.{key} has no effect beside a trace of the same thing"
    queues = scenario.links, *plan.constellation.ground.access.values()
    if any(keys.ecn and not keys.can_mark for keys in queues):
        yield 'a full queue has to drop, so ecn marks only under queue = "codel" or "fq-codel"'


def _check_ground(constellation: Constellation, pacing: Pacing) -> None:
    scenario = constellation.scenario
    access_network.require_connected_pops(constellation)
    for flow in scenario.traffic:
        if not flow.is_mesh:
            flow.demand(constellation)
    if scenario.time_scale and (scenario.ground.reassign_s or math.inf) < pacing.min_epoch_s:
        raise InputError(
            f"{scenario.origin}: ground.reassign_s: this many switches get new routes at most "
            f"every {pacing.min_epoch_s:g} s in real time; raise it, or use `leoroute simulate`"
        )

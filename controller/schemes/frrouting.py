"""Real OSPF daemons. They need no agents: the Open vSwitch engine starts them as its routers."""

from typing import Literal

from controller.schemes.scheme import Scheme
from topologies.base.errors import InputError
from topologies.contacts.plan import ContactPlan
from topologies.scenario.section import Section

_LEAST_BFD_MS = 10


class FrrSettings(Section):
    costs: Literal["delay", "hops"] = "delay"


def _check(plan: ContactPlan, settings: FrrSettings) -> None:
    if (bfd_ms := plan.scenario.links.bfd_interval_ms) and bfd_ms < _LEAST_BFD_MS:
        raise InputError(
            f"{plan.scenario.origin}: links.bfd_interval_ms: is {bfd_ms}, and FRRouting's least is "
            f"{_LEAST_BFD_MS}"
        )


SCHEMES = {
    "frrouting": Scheme(
        FrrSettings,
        None,
        needs_real_switches="is made of real routing daemons",
        check=_check,
        is_static=False,
    )
}

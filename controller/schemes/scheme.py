"""What the engines need to know of a routing scheme."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ConfigDict

from controller.runtime.agent import Address, Agent
from controller.runtime.pacing import Pacing
from topologies.contacts.plan import ContactPlan
from topologies.scenario.section import Section


class AnySettings(Section):
    """The settings of a user's scheme, which are passed on unchecked."""

    model_config = ConfigDict(extra="allow")


@dataclass(frozen=True)
class Scheme:
    #: The keys of the scheme's table under `[routing]`.
    settings: type[Section]
    #: Makes the agents from the plan, the pacing and the settings.
    agents: Callable[[ContactPlan, Pacing, Any], dict[Address, Agent]] | None
    #: For a scheme without agents: why only Open vSwitch's engine can run it.
    needs_real_switches: str = ""
    #: Whether a controller that is not ours makes the rules.
    is_outside: bool = False
    #: Takes the plan and the settings, and raises an `InputError` if the scheme cannot run there.
    check: Callable[[ContactPlan, Any], object] = lambda plan, settings: None
    #: Takes the plan, the pacing, the settings, and the domains that a run began with, if any.
    warnings: Callable[[ContactPlan, Pacing, Any, Mapping[str, Any] | None], Iterable[str]] = (
        lambda plan, pacing, settings, domains: ()
    )
    #: Whether the switches' rules alone decide where every packet goes.
    is_static: bool = True
    #: Whether switches take rules from the ground centre, and so need a path to it.
    uses_ground_centre: bool = False
    supports_gateways: bool = True
    #: Why satellites can have no host under this scheme, and what to do; None if they can.
    no_satellite_hosts: str | None = None
    #: Whether the scheme's rules depend on the traffic that switches have counted.
    measures_load: bool = False
    #: Whether switches hold backups, so that a failure can be protected against.
    has_backups: bool = False
    #: Whether the scheme has a traffic engineer, to which a script can give paths.
    takes_paths: bool = False

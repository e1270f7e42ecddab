"""What the ground centre, the relays and the switches say to each other."""

from typing import NamedTuple

from controller.domains.forming import Domain
from controller.schemes.lsdb import Advertisement
from flows.cache import DomainPlan

COMPUTING, FORWARDING = "computing", "forwarding"


class LinkStateUpdate(NamedTuple):
    """From a computing relay to its peers and the centre."""

    advertisements: tuple[Advertisement, ...]


class DomainAssignment(NamedTuple):
    """The domains, and those that replace them when an epoch starts."""

    #: Rises whenever the rest changes.
    sequence: int = 0
    domains: tuple[Domain, ...] = ()
    change_epoch: int = 0
    coming: tuple[Domain, ...] = ()

    def at(self, epoch: int) -> tuple[Domain, ...]:
        return self.coming if self.coming and epoch >= self.change_epoch else self.domains


class Sync(NamedTuple):
    """From the centre to every relay, again and again. The ack shows that the relay lives."""

    assignment: DomainAssignment
    advertisements: tuple[Advertisement, ...]
    #: Rises whenever the advertisements change.
    sequence: int


class DomainUpdate(NamedTuple):
    """A domain's rules for one epoch. A switch outside the domain takes bypasses or uplinks."""

    domain: Domain
    plan: DomainPlan
    #: After a storm of faults: for the switches on the paths in use, and not yet for the others.
    is_partial: bool = False


class FibUpdate(NamedTuple):
    """From a computing relay to its forwarding relay, and from there to a switch."""

    updates: tuple[DomainUpdate, ...]

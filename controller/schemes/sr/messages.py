"""What the ground centre, the relays and the switches say to each other."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.schemes.lsdb import Advertisement
from controller.schemes.sr.domains.forming import Domain
from flows.cache import DomainPlan
from flows.fib import Push, Transit

COMPUTING, FORWARDING, ENGINEER = "computing", "forwarding", "engineer"
#: The number of the domain that the ground runs. Acting relays number theirs below it.
GROUND_DOMAIN = -1


class LinkStateUpdate(NamedTuple):
    """From a computing relay to its peers and the centre."""

    advertisements: tuple[Advertisement, ...]


class DomainAssignment(NamedTuple):
    """The current domains, and the domains that replace them when a coming epoch starts."""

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
    issued_s: float
    #: By when all domains should have rules for the shared faults. All relays name the same time.
    from_s: float = 0

    @property
    def is_acting(self) -> bool:
        """Whether it comes from a relay that the centre has not appointed."""
        return self.domain.number < GROUND_DOMAIN


class FibUpdate(NamedTuple):
    """From a computing relay to its forwarding relay, and from there to a switch."""

    updates: tuple[DomainUpdate, ...]


class CounterReport(NamedTuple):
    """From a station to the traffic engineer."""

    read_s: float
    #: For each target, since its rule was made.
    sent_bytes: Mapping[int, int]


class TunnelUpdate(NamedTuple):
    """From the traffic engineer to a switch: by epoch and label, the tunnels that cross it."""

    by_epoch: Mapping[int, Mapping[int, Transit]]


class Split(NamedTuple):
    """How a station shares its traffic among tunnels, from some time in an epoch on."""

    epoch: int
    from_s: float
    by_target: Mapping[int, tuple[Push | None, ...]]


class SplitUpdate(NamedTuple):
    """From the traffic engineer to a station, the oldest first."""

    splits: tuple[Split, ...]


class Keepalive(NamedTuple):
    """From the centre to its own station's satellites. The ack shows that the centre is heard."""


class Gossip(NamedTuple):
    """Between relays that cannot count on the centre."""

    relay: int
    advertisements: tuple[Advertisement, ...]
    wants_reply: bool


class Poll(NamedTuple):
    """From a satellite that doubts its relay, to its domain."""


class Join(NamedTuple):
    """The reply to a poll."""

    advertisement: Advertisement


class Leave(NamedTuple):
    """From a satellite to its acting relay."""


class TakeOver(NamedTuple):
    """From a satellite whose poll has ended, to the computing relay that it then becomes."""

    #: The one that it was a member of.
    former: Domain | None


def newer(update: DomainUpdate, held: DomainUpdate | None) -> DomainUpdate:
    return held if held and _order(update) < _order(held) else update


def _order(update: DomainUpdate) -> tuple[int, int, float]:
    return update.plan.epoch, update.domain.term, update.issued_s

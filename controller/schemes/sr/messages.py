"""What the ground centre, the relays and the switches say to each other."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.schemes.lsdb import Advertisement
from controller.schemes.sr.domains.forming import Domain
from flows.cache import DomainPlan
from flows.fib import Push, Transit

COMPUTING, FORWARDING = "computing", "forwarding"
#: The number of the domain that the ground runs. Acting relays number theirs below it.
GROUND_DOMAIN = -1
#: For each target, a station's `Departure.split`.
Splits = Mapping[int, tuple[Push | None, ...]]


class LinkStateUpdate(NamedTuple):
    """From a computing relay to its peers and the centre."""

    advertisements: tuple[Advertisement, ...]


class DomainAssignment(NamedTuple):
    """The current domains, and the domains that replace them when a coming epoch starts."""

    #: Rises whenever the other fields change.
    sequence: int = 0
    domains: tuple[Domain, ...] = ()
    change_epoch: int = 0
    coming: tuple[Domain, ...] = ()

    @property
    def all(self) -> tuple[Domain, ...]:
        return *self.domains, *self.coming

    def at(self, epoch: int) -> tuple[Domain, ...]:
        return self.coming if self.coming and epoch >= self.change_epoch else self.domains


class Sync(NamedTuple):
    """From the centre to every relay, every `sync_s`. The ack shows that the relay is alive.
    Centres that stand by get it too."""

    assignment: DomainAssignment
    advertisements: tuple[Advertisement, ...]
    #: Rises whenever the advertisements change.
    sequence: int


class DomainUpdate(NamedTuple):
    """A domain's rules for one epoch. A switch outside the domain uses the update only for the
    strict paths that cross it or, at a station, to choose its uplinks."""

    domain: Domain
    plan: DomainPlan
    issued_s: float
    #: By when all domains should have rules for the shared faults. All relays name the same time.
    from_s: float = 0

    @property
    def is_acting(self) -> bool:
        """Whether the update comes from a relay that the centre has not appointed."""
        return self.domain.number < GROUND_DOMAIN


class FibUpdate(NamedTuple):
    """From a computing relay to its forwarding relay, and from there to a switch."""

    updates: tuple[DomainUpdate, ...]


class Mandate(NamedTuple):
    """From one of several centres to its traffic engineer."""

    #: The centre's term, or 0 while it stands by.
    centre_term: int


class Subscribe(NamedTuple):
    """From a traffic engineer that has been idle, to its centre, for the syncs from now on."""


class CounterReport(NamedTuple):
    """From a station to the traffic engineer."""

    read_s: float
    #: For each target, the bytes sent since the rule for that target was installed.
    sent_bytes: Mapping[int, int]


class TunnelUpdate(NamedTuple):
    """From the traffic engineer to a switch: by epoch and label, the tunnels that cross it."""

    by_epoch: Mapping[int, Mapping[int, Transit]]


class Split(NamedTuple):
    """How a station shares its traffic among tunnels, from some time in an epoch on."""

    epoch: int
    from_s: float
    by_target: Splits


class SplitUpdate(NamedTuple):
    """From the traffic engineer to a station: its splits, the oldest first."""

    splits: tuple[Split, ...]


class Keepalive(NamedTuple):
    """From the centre to its own station's satellites. The ack shows that the centre is heard."""


class Gossip(NamedTuple):
    """A relay's shared advertisements, for other relays while the centre's syncs do not come."""

    relay: int
    advertisements: tuple[Advertisement, ...]
    wants_reply: bool


class Poll(NamedTuple):
    """From a satellite that doubts its relay, to its domain."""


class Join(NamedTuple):
    """The reply to a poll."""

    advertisement: Advertisement


class Leave(NamedTuple):
    """From a satellite to an acting relay whose domain it leaves, or declines to join."""


class TakeOver(NamedTuple):
    """From a satellite whose poll has ended, to the computing relay that it then becomes."""

    #: The domain that the satellite was a member of.
    former: Domain | None


def newer(update: DomainUpdate, held: DomainUpdate | None) -> DomainUpdate:
    return held if held and _order(update) < _order(held) else update


def _order(update: DomainUpdate) -> tuple[int, int, float]:
    return update.plan.epoch, update.domain.term, update.issued_s

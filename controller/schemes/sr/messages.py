"""What the ground centre, the relays and the switches say to each other."""

from dataclasses import dataclass
from typing import NamedTuple

from controller.domains.forming import Domain
from controller.schemes.faults import FaultReport
from flows.forwarding import Forwarding
from flows.segments import Plan

COMPUTING, FORWARDING = "computing", "forwarding"


@dataclass(frozen=True)
class Faults:
    """From a computing relay to its peers and the centre."""

    reports: tuple[FaultReport, ...]


@dataclass(frozen=True)
class Charter:
    """The domains, and those that replace them when an epoch starts."""

    domains: tuple[Domain, ...] = ()
    change_epoch: int = 0
    coming: tuple[Domain, ...] = ()

    def at(self, epoch: int) -> tuple[Domain, ...]:
        return self.coming if self.coming and epoch >= self.change_epoch else self.domains


@dataclass(frozen=True)
class Sync:
    """From the centre to every relay, again and again. The receipt shows that the relay lives."""

    charter: Charter
    reports: tuple[FaultReport, ...]


class Batch(NamedTuple):
    domain: Domain
    epoch: int
    plan: Plan


@dataclass(frozen=True)
class Store:
    """From a computing relay to its forwarding relay."""

    batches: tuple[Batch, ...]


class Order(NamedTuple):
    """A switch outside the domain gets only bypasses or uplinks."""

    domain: Domain
    epoch: int
    forwarding: Forwarding


@dataclass(frozen=True)
class Orders:
    """From a forwarding relay to a switch."""

    orders: tuple[Order, ...]

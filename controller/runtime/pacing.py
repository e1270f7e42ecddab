"""How much time the control plane allows itself. An engine that computes slowly allows more."""

from dataclasses import dataclass

from topologies.contacts.contact import MIN_EPOCH_S


@dataclass(frozen=True)
class Pacing:
    """Times in scenario seconds. The defaults suit agents that each have a processor of their
    own."""

    min_epoch_s: float = MIN_EPOCH_S
    #: Rules leave a relay at least this long before packets need them.
    lead_s: float = 0.5
    #: In a burst of faults, a relay plans once it has heard of no new fault for this long.
    hold_down_s: float = 0.005
    #: Relays spread their planning of the next epoch over this long, where the epoch has room.
    stagger_s: float = 0
    #: In a storm of faults, relays leave the traffic to the switches' agents for this long.
    storm_s: float = 0
    #: After a storm, the relays spread their updates over this long.
    storm_stagger_s: float = 0

"""The record of what control messages have cost, under either channel."""

import math
from collections import Counter
from dataclasses import dataclass, field

#: Delays are counted in steps of this length.
DELAY_STEP_S = 1e-5
MOST_PERIODS = 100


def period_s(duration_s: float) -> int:
    """The steps in which a run records its links' load, and who has sent messages."""
    return math.ceil(duration_s / MOST_PERIODS)


@dataclass
class SignallingLog:
    """It leaves out the preloaded messages, and those that stay on one node."""

    messages: int = 0
    #: In band these count packets. Under the ideal channel a message counts as one.
    dropped: int = 0
    resent: int = 0
    #: The packets' sizes: once each, and once for each link that they have crossed.
    bytes: int = 0
    link_bytes: int = 0
    #: For each number of steps, how many messages took that long.
    delays: Counter[int] = field(default_factory=Counter)
    #: Under the ideal channel: each period in which one node sent to another, and the two nodes.
    senders: set[tuple[int, int, int]] = field(default_factory=set)

    def add(self, other: "SignallingLog") -> None:
        for name in ("messages", "dropped", "resent", "bytes", "link_bytes"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        # The copies are atomic, in case another thread is adding to `other`.
        self.delays.update(dict(other.delays))
        self.senders |= set(other.senders)

    def copy(self) -> "SignallingLog":
        (own := SignallingLog()).add(self)
        return own

    def take(self) -> "SignallingLog":
        """Gives all that has been recorded, and starts again from nothing."""
        taken = SignallingLog(**vars(self))
        vars(self).update(vars(SignallingLog()))
        return taken

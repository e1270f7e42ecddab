"""The slots at whose starts terminals change their satellites, and dishes their rates."""

import math
from typing import NamedTuple

from topologies.scenario.ground import USUAL_SLOT_S, Ground

_SLACK_S = 1e-6


class Slots(NamedTuple):
    """Time slots of equal length. Slot 0 is the one that holds time 0."""

    length_s: float
    first_start_s: float

    @classmethod
    def of(cls, ground: Ground) -> "Slots":
        length_s = ground.reassign_s or USUAL_SLOT_S
        return cls(length_s, -(-(ground.reassign_offset_s or 0) % length_s))

    def start_s(self, slot: float) -> float:
        return self.first_start_s + slot * self.length_s

    def at(self, t_s: float) -> int:
        return math.floor((t_s + _SLACK_S - self.first_start_s) / self.length_s)

    def before(self, t_s: float) -> range:
        """The numbers of the slots that start before that time."""
        return range(max(math.ceil((t_s - self.first_start_s) / self.length_s), 1))

"""What every kind of shell offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from topologies.orbits.earth import Floats, Ints


class OrbitShell(ABC):
    """Satellites numbered plane by plane, and within a plane in the direction of flight."""

    epoch: datetime
    plane_sizes: list[int]
    has_seam: bool
    #: Objects in the input that are no part of the shell, each with the reason.
    left_out: list[tuple[str, str]]
    #: The shells that the input holds, largest first.
    shells: Sequence[dict[str, float]] = ()

    @abstractmethod
    def positions_of(self, satellites: Ints, seconds: Floats | float) -> Floats:
        """Earth-fixed positions in km, at one time after the epoch or at a time each."""

    @abstractmethod
    def eastern_neighbours(self, shift: int) -> list[tuple[int, int]]:
        """Each satellite with its partner in the next plane, where it has one."""

    def positions(self, seconds: float) -> Floats:
        return self.positions_of(np.arange(sum(self.plane_sizes)), seconds)

    def planes(self) -> list[range]:
        ends = np.cumsum(self.plane_sizes).tolist()
        return [range(end - size, end) for end, size in zip(ends, self.plane_sizes, strict=True)]

    def names(self) -> list[str]:
        sizes = enumerate(self.plane_sizes)
        return [f"s{plane}_{slot}" for plane, size in sizes for slot in range(size)]

    def in_listed_order(self) -> list[int]:
        """The satellites as the input lists them, which is how a link file counts."""
        return list(range(sum(self.plane_sizes)))

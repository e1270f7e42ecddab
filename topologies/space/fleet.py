"""A scenario's satellites, shell by shell."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate, pairwise

import numpy as np

from topologies.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Shell:
    #: The satellites of each plane, from west to east.
    planes: list[range]
    has_seam: bool
    altitude_km: float
    inclination_deg: float
    #: The latitude beyond which this shell has no links between planes, if its own table gives one.
    polar_cutoff_deg: float | None = None

    @property
    def satellites(self) -> range:
        return range(self.planes[0].start, self.planes[-1].stop)

    def neighbouring_planes(self) -> list[tuple[range, range]]:
        """Each plane with the one to its east."""
        is_closed = len(self.planes) > 1 and not self.has_seam
        return list(pairwise(self.planes + self.planes[:1] if is_closed else self.planes))


class Fleet(ABC):
    """Satellites are numbered shell by shell, plane by plane, and in the direction of flight."""

    #: The date at time 0: the scenario's key `epoch`.
    start_utc: datetime
    shells: list[Shell]
    #: Objects in the input that are in none of these shells, each with the reason.
    left_out: Sequence[tuple[str, str]] = ()
    #: The shells that an element file holds, chosen or not, largest first.
    shells_in_file: Sequence[dict[str, float]] = ()
    #: What an element file calls each satellite.
    catalogue_names: Sequence[str] = ()
    #: For each satellite, the days between its element set and time 0.
    element_ages_days: Sequence[float] = ()
    #: By catalogue name, the date of each satellite that the file knows to have come down after
    #: time 0.
    decay_dates: Mapping[str, datetime] = {}

    @abstractmethod
    def positions_of(self, satellites: Ints, seconds: Floats | float) -> Floats:
        """Earth-fixed positions in km, at one time after time 0 or at a time each."""

    @abstractmethod
    def eastern_neighbours(self, shell: Shell, shift: int) -> list[tuple[int, int]]:
        """Each satellite with its partner in the next plane, where it has one."""

    def start_later(self, seconds: float) -> None:
        """Moves time 0. The satellites keep their names and their neighbours."""
        self.start_utc += timedelta(seconds=seconds)

    @property
    def size(self) -> int:
        return self.shells[-1].satellites.stop

    @property
    def plane_sizes(self) -> list[int]:
        return [len(plane) for shell in self.shells for plane in shell.planes]

    def positions(self, seconds: float) -> Floats:
        return self.positions_of(np.arange(self.size), seconds)

    def names(self) -> list[str]:
        sizes = enumerate(self.plane_sizes)
        return [f"s{plane}_{slot}" for plane, size in sizes for slot in range(size)]

    def by_catalogue_name(self) -> dict[str, list[int]]:
        """The satellites that have each catalogue name. Several may share a name.

        Names are in lower case, and are listed with and without a remark like `[DTC]`.
        """
        found: dict[str, list[int]] = {}
        for satellite, name in enumerate(self.catalogue_names):
            whole = " ".join(name.casefold().split())
            for spelling in {whole, re.sub(r" [\[(].*[\])]$", "", whole)}:
                found.setdefault(spelling, []).append(satellite)
        return found

    def in_listed_order(self) -> list[int]:
        """The satellites as the input lists them, which is how a link file counts."""
        return list(range(self.size))


def numbered_planes(sizes: Sequence[int], earlier: Sequence[Shell]) -> list[range]:
    """Planes of these sizes, whose satellites follow those of the earlier shells."""
    first = earlier[-1].satellites.stop if earlier else 0
    return [range(*ends) for ends in pairwise(accumulate(sizes, initial=first))]

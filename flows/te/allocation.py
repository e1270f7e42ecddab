"""Which path each bucket of each demand takes, and the load that this puts on the links."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from flows.memo import LazyDict
from flows.routing.search import Path
from flows.switch.rules import SELECT_BUCKETS
from flows.te.arcs import Arcs
from flows.te.fluid import Fluid
from topologies.base.arrays import Floats, Ints

Pair = tuple[int, int]
#: How many of a pair's buckets take each path. None is the shortest, which needs no tunnel.
Shares = dict[Path | None, int]

# An arc with less delay than this lasts the whole epoch. A view adds many seconds to the delay of a
# link that does not.
_LASTING_S = 1


@dataclass
class Demand:
    pair: Pair
    bucket_mbps: float
    shortest: Path
    counts: Counter[Path] = field(default_factory=Counter)


class Allocation:
    def __init__(
        self,
        arcs: Arcs,
        demands_mbps: Mapping[Pair, float],
        shortest: Mapping[Pair, Path],
        earlier: Mapping[Pair, Shares],
    ) -> None:
        """Starts from the `earlier` shares, as far as their paths still exist."""
        self.arcs = arcs
        #: The load on each arc in Mbit/s, as if no link dropped anything.
        self.loads = np.zeros(len(arcs))
        self._along = LazyDict(arcs.along)
        self.demands = [
            Demand(pair, mbps / SELECT_BUCKETS, shortest[pair])
            for pair, mbps in _as_sent(arcs, demands_mbps).items()
        ]
        for demand in self.demands:
            for path, count in earlier.get(demand.pair, {None: SELECT_BUCKETS}).items():
                self._add(demand, path if path and self.lasts(path) else demand.shortest, count)

    @property
    def shares(self) -> dict[Pair, Shares]:
        """The shares of each pair that does not keep to its shortest path."""
        return {
            d.pair: {None if path == d.shortest else path: n for path, n in d.counts.items()}
            for d in self.demands
            if d.counts[d.shortest] < SELECT_BUCKETS
        }

    def routes(self) -> list[tuple[Demand, Path]]:
        return [(demand, path) for demand in self.demands for path in demand.counts]

    def fluid(self) -> Fluid:
        routes = self.routes()
        mbps = np.array([demand.bucket_mbps * demand.counts[path] for demand, path in routes])
        return Fluid(self.arcs.mbps, [self.along(path) for _, path in routes], mbps)

    def along(self, path: Path) -> Ints:
        arcs = self._along[path]
        assert arcs is not None
        return arcs

    def lasts(self, path: Path) -> bool:
        arcs = self._along[path]
        return arcs is not None and self.arcs.delays_s[arcs].max() < _LASTING_S

    def move(self, demand: Demand, old: Path, new: Path, count: int) -> None:
        self._add(demand, old, -count)
        self._add(demand, new, count)

    def save(self) -> tuple[list[Counter[Path]], Floats]:
        return [demand.counts.copy() for demand in self.demands], self.loads.copy()

    def restore(self, counts: list[Counter[Path]], loads: Floats) -> None:
        self.loads = loads
        for demand, own in zip(self.demands, counts, strict=True):
            demand.counts = own

    def _add(self, demand: Demand, path: Path, count: int) -> None:
        self.loads[self.along(path)] += count * demand.bucket_mbps
        demand.counts[path] += count
        if not demand.counts[path]:
            del demand.counts[path]


def _as_sent(arcs: Arcs, demands_mbps: Mapping[Pair, float]) -> dict[Pair, float]:
    """Scales each source's demands down to what its own links can carry, since the excess never
    loads another link."""
    totals: dict[int, float] = dict.fromkeys((source for source, _ in demands_mbps), 0)
    for (source, _), mbps in demands_mbps.items():
        totals[source] += mbps
    lasting = arcs.delays_s < _LASTING_S
    most = np.bincount(arcs.tails[lasting], arcs.mbps[lasting], max(totals, default=0) + 1)
    return {
        pair: mbps * min(most[pair[0]] / totals[pair[0]], 1) for pair, mbps in demands_mbps.items()
    }

"""From paths to rules: a label for each path, and a select group for each pair that is split.

A tunnel's label stands in the segment's place, so a bypass still fits above it. A switch that does
not know the label pops it, and the packet goes on along the shortest path.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from flows.fib import Push, Transit
from flows.labels import MOST_TUNNELS, Labels
from flows.routing.search import Path
from flows.routing.view import View
from flows.switch.rules import SELECT_BUCKETS
from flows.te.allocation import Pair, Shares
from topologies.base.errors import InputError

#: A path for each bucket; None for the shortest.
Buckets = tuple[Path | None, ...]


def shares_by_weight(weights: Mapping[Path | None, float]) -> Shares:
    """Shares the buckets out in proportion to the weights, by largest remainders. A path with a
    weight too small for one bucket gets none."""
    total = sum(weights.values())
    exact = {path: SELECT_BUCKETS * weight / total for path, weight in weights.items()}
    shares = {path: int(share) for path, share in exact.items()}
    by_remainder = sorted(exact, key=lambda path: shares[path] - exact[path])
    for path in by_remainder[: SELECT_BUCKETS - sum(shares.values())]:
        shares[path] += 1
    return {path: count for path, count in shares.items() if count}


def assigned(shares: Shares, earlier: Buckets | None) -> Buckets:
    """Gives each bucket a path, and changes as few of the `earlier` buckets as possible, since a
    change reorders the packets of that bucket's flows."""
    # Paths are numbered first, since a long tuple is slow to hash.
    paths, left = list(shares), list(shares.values())
    earlier = earlier or (None,) * SELECT_BUCKETS
    places = {key: paths.index(p) for key, p in {id(p): p for p in earlier}.items() if p in shares}
    buckets, free = list(earlier), []
    for bucket, path in enumerate(earlier):
        if (place := places.get(id(path))) is not None and left[place]:
            left[place] -= 1
        else:
            free.append(bucket)
    others = (path for path, count in zip(paths, left, strict=True) for _ in range(count))
    for bucket, path in zip(free, others, strict=True):
        buckets[bucket] = path
    return tuple(buckets)


class TunnelNumbers:
    """Numbers the tunnels. A path keeps its number while it is in use, and a freed number is reused
    as late as possible."""

    def __init__(self, first: int = 0) -> None:
        self._numbers: dict[Path, int] = {}
        self._next = first

    def keep_only(self, paths: Sequence[Path]) -> None:
        self._numbers = {path: self._numbers[path] for path in paths if path in self._numbers}
        taken = set(self._numbers.values())
        for path in (path for path in paths if path not in self._numbers):
            if len(taken) == MOST_TUNNELS:
                raise InputError(
                    f"the plan has more than {MOST_TUNNELS:,} paths, and so no label for each"
                )
            while self._next in taken:
                self._next = (self._next + 1) % MOST_TUNNELS
            taken.add(self._next)
            self._numbers[path] = self._next

    def transits(
        self, view: View, labels: Labels, paths: Sequence[Path]
    ) -> dict[int, dict[int, Transit]]:
        """For each switch on the way: the next hop of each tunnel."""
        tables: dict[int, dict[int, Transit]] = {}
        for path in paths:
            label = labels.tunnel(self._numbers[path])
            for node, hop in pairwise(path[1:]):
                tables.setdefault(node, {})[label] = view.ports[node][hop], hop == path[-1]
        return tables

    def entrances(
        self, view: View, labels: Labels, buckets: Mapping[Pair, Buckets]
    ) -> dict[int, dict[int, tuple[Push | None, ...]]]:
        """For each source and target: each bucket's port and label."""
        splits: dict[int, dict[int, tuple[Push | None, ...]]] = {}
        for (source, target), paths in buckets.items():
            ways: dict[Path | None, Push] = {}
            for path in filter(None, set(paths)):
                label = labels.tunnel(self._numbers[path]) if path[2:] else None
                ways[path] = view.ports[source][path[1]], label
            splits.setdefault(source, {})[target] = tuple(map(ways.get, paths))
        return splits

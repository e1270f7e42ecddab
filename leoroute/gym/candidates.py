"""The paths among which an agent splits each demand."""

from collections.abc import Sequence

import numpy as np

from flows.routing.search import Path
from flows.te.allocation import Pair
from flows.te.arcs import Arcs
from leoroute.playback.observer import LinkReadings
from topologies.base.arrays import Ints

# Each search makes the links of its path this many times as long for the next. The k shortest paths
# would share most of their links, and so their bottleneck.
_PENALTY = 2.0


class Candidates:
    """Up to `count` paths for each pair over the lasting links: the shortest, and then others that
    share few links with those before. They are sorted by delay."""

    def __init__(
        self,
        links: LinkReadings,
        terminals: range,
        pairs: Sequence[Pair],
        count: int,
        most_nodes: int,
    ) -> None:
        one_way = np.flatnonzero(links.lasting[: (half := len(links.arcs) // 2)])
        delays_s = links.delay_ms[one_way] / 1e3
        arcs = Arcs(terminals, links.arcs[one_way], delays_s, np.ones(len(one_way)))
        rows_of_arcs = np.concatenate((one_way, one_way + half))
        found = [
            [steps for steps in own if len(steps) < most_nodes][:count]
            for own in _search(arcs, np.array(pairs), count)
        ]
        found = [sorted(own, key=lambda steps: arcs.delays_s[steps].sum()) for own in found]
        self.paths: list[list[Path]] = [list(map(arcs.nodes, own)) for own in found]
        longest = max((len(steps) for own in found for steps in own), default=1)
        #: For each pair and path, its rows in `links`, padded with -1.
        self.rows = np.full((len(pairs), count, longest), -1)
        for pair, own in enumerate(found):
            for rank, steps in enumerate(own):
                self.rows[pair, rank, : len(steps)] = rows_of_arcs[steps]


def _search(arcs: Arcs, pairs: Ints, count: int) -> list[list[Ints]]:
    """Each pair's paths, as arcs. A search may find a path again, so there are twice as many."""
    found = []
    for pair in pairs[:, None]:
        weights, own = arcs.delays_s.copy(), dict[bytes, Ints]()
        for _ in range(2 * count):
            steps = arcs.shortest(weights, pair)[1][0, :-1]
            if len(steps):
                own.setdefault(steps.tobytes(), steps)
                weights[steps] *= _PENALTY
            if len(own) in (0, count):
                break
        found.append(list(own.values()))
    return found

"""Takes buckets off full links, and back to the shortest path when that has room.

Every link has a convex cost: nothing while it has room, a little as it fills, and about as much as
the traffic itself for what it would drop. Buckets move only if that lowers the sum of all costs by
a margin, so moves cannot go in circles.
"""

import numpy as np

from flows.routing.search import Path
from flows.te.allocation import Allocation, Demand
from topologies.base.arrays import Bools, Floats, Ints

#: Utilisations: traffic moves off a link that is above `FULL`, and returns to its shortest path as
#: far as that keeps the links within `ROOM`.
FULL, ROOM = 0.9, 0.7
#: The least gain that is worth a move, as a share of the traffic that moves.
MARGIN = 0.02
# The cost of one more Mbit/s on a link, by its utilisation; between these it is linear.
_UTILISATIONS, _PRICES = np.array([ROOM, 0.95, 1.02, 3]), np.array([0, 0.03, 1, 1.4])
_BENDS = np.diff(np.diff(_PRICES) / np.diff(_UTILISATIONS), prepend=0)
# The cost of one more Mbit/s, for each second of a path's delay.
_DELAY_PRICE = 1.0
# Limits on one call of `spread`. The next call continues from the allocation that is left.
_MOST_ROUNDS, _PAIRS_A_ROUND, _MOST_TRIES = 24, 200, 1600


def spread(allocation: Allocation) -> bool:
    """Moves buckets between paths, with bounded work. Gives False if another call may gain more."""
    for demand in allocation.demands:
        _return_to_shortest(allocation, demand)
    was_full, settled, tries = np.zeros(len(allocation.arcs), dtype=bool), set[int](), 0
    for _ in range(_MOST_ROUNDS):
        was_full |= allocation.loads > FULL * allocation.arcs.mbps
        if not (offers := _offers(allocation, was_full, settled) if was_full.any() else []):
            return True
        for number, path in offers:
            if not _improve(allocation, allocation.demands[number], path):
                settled.add(number)
        if (tries := tries + len(offers)) >= _MOST_TRIES:
            break
    return False


def _return_to_shortest(allocation: Allocation, demand: Demand) -> None:
    for path in sorted(demand.counts.keys() - {demand.shortest}, key=lambda p: (-len(p), p)):
        gained = _only_in(allocation.along(demand.shortest), allocation.along(path))
        room_mbps = (ROOM * allocation.arcs.mbps[gained] - allocation.loads[gained]).min(
            initial=np.inf
        )
        if room_mbps >= demand.bucket_mbps:
            count = int(min(demand.counts[path], room_mbps / max(demand.bucket_mbps, 1e-12)))
            allocation.move(demand, path, demand.shortest, count)


def _offers(allocation: Allocation, was_full: Bools, settled: set[int]) -> list[tuple[int, Path]]:
    """The cheapest path of each demand that crosses a full link, most promising first."""
    demands, arcs = allocation.demands, allocation.arcs
    owners = [(n, path) for n, d in enumerate(demands) if n not in settled for path in d.counts]
    if not owners:
        return []
    rows = [allocation.along(path) for _, path in owners]
    used, firsts = np.concatenate(rows), np.cumsum([0, *map(len, rows[:-1])])
    numbers = np.array([number for number, _ in owners])
    if not len(crowded := np.unique(numbers[np.logical_or.reduceat(was_full[used], firsts)])):
        return []
    sizes = np.array([demands[n].bucket_mbps for n in crowded.tolist()])
    dearest = np.zeros(len(demands))
    np.maximum.at(dearest, numbers, np.add.reduceat(_prices(allocation, 0)[used], firsts))
    pairs = np.array([demands[n].pair for n in crowded.tolist()])
    costs, steps = arcs.shortest(_prices(allocation, float(np.median(sizes)) / 2), pairs)
    gains = dearest[crowded] - costs
    order = np.argsort(-gains * sizes, kind="stable")
    chosen = order[gains[order] > MARGIN][:_PAIRS_A_ROUND].tolist()
    return [(int(crowded[row]), arcs.nodes(steps[row])) for row in chosen]


def _prices(allocation: Allocation, more_mbps: float) -> Floats:
    utilisations = (allocation.loads + more_mbps) / allocation.arcs.mbps
    over = np.maximum(utilisations[:, None] - _UTILISATIONS[:-1], 0)
    prices: Floats = over @ _BENDS + _DELAY_PRICE * allocation.arcs.delays_s
    return prices


def _improve(allocation: Allocation, demand: Demand, offered: Path) -> bool:
    """Moves buckets to the `offered` path: from each other path, the number that lowers the cost
    most. Gives whether any moved."""
    has_moved = False
    others = (path for path, _ in demand.counts.most_common() if path != offered)
    for path in others if allocation.lasts(offered) else ():
        old, new = allocation.along(path), allocation.along(offered)
        moved_mbps = np.arange(demand.counts[path] + 1, dtype=float) * demand.bucket_mbps
        costs = _costs(allocation, _only_in(old, new), -moved_mbps) + MARGIN * moved_mbps
        if count := int(np.argmin(costs + _costs(allocation, _only_in(new, old), moved_mbps))):
            allocation.move(demand, path, offered, count)
            has_moved = True
    return has_moved


def _costs(allocation: Allocation, arcs: Ints, changes_mbps: Floats) -> Floats:
    """The cost of these arcs together, after each of the changes in their load."""
    mbps, delay_s = allocation.arcs.mbps[arcs], allocation.arcs.delays_s[arcs].sum()
    utilisations = (allocation.loads[arcs] + changes_mbps[:, None]) / mbps
    over = np.maximum(utilisations[..., None] - _UTILISATIONS[:-1], 0)
    costs: Floats = (over**2 @ _BENDS / 2) @ mbps + _DELAY_PRICE * delay_s * changes_mbps
    return costs


def _only_in(arcs: Ints, others: Ints) -> Ints:
    own: Ints = arcs[(arcs[:, None] != others).all(axis=1)]
    return own

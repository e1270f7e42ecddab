"""Shares the demands' buckets among paths, so that as much as possible gets through.

While the demand fits, spreading it (`spreading.py`) is enough. Beyond that, links drop packets, so
the links after them carry less than spreading assumes. A change is then judged by what the traffic
would deliver as a fluid (`fluid.py`), and is kept only if that rises by a margin.
"""

from collections.abc import Callable

import numpy as np

from flows.routing.search import Path
from flows.te.allocation import Allocation, Demand
from flows.te.fluid import Fluid
from flows.te.spreading import MARGIN, spread

_OVERLOAD, _WORTH_A_CHANGE = 1.02, 1.003
# Limits on one call of `_relieve`: the number of trials, and trials × paths.
_MOST_TRIALS, _MOST_WORK, _TRIALS_A_ROUND = 300, 100_000, 8


def balance(allocation: Allocation) -> bool:
    """Improves the allocation, with bounded work. Gives False if another call may gain more."""
    if not _is_overloaded(allocation):
        return spread(allocation)
    if not _if_it_gains(allocation, spread):
        return False
    return not _is_overloaded(allocation) or _if_it_gains(allocation, _relieve)


def _is_overloaded(allocation: Allocation) -> bool:
    return bool((allocation.loads > _OVERLOAD * allocation.arcs.mbps).any())


def _if_it_gains(allocation: Allocation, change: Callable[[Allocation], bool]) -> bool:
    """Makes a change, and undoes it if links are still overloaded and too little more is delivered.
    Gives whether repeating the change would gain nothing."""
    saved, before_mbps = allocation.save(), allocation.fluid().delivered_mbps
    is_done = change(allocation)
    if (
        _is_overloaded(allocation)
        and allocation.fluid().delivered_mbps < before_mbps * _WORTH_A_CHANGE
    ):
        allocation.restore(*saved)
        return True
    return is_done


def _relieve(allocation: Allocation) -> bool:
    """Tries other paths for the buckets that add little to the delivered traffic. The trials are
    random, with a fixed seed."""
    fluid, draws, arcs = allocation.fluid(), np.random.default_rng(0), allocation.arcs
    for _ in range(min(_MOST_TRIALS, _MOST_WORK // len(allocation.routes())) // _TRIALS_A_ROUND):
        routes, worth = allocation.routes(), fluid.worth()
        sizes = np.array([demand.bucket_mbps for demand, _ in routes])
        scores = (1 - worth) * np.sqrt(sizes) * draws.random(len(routes))
        for row in np.argsort(-scores)[:_TRIALS_A_ROUND].tolist():
            demand, path = routes[row]
            if worth[row] < 1 - MARGIN:
                more_mbps = np.minimum(demand.bucket_mbps, arcs.mbps / 2)
                lost = np.clip((fluid.loads_mbps + more_mbps - arcs.mbps) / more_mbps, 0, 1)
                prices = lost * draws.uniform(0.5, 1.5, len(arcs)) + arcs.delays_s
                offered = arcs.nodes(arcs.shortest(prices, np.array([demand.pair]))[1][0])
                fluid = _move_while_it_gains(allocation, fluid, demand, path, offered)
    return False


def _move_while_it_gains(
    allocation: Allocation, fluid: Fluid, demand: Demand, old: Path, new: Path
) -> Fluid:
    count = 1
    while new != old and allocation.lasts(new) and (count := min(count, demand.counts[old])):
        allocation.move(demand, old, new, count)
        trial = allocation.fluid()
        if trial.delivered_mbps < fluid.delivered_mbps + MARGIN * count * demand.bucket_mbps:
            allocation.move(demand, new, old, count)
            break
        fluid, count = trial, 2 * count
    return fluid

"""The most of a demand that a network can carry: a multi-commodity flow, by column generation.

The linear program has a variable for each path that it knows. Any prices on the arcs bound the
optimum from above, by what the arcs' capacities are worth plus what each demand would still gain on
its cheapest path. Those cheapest paths join the program, until the bound is near enough.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads its slow subpackages on first use, and many runs need none
from scipy.sparse import csr_array, hstack, vstack

from flows.te.arcs import Arcs
from topologies.base.arrays import Floats, Ints
from topologies.base.errors import LeorouteError

_EXACT = 1e-9
# A linear program with fewer non-zero entries than this is quick to solve, so it is solved to the
# exact optimum, whatever gap was asked for.
_SMALL_ENTRIES = 20_000
_MOST_ROUNDS = 300
# A small price for each hop, so that of two paths that cost the same, the shorter is taken.
_HOP_PRICE = 1e-7


class Flow(NamedTuple):
    mbps: float
    #: No routing carries more than this.
    bound_mbps: float
    #: The load on each arc.
    loads_mbps: Floats

    @property
    def gap(self) -> float:
        return max(1 - self.mbps / self.bound_mbps, 0) if self.bound_mbps else 0


class _Paths(NamedTuple):
    #: The demand that each path serves.
    owners: Ints
    #: A row for each path, and a column for each arc.
    arcs: Any

    def where(self, chosen: Any) -> "_Paths":
        return _Paths(self.owners[chosen], self.arcs[chosen])


def on_shortest_paths(arcs: Arcs, pairs: Ints, demands_mbps: Floats) -> Flow:
    """The most that fits if each demand has only its path of least delay."""
    paths = _cheapest(arcs, arcs.delays_s, pairs)[1]
    rates = _solve(arcs, paths, demands_mbps)[0]
    return Flow(float(rates.sum()), float(rates.sum()), rates @ paths.arcs)


def optimum(
    arcs: Arcs, pairs: Ints, demands_mbps: Floats, gap: float, progress: Callable[[float], None]
) -> Flow:
    """The most that fits on any paths. The search ends when the flow is within `gap` of the upper
    bound, as a share of the bound. `progress` is told the gap after each round."""
    paths = _cheapest(arcs, arcs.delays_s, pairs)[1]
    bound_mbps, best_prices = float(demands_mbps[paths.owners].sum()), np.zeros(len(arcs))
    for _ in range(_MOST_ROUNDS):
        rates, prices, worth = _solve(arcs, paths, demands_mbps)
        is_small, found = paths.arcs.nnz < _SMALL_ENTRIES, []
        # The linear program's own prices swing widely, so prices nearer to the best so far are
        # tried too.
        for share in (1, 0.5, 0.2):
            trial = share * prices + (1 - share) * best_prices
            trial_mbps, cheapest = _bound(arcs, trial, pairs, demands_mbps)
            if trial_mbps < bound_mbps:
                bound_mbps, best_prices = trial_mbps, trial
            found.append(cheapest.where(cheapest.arcs @ prices + worth[cheapest.owners] < 1 - 1e-6))
        flow = Flow(float(rates.sum()), bound_mbps, rates @ paths.arcs)
        progress(flow.gap)
        if flow.gap <= (_EXACT if is_small else gap) or not any(len(f.owners) for f in found):
            break
        is_dear = paths.arcs @ prices + worth[paths.owners] > 1.05
        paths = _joined(paths if is_small else paths.where(~is_dear), *found)
    return flow


def _cheapest(arcs: Arcs, weights: Floats, pairs: Ints) -> tuple[Floats, _Paths]:
    """Each pair's distance, and a path for each pair that has one."""
    costs, steps = arcs.shortest(weights, pairs)
    owners = np.flatnonzero(np.isfinite(costs))
    rows, columns = np.nonzero(steps[owners] >= 0)
    entries = np.ones(len(rows)), (rows, steps[owners[rows], columns])
    return costs, _Paths(owners, csr_array(entries, shape=(len(owners), len(arcs))))


def _bound(arcs: Arcs, prices: Floats, pairs: Ints, demands_mbps: Floats) -> tuple[float, _Paths]:
    """A bound on the optimum, by weak duality, and the cheapest paths that give it."""
    distances = arcs.shortest(prices, pairs)[0]
    gains = demands_mbps @ np.maximum(1 - distances, 0)
    return float(prices @ arcs.mbps + gains), _cheapest(arcs, prices + _HOP_PRICE, pairs)[1]


def _joined(*parts: _Paths) -> _Paths:
    """The paths of all the parts, each once."""
    paths = _Paths(
        np.concatenate([p.owners for p in parts]), vstack([p.arcs for p in parts], "csr")
    )
    marks = paths.arcs @ np.random.default_rng(0).integers(2**40, size=paths.arcs.shape[1])
    return paths.where(np.unique(marks, return_index=True)[1])


def _solve(arcs: Arcs, paths: _Paths, demands_mbps: Floats) -> tuple[Floats, Floats, Floats]:
    """The rate on each path, the price of each arc, and the worth of each demand."""
    count, unit = len(paths.owners), arcs.mbps.mean() if len(arcs) else 1
    if not count:
        return np.zeros(0), np.zeros(len(arcs)), np.zeros(len(demands_mbps))
    serving = csr_array((np.ones(count), (range(count), paths.owners)), (count, len(demands_mbps)))
    matrix: Any = hstack((paths.arcs, serving)).T
    limits = np.concatenate((arcs.mbps, demands_mbps))
    method: Any = "highs-ds" if paths.arcs.nnz < _SMALL_ENTRIES else "highs-ipm"
    solved: Any = scipy.optimize.linprog(
        -np.ones(count), A_ub=matrix, b_ub=limits / unit, method=method
    )
    if not solved.success:
        raise LeorouteError(f"HiGHS could not solve the flow: {solved.message}")
    duals = np.maximum(-solved.ineqlin.marginals, 0)
    return solved.x * unit, duals[: len(arcs)], duals[len(arcs) :]

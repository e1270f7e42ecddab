"""Chen's figures 8 and 9: keeping Teledesic's paths and backups while its links fail."""

import gc
import random
import time
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from flows.paths.algorithms import ALGORITHMS
from flows.paths.path_set import PathSet
from flows.paths.search import Path
from flows.view import Routes, View
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.scenario.files import load_scenario

_ORBIT_S = 6794
_PAIRS = 2000


class Upkeep(NamedTuple):
    #: The mean time to bring all paths and backups up to date after one failure.
    update_ms: float
    delay_ms: float
    #: Against the shortest paths.
    stretch: float


def upkeep(seed: int, percents: Sequence[int]) -> dict[tuple[str, int], Upkeep]:
    """At a random moment of the orbit, links fail one by one. All 288 satellites are one domain."""
    draws = random.Random(seed)
    t_s = draws.uniform(0, _ORBIT_S)
    constellation = Constellation(load_scenario("teledesic", {"ground": {"stations": []}}))
    wires = ContactPlan(constellation, _ORBIT_S).wires_at(t_s)
    graph = Routes(View.of_wires(constellation, wires, t_s)).graph
    doomed = draws.sample(
        sorted(wire.link for wire in wires), round(len(wires) * max(percents) / 100)
    )
    pairs = [draws.sample(constellation.satellites, 2) for _ in range(_PAIRS)]
    counts = [0, *(round(len(wires) * percent / 100) for percent in percents)]
    measured = {}
    for name, kind in ALGORITHMS.items():
        path_set, spent_s = kind.within(graph, set(constellation.satellites)), 0.0
        path_set.complete()
        for percent, (first, last) in zip(percents, pairwise(counts), strict=True):
            gc.collect()
            began = time.process_time()
            for link in doomed[first:last]:
                path_set.fail(*link)
                path_set.complete()
            spent_s += time.process_time() - began
            paths = (path_set.path(source, target) for source, target in pairs)
            delay_ms = fmean(_delay_ms(path_set, path) for path in paths if path)
            measured[name, percent] = 1e3 * spent_s / last, delay_ms
    return {
        (name, percent): Upkeep(ms, delay_ms, delay_ms / measured["dijkstra", percent][1])
        for (name, percent), (ms, delay_ms) in measured.items()
    }


def _delay_ms(path_set: PathSet, path: Path) -> float:
    return sum(path_set.graph[a][b] for a, b in pairwise(path)) / 1e3

"""Chen's figures 8 and 9: keeping Teledesic's paths and backups while its links fail."""

import gc
import random
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from flows.routing.algorithms import ALGORITHMS
from flows.routing.path_set import PathSet
from flows.routing.search import Path
from flows.routing.view import Routes, View
from topologies.base.links import Link
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.formats.scenario.files import load_scenario

_ORBIT_S = 6794
_PAIRS = 2000


class Upkeep(NamedTuple):
    #: The mean CPU time for each failure. `backups_ms` covers updating the backups, which is the
    #: paper's measure; `all_pairs_ms` also covers updating the paths of all pairs.
    backups_ms: float
    all_pairs_ms: float
    delay_ms: float
    #: The mean delay as a multiple of that on the shortest paths.
    stretch: float


def upkeep(seed: int, percents: Sequence[int]) -> dict[tuple[str, int], Upkeep]:
    """Measures each algorithm at each percentage of failed links. The links fail one by one, at a
    random moment of the orbit, and all 288 satellites are one domain."""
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
    stages = dict(zip(percents, (doomed[a:b] for a, b in pairwise(counts)), strict=True))
    measured = {}
    for name, kind in ALGORITHMS.items():
        backups, whole = (kind.within(graph, set(constellation.satellites)) for _ in range(2))
        times = (
            _times(backups, backups.complete_backups, stages),
            _times(whole, whole.complete, stages),
        )
        for percent, backups_ms, all_pairs_ms in zip(percents, *times, strict=True):
            paths = (whole.path(source, target) for source, target in pairs)
            delay_ms = fmean(_delay_ms(whole, path) for path in paths if path)
            measured[name, percent] = backups_ms, all_pairs_ms, delay_ms
    return {
        (name, percent): Upkeep(*own, own[2] / measured["dijkstra", percent][2])
        for (name, percent), own in measured.items()
    }


def _times(
    path_set: PathSet, update: Callable[[], None], stages: Mapping[int, Sequence[Link]]
) -> Iterator[float]:
    """After each stage, the mean processor time for a failure so far, in ms."""
    update()
    spent_s, count = 0.0, 0
    for links in stages.values():
        gc.collect()
        began = time.process_time()
        for link in links:
            path_set.fail(*link)
            update()
        spent_s, count = spent_s + time.process_time() - began, count + len(links)
        yield 1e3 * spent_s / count


def _delay_ms(path_set: PathSet, path: Path) -> float:
    return sum(path_set.graph[a][b] for a, b in pairwise(path)) / 1e3

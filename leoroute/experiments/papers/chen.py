"""Chen et al. (2023): figures 3 to 6 on a plane, and 8 and 9 on Teledesic."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from controller.domains.assignment import METHODS
from flows.paths.algorithms import ALGORITHMS
from leoroute.experiments.papers.backups import upkeep
from leoroute.experiments.papers.findings import (
    Chart,
    Claim,
    Findings,
    Progress,
    is_near,
    percent_less,
    run_all,
)

_DOMAINS, _SIDE, _RUNS = 12, 100, 10
_SIZES = range(20, 221, 20)
_CROWDS = range(250, 501, 50)
# The paper gives no capacities. These have room for about 260 nodes in all.
_LEAST_SHARE, _MOST_SHARE = 15, 35
_BASELINES = ("sdf", "lfr")

_claim = partial(Claim, "chen")


def reproduce(quick: bool, progress: Progress) -> Findings:
    return _partitions() + _backups(quick, progress)


def _partitions() -> Findings:
    distance = Chart("chen-3-distance", "Nodes", "Mean distance")
    memory = Chart("chen-4-memory", "Nodes", "Memory in use (%)")
    cpu = Chart("chen-5-cpu", "Nodes", "CPU in use (%)")
    held = Chart("chen-6-capacity", "Nodes", "Nodes placed")
    for size, seed in ((size, seed) for size in (*_SIZES, *_CROWDS) for seed in range(_RUNS)):
        draws = np.random.default_rng([size, seed])
        apart = cdist(draws.uniform(0, _SIDE, (_DOMAINS, 2)), draws.uniform(0, _SIDE, (size, 2)))
        shares = draws.integers(_LEAST_SHARE, _MOST_SHARE + 1, (2, _DOMAINS))
        for name, method in METHODS.items():
            owner = method(apart, shares.min(axis=0))
            placed = np.flatnonzero(owner >= 0)
            held.add(name, size, len(placed))
            if size in _SIZES:
                distance.add(name, size, apart[owner[placed], placed].mean())
                for chart, share in zip((memory, cpu), shares, strict=True):
                    chart.add(
                        name,
                        size,
                        100 * (np.bincount(owner[placed], None, _DOMAINS) / share).mean(),
                    )
    claims = _partition_claims(distance, memory, cpu, held)
    return Findings(list(claims), [distance, memory, cpu, held])


def _partition_claims(distance: Chart, memory: Chart, cpu: Chart, held: Chart) -> Iterator[Claim]:
    def listed(chart: Chart, size: int) -> str:
        return ", ".join(
            f"{name.upper() if name != 'optimal' else 'optimum'} {chart.at(name, size):.1f}"
            for name in METHODS
        )

    yield _claim(
        "Fig. 3: DOD's mean distance is below SDF's and LFR's",
        "lower",
        "over all sizes: "
        + ", ".join(f"{n.upper()} {distance.mean(n):.1f}" for n in ("dod", *_BASELINES)),
        all(distance.mean("dod") < distance.mean(name) for name in _BASELINES),
        "The paper specifies neither baseline; ours are in docs/schemes.md.",
    )
    yield _claim(
        "Fig. 3: mean distance at 220 nodes",
        "DOD 4, SDF 24, LFR 20",
        listed(distance, 220),
        is_near(distance.at("dod", 220), 4),
        "No assignment can be below the optimum, so the paper's 4 must be some other measure.",
    )
    saved = [percent_less(memory.at("dod", 120), memory.at(name, 120)) for name in _BASELINES]
    yield _claim(
        "Fig. 4: DOD uses less memory at 120 nodes",
        "30.9 % and 13.6 % less than SDF and LFR",
        "{:.1f} % and {:.1f} % less".format(*saved),
        all(map(is_near, saved, (30.9, 13.6))),
        "A node costs the same wherever it goes, as the paper has it, so the total cannot differ.",
    )
    yield _claim(
        "Fig. 5: CPU use is alike",
        "alike",
        listed(cpu, 220) + " % at 220 nodes",
        all(is_near(cpu.mean("dod"), cpu.mean(name)) for name in _BASELINES),
    )
    more = [held.at("dod", 500) - held.at(name, 500) for name in _BASELINES]
    yield _claim(
        "Fig. 6: DOD places more of 500 nodes",
        "2 and 1 more than SDF and LFR",
        "{:.1f} and {:.1f} more".format(*more),
        min(more) > 0,
        "Capacity is a count of nodes, and every method fills every domain.",
    )


def _backups(quick: bool, progress: Progress) -> Findings:
    percents = [2, 4, 6, 8, 10]
    update = Chart("chen-8-update", "Failed links (%)", "Time for each failure (ms)", log=True)
    delay = Chart("chen-9-delay", "Failed links (%)", "Mean delay (ms)")
    for run in run_all([partial(upkeep, s, percents) for s in range(2 if quick else 10)], progress):
        for (name, percent), measured in run.items():
            update.add(name, percent, measured.update_ms)
            delay.add(name, percent, measured.delay_ms)
    saved = [
        percent_less(update.at("bkm", 10), update.at(name, 10)) for name in ("dijkstra", "lfa+")
    ]
    claims = [
        _claim(
            "Fig. 8: BKM updates sooner at 10 % failures",
            "74.3 % and 60.0 % less time than Dijkstra and LFA+",
            "{:.1f} % and {:.1f} % less".format(*saved),
            saved[0] >= 74.3 and saved[1] >= 60,
            "Timed for the paths of all pairs and the backups of all links.",
        ),
        _claim(
            "Fig. 9: BKM's and LFA+'s paths are longer than Dijkstra's",
            "both longer",
            ", ".join(f"{name} {delay.at(name, 10):.1f} ms" for name in ALGORITHMS) + " at 10 %",
            min(delay.at("bkm", 10), delay.at("lfa+", 10)) > 1.001 * delay.at("dijkstra", 10),
            "BKM's are. Our LFA+ recomputes the trees that a failure touches, as a router does, "
            "so its paths stay shortest. Sampled at random moments of an orbit.",
        ),
    ]
    return Findings(claims, [update, delay])

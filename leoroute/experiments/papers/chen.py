"""Chen et al. (2023): figures 3 to 6 on a plane, and 8 and 9 on Teledesic."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from controller.schemes.sr.domains.assignment import dod_unadjusted, lfr, moved_nearer, optimal, sdf
from flows.routing.algorithms import ALGORITHMS
from leoroute.experiments.papers.backups import upkeep
from leoroute.experiments.papers.chen_control import control_in_band
from leoroute.experiments.papers.findings import Chart, Claim, Findings, Progress, note_of, part_of
from leoroute.experiments.papers.verdicts import (
    ALIKE,
    NEAR,
    alike,
    all_of,
    difference,
    estimate,
    gains_as_much,
    lower,
    near,
    percent_less,
    ratio,
)
from leoroute.experiments.sweep import run_all

_DOMAINS, _SIDE = 12, 100
_SIZES = range(20, 221, 20)
_CROWDS = range(250, 501, 50)
# The paper gives no capacities. With these bounds the domains hold about 260 nodes in all.
_LEAST_SHARE, _MOST_SHARE = 15, 35
_METHODS = {"DOD": dod_unadjusted, "SDF": sdf, "LFR": lfr}
_BASELINES, _ADJUSTED = ("SDF", "LFR"), ", adjusted"
_DOD = "DOD" + _ADJUSTED
_NAMES = {"bkm": "BKM", "lfa+": "LFA+", "incremental": "incremental", "dijkstra": "Dijkstra"}
_BELOW_THE_OPTIMUM = (
    "No assignment can be below the optimum, so the paper must have some other measure."
)
_SAME_TOTAL = (
    "A node costs the same wherever it goes, as the paper has it, so the total cannot differ."
)
_ALL_FULL = "Capacity is a count of nodes, and every method fills every domain."
_LFA_IS_SHORTEST = (
    "Our LFA+ recomputes the trees that a failure touches, as a router does, so its paths stay "
    "shortest."
)
_claim = partial(Claim, "chen")


def reproduce(quick: bool, progress: Progress) -> Findings:
    findings = _partitions(5 if quick else 30) + _backups(quick, part_of(progress, 0, 0.4))
    return findings + control_in_band(quick, part_of(progress, 0.4, 1))


def _partitions(runs: int) -> Findings:
    distance = Chart("chen-3-distance", "Nodes", "Mean distance")
    memory = Chart("chen-4-memory", "Nodes", "Memory in use (%)")
    cpu = Chart("chen-5-cpu", "Nodes", "CPU in use (%)")
    held = Chart("chen-6-capacity", "Nodes", "Nodes placed")
    for size, seed in product((*_SIZES, *_CROWDS), range(runs)):
        draws = np.random.default_rng([size, seed])
        apart = cdist(draws.uniform(0, _SIDE, (_DOMAINS, 2)), draws.uniform(0, _SIDE, (size, 2)))
        shares = draws.integers(_LEAST_SHARE, _MOST_SHARE + 1, (2, _DOMAINS))
        capacity = shares.min(axis=0)
        owners = {name: method(apart, capacity) for name, method in _METHODS.items()}
        owners |= {n + _ADJUSTED: moved_nearer(apart, capacity, own) for n, own in owners.items()}
        for name, owner in (owners | {"optimal": optimal(apart, capacity)}).items():
            placed = np.flatnonzero(owner >= 0)
            held.add(name, size, len(placed))
            if size in _SIZES:
                distance.add(name, size, apart[owner[placed], placed].mean())
                sizes = np.bincount(owner[placed], None, _DOMAINS)
                for chart, share in zip((memory, cpu), shares, strict=True):
                    chart.add(name, size, 100 * (sizes / share).mean())
    claims = [*_distance_claims(distance), *_resource_claims(memory, cpu, held)]
    return Findings(claims, [distance, memory, cpu, held])


def _distance_claims(distance: Chart) -> Iterator[Claim]:
    for ending, reading, note in (
        ("", "as algorithm 1 is written out", "The paper specifies neither baseline."),
        (
            _ADJUSTED,
            "with a last pass for all three",
            'We read the paper\'s "adjustment" as moving nodes to nearer domains that have room.',
        ),
    ):
        means = {name: distance.samples(name + ending) for name in _METHODS}
        yield _claim(
            f"Fig. 3: DOD's mean distance is below SDF's and LFR's, {reading}",
            "lower",
            "over all sizes: " + ", ".join(f"{n} {estimate(own):.1f}" for n, own in means.items()),
            all_of(*(lower(means["DOD"], means[name]) for name in _BASELINES)),
            f"{note} Seed by seed, DOD less SDF is {difference(means['DOD'], means['SDF']):.2f}.",
        )
    at_220 = {
        name: estimate(distance.samples(name, 220)) for name in (_DOD, *_BASELINES, "optimal")
    }
    yield _claim(
        "Fig. 3: mean distance at 220 nodes",
        "DOD 4, SDF 24, LFR 20",
        "; ".join(f"{name} {own:.1f}" for name, own in at_220.items()),
        near(at_220[_DOD], 4),
        note_of("", (at_220["optimal"].mean > (1 + NEAR) * 4, _BELOW_THE_OPTIMUM)),
    )


def _resource_claims(memory: Chart, cpu: Chart, held: Chart) -> Iterator[Claim]:
    saved = [percent_less(memory.samples(_DOD, 120), memory.samples(n, 120)) for n in _BASELINES]
    yield _claim(
        "Fig. 4: DOD uses less memory at 120 nodes",
        "30.9 % and 13.6 % less than SDF and LFR",
        "{:.1f} % and {:.1f} % less".format(*saved),
        all_of(*map(gains_as_much, saved, (30.9, 13.6))),
        note_of("", (all(abs(each.mean) < 100 * ALIKE for each in saved), _SAME_TOTAL)),
    )
    pairs = [(cpu.samples(_DOD), cpu.samples(name)) for name in _BASELINES]
    yield _claim(
        "Fig. 5: CPU use is alike",
        "alike",
        "{:.3f} of SDF's, and {:.3f} of LFR's".format(*(ratio(*pair) for pair in pairs)),
        all_of(*(alike(*pair) for pair in pairs)),
    )
    pairs = [(held.samples(name, 500), held.samples(_DOD, 500)) for name in _BASELINES]
    yield _claim(
        "Fig. 6: DOD places more of 500 nodes",
        "2 and 1 more than SDF and LFR",
        "{:.1f} and {:.1f} more".format(*(difference(ours, theirs) for theirs, ours in pairs)),
        all_of(*(lower(*pair) for pair in pairs)),
        note_of("", (all(theirs == ours for theirs, ours in pairs), _ALL_FULL)),
    )


def _backups(quick: bool, progress: Progress) -> Findings:
    percents, x_label = [2, 4, 6, 8, 10], "Failed links (%)"
    update = Chart("chen-8-update", x_label, "Backups: time for each failure (ms)", log=True)
    whole = Chart("chen-8-all-pairs", x_label, "All pairs: time for each failure (ms)", log=True)
    delay = Chart("chen-9-delay", x_label, "Mean delay (ms)")
    for run in run_all([partial(upkeep, s, percents) for s in range(2 if quick else 10)], progress):
        for (name, percent), measured in run.items():
            update.add(name, percent, measured.backups_ms)
            whole.add(name, percent, measured.all_pairs_ms)
            delay.add(name, percent, measured.delay_ms)
    return Findings(list(_backup_claims(update, whole, delay)), [update, whole, delay])


def _backup_claims(update: Chart, whole: Chart, delay: Chart) -> Iterator[Claim]:
    def listed(chart: Chart) -> str:
        means = (f"{_NAMES[name]} {estimate(chart.samples(name, 10)):.1f}" for name in ALGORITHMS)
        return ", ".join(means) + " ms"

    shortest, by_bkm = delay.samples("dijkstra", 10), delay.samples("bkm", 10)
    for name, published in (("dijkstra", 74.3), ("lfa+", 60.0)):
        saved = percent_less(update.samples("bkm", 10), update.samples(name, 10))
        note = f"Timed for the backups alone, as in the paper: {listed(update)}."
        if name == "lfa+":
            is_alone = delay.samples("incremental", 10) == shortest != by_bkm
            note = note_of(
                f"With the paths of all pairs too: {listed(whole)}.",
                (is_alone, "The incremental search is exact, and BKM's paths are not."),
            )
        title = f"Fig. 8: BKM updates the backups sooner than {_NAMES[name]}, at 10 % failures"
        verdict = gains_as_much(saved, published)
        yield _claim(title, f"{published} % less time", f"{saved:.1f} % less", verdict, note)
    yield _claim(
        "Fig. 9: BKM's and LFA+'s paths are longer than Dijkstra's",
        "both longer",
        f"{listed(delay)} at 10 %",
        all_of(*(lower(shortest, delay.samples(name, 10)) for name in ("bkm", "lfa+"))),
        note_of(
            f"BKM's are {ratio(by_bkm, shortest):.3f} times as long.",
            (delay.samples("lfa+", 10) == shortest, _LFA_IS_SHORTEST),
        ),
    )

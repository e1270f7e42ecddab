"""Qi's figure 13 and table 2: one session between two terminals, in the simulator."""

import random
from collections.abc import Iterator
from functools import cache, partial
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from controller.schemes.xy import torus_of
from flows.xy.choice import Chooser
from leoroute.engines.simulator.simulation import simulate
from leoroute.experiments.papers.findings import Chart, Claim, Findings, Progress, note_of, part_of
from leoroute.experiments.papers.grid import DamagedGrid
from leoroute.experiments.papers.verdicts import (
    NEAR,
    alike,
    all_of,
    difference,
    estimate,
    lower,
    near,
    ratio,
)
from leoroute.experiments.sweep import run_all
from leoroute.preflight.study import Study
from topologies.base.links import Link, link_between
from topologies.contacts.plan import ContactPlan
from topologies.formats.scenario.files import load_scenario
from topologies.space.wiring import AFT, EAST, FORE, WEST

_LINK_STATE = "link state"
_SCHEMES: dict[str, dict[str, Any]] = {
    "local": {"scheme": "xy", "xy": {"flood_ttl": 0}},
    "TTL 2": {"scheme": "xy", "xy": {"flood_ttl": 2}},
    "TTL 5": {"scheme": "xy", "xy": {"flood_ttl": 5}},
    # No Hellos: the paper's link state hears of failures from the interfaces alone.
    _LINK_STATE: {
        "scheme": "ospf-is",
        "ospf-is": {"spf_delay_s": 2, "hello_s": 1e6, "refresh_s": 1e6},
    },
}
_SESSION = {
    "ground": {
        "stations": [
            {"name": "A", "lat": -10.1, "lon": -66.1},
            {"name": "B", "lat": 14.9, "lon": 71.8},
        ],
        # Low enough for one satellite to serve each terminal for the whole two minutes.
        "min_elevation_deg": 25,
        "terminals": 1,
    },
    "traffic": [{"from": "A", "to": "B", "rate_pps": 100, "size_bytes": 1000}],
}
_MEAN_INTERVAL_S = _MEAN_OUTAGE_S = 5
_PAPERS_S, _INTENSITIES = 120, (1, 3, 10)
_PUBLISHED_PACKETS = {"TTL 2": 4425, "TTL 5": 43_034, _LINK_STATE: 1_953_597}

_claim = partial(Claim, "qi")


class _Session(NamedTuple):
    each_second_ms: list[float | None]
    mean_ms: float
    #: Link-state packets and failures, scaled to the paper's two minutes.
    packets: float
    failures: float


def reproduce(quick: bool, progress: Progress) -> Findings:
    seeds, duration_s = (2, 10) if quick else (4, 40)
    cases = [(name, seed) for name in _SCHEMES for seed in range(seeds)]
    jobs = [partial(_session, *case, duration_s) for case in cases]
    sessions = dict(zip(cases, run_all(jobs, part_of(progress, 0, 0.8)), strict=True))
    chart = Chart("qi-13-session", "Time (s)", "Delay (ms)")
    for name in _SCHEMES:
        for second, delay_ms in enumerate(sessions[name, 0].each_second_ms):
            if delay_ms is not None:
                chart.add(name, second, delay_ms)
    contrast = Chart("qi-13-contrast", "Failures, as a multiple of the paper's", "Mean delay (ms)")
    walks = [(times, seed) for times in _INTENSITIES for seed in range(3 if quick else 20)]
    means = run_all([partial(_walks, *case) for case in walks], part_of(progress, 0.8, 1))
    for (times, _), of_walks in zip(walks, means, strict=True):
        for name, delay_ms in of_walks.items():
            contrast.add(name, times, delay_ms)
    links = len(_rectangle(_whole_session()[0]))
    by_name = {name: [sessions[name, seed] for seed in range(seeds)] for name in _SCHEMES}
    claims = [*_session_claims(by_name, duration_s), _contrast_claim(contrast, links)]
    return Findings(claims, [chart, contrast])


def _plan(duration_s: float) -> ContactPlan:
    return Study(load_scenario("starlink-1600", {**_SESSION, "duration_s": duration_s})).plan


def _outages(plan: ContactPlan, seed: int, intensity: float = 1) -> list[tuple[float, float, Link]]:
    """Random outages of links in the session's rectangle, each as (start, length, link)."""
    draws, links, t_s, outages = random.Random(seed), _rectangle(plan), 0.0, []
    while (t_s := t_s + draws.expovariate(intensity / _MEAN_INTERVAL_S)) < plan.horizon_s:
        outages.append((t_s, draws.expovariate(1 / _MEAN_OUTAGE_S), draws.choice(links)))
    return outages


def _session(name: str, seed: int, duration_s: float) -> _Session:
    plan = _plan(duration_s)
    failures = [
        {"at_s": at_s, "for_s": for_s, "link": [plan.constellation.names[node] for node in link]}
        for at_s, for_s, link in _outages(plan, seed)
    ]
    keys = {**_SESSION, "duration_s": duration_s, "failures": failures, "routing": _SCHEMES[name]}
    result = simulate(load_scenario("starlink-1600", keys))
    delays_ms = result.packets(0).delays_s * 1e3
    seconds = (each[np.isfinite(each)] for each in delays_ms.reshape(-1, 100))
    return _Session(
        [float(each.mean()) if len(each) else None for each in seconds],
        float(np.nanmean(delays_ms)),
        result.control.get("link_state_packets", 0) * _PAPERS_S / duration_s,
        len(failures) * _PAPERS_S / duration_s,
    )


@cache
def _whole_session() -> tuple[ContactPlan, DamagedGrid]:
    return _plan(_PAPERS_S), DamagedGrid(0, random.Random(0), t_s=0)


def _walks(intensity: float, seed: int) -> dict[str, float]:
    """The mean delay between the access satellites, by one packet a second in an idle network."""
    plan, grid = _whole_session()
    outages, ends = _outages(plan, seed, intensity), _access_satellites(plan)
    choosers = {"local": Chooser(grid.torus, 0), "TTL 5": Chooser(grid.torus, 5)}
    delays_ms: dict[str, list[float]] = {name: [] for name in choosers}
    for t_s in range(_PAPERS_S):
        now = grid.with_failures(frozenset(o[2] for o in outages if o[0] <= t_s < o[0] + o[1]))
        for name, chooser in choosers.items():
            if trip := now.router(chooser)(*ends):
                delays_ms[name].append(trip.delay_ms)
    return {name: fmean(own) for name, own in delays_ms.items()}


def _access_satellites(plan: ContactPlan) -> tuple[int, int]:
    serving = {wire.b: wire.a for wire in plan.wires_at(0)}
    first, last = (serving[station] for station in plan.constellation.stations)
    return first, last


def _rectangle(plan: ContactPlan) -> list[Link]:
    """All links in the rectangle of the grid that has the access satellites at opposite corners."""
    torus = torus_of(plan)
    first, last = _access_satellites(plan)
    east, ahead = torus.offset(first, last)
    rows = [[first]]
    for _ in range(abs(east)):
        rows[0].append(torus.neighbours[rows[0][-1]][EAST if east > 0 else WEST])
    for _ in range(abs(ahead)):
        rows.append([torus.neighbours[node][FORE if ahead > 0 else AFT] for node in rows[-1]])
    inside = {node for row in rows for node in row}
    return sorted(
        {link_between(a, b) for a in inside for b in torus.neighbours[a].values() if b in inside}
    )


def _session_claims(sessions: dict[str, list[_Session]], duration_s: float) -> Iterator[Claim]:
    ours, theirs = ([each.mean_ms for each in sessions[name]] for name in ("TTL 5", _LINK_STATE))
    yield _claim(
        "Fig. 13: a session's delay is close to link state's",
        "alike most of the time",
        f"{estimate(ours):.1f} ms at TTL 5, and {estimate(theirs):.1f} ms under link state",
        alike(ours, theirs),
        note_of(
            f"From {len(ours)} sessions of {duration_s:g} s.",
            (lower(theirs, ours) == "holds", "X-Y counts hops, and link state counts light time."),
        ),
    )
    counts = {name: [each.packets for each in sessions[name]] for name in _PUBLISHED_PACKETS}
    ratios = {name: ratio(counts[_LINK_STATE], counts[name]) for name in ("TTL 2", "TTL 5")}
    published = {
        name: _PUBLISHED_PACKETS[_LINK_STATE] / _PUBLISHED_PACKETS[name] for name in ratios
    }
    failures = fmean(each.failures for each in sessions["TTL 5"])
    needed = failures * _PUBLISHED_PACKETS["TTL 5"] / (fmean(counts["TTL 5"]) or 1)
    stated = _PAPERS_S / _MEAN_INTERVAL_S
    yield _claim(
        "Table 2: link state's packets against those at TTL 2 and TTL 5",
        "{:.0f} and {:.0f} times".format(*published.values()),
        "{:.0f} and {:.0f} times".format(*ratios.values()),
        all_of(*map(near, ratios.values(), published.values())),
        note_of(
            "",
            (
                all(ratios[name].mean < published[name] for name in ratios),
                "Our link state does not flood back on the link that a packet came by.",
            ),
            (
                abs(needed / stated - 1) > NEAR,
                f"The paper's count at TTL 5 would take {needed:.0f} failures, and its stated "
                f"rate gives {stated:.0f}.",
            ),
        ),
    )


def _contrast_claim(contrast: Chart, links: int) -> Claim:
    local, flooded = (
        {n: contrast.samples(name, n) for n in _INTENSITIES} for name in ("local", "TTL 5")
    )
    gaps = [f"{difference(local[n], flooded[n]):.2f} ms at {n} times" for n in _INTENSITIES[1:]]
    return _claim(
        "Fig. 13: local detours give a session more delay than TTL 5",
        "more, at the start of its one run",
        f"{difference(local[1], flooded[1]):.2f} ms more, over {len(local[1])} sets of failures",
        verdict := lower(flooded[1], local[1]),
        note_of(
            f"With more failures the gap is {', and '.join(gaps)} the paper's rate.",
            (
                verdict != "holds",
                f"That rate leaves one link down on average, among {links}, and most single "
                "failures have a way round of the same length.",
            ),
        ),
    )

"""Qi et al. (2020): figures 11, 12 and 14 to 16. The experiments with stations are in
`qi_session.py` and `qi_load.py`."""

import random
from collections.abc import Iterator
from functools import partial
from statistics import fmean
from typing import Any

from flows.xy.choice import Chooser
from leoroute.experiments.papers import qi_load, qi_session
from leoroute.experiments.papers.findings import Chart, Claim, Findings, Progress, note_of, part_of
from leoroute.experiments.papers.grid import DamagedGrid, Trip
from leoroute.experiments.papers.verdicts import (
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

_PERCENTS = (0, 5, 10, 15, 20)
_LINK_STATE, _NO_SECONDARY, _FULL_RECORD = (
    "link state",
    "TTL 5, no secondary state",
    "TTL 5, full record",
)
_VARIANTS: dict[str, dict[str, Any]] = {
    "local": {"flood_ttl": 0},
    **{f"TTL {ttl}": {"flood_ttl": ttl} for ttl in (2, 5, 10)},
    _NO_SECONDARY: {"flood_ttl": 5, "secondary_state": False},
    _FULL_RECORD: {"flood_ttl": 5, "full_record": True},
}
_FAR_FAILURES = "Failures further off block nearly every path, so knowing of them adds little."

_claim = partial(Claim, "qi")


def reproduce(quick: bool, progress: Progress) -> Findings:
    overall = _overall(quick, part_of(progress, 0, 0.3))
    session = qi_session.reproduce(quick, part_of(progress, 0.3, 0.6))
    return overall + session + qi_load.reproduce(quick, part_of(progress, 0.6, 1))


def _sample(
    percent: int, seed: int, pairs: int
) -> tuple[dict[str, list[Trip | None]], dict[str, int]]:
    draws = random.Random(f"{percent} {seed}")
    grid = DamagedGrid(percent, draws)
    ends = [draws.sample(range(grid.torus.size), 2) for _ in range(pairs)]
    routers = {name: grid.router(Chooser(grid.torus, **keys)) for name, keys in _VARIANTS.items()}
    trips = {name: [trip(*pair) for pair in ends] for name, trip in routers.items()}
    trips[_LINK_STATE] = [grid.shortest(pair[0], pair[1]) for pair in ends]
    floods = {f"TTL {ttl}": grid.flood(ttl)[1] for ttl in (2, 5, 10)}
    return trips, floods | {_LINK_STATE: grid.full_flood_packets()}


def _overall(quick: bool, progress: Progress) -> Findings:
    seeds, pairs = (3, 200) if quick else (12, 800)
    chart = partial(Chart, x_label="Failed links (%)", y_label="Mean delay (ms)")
    delay, secondary, record = map(chart, ("qi-11-delay", "qi-14-secondary", "qi-15-record"))
    signalling = Chart("qi-12-signalling", "Failed links (%)", "Link-state packets", log=True)
    header = Chart("qi-16-header", "Failed links (%)", "Mean node list (bytes)")
    charts_of = {
        "TTL 5": (delay, secondary, record),
        _NO_SECONDARY: (secondary,),
        _FULL_RECORD: (record,),
    }
    cases = [(percent, seed) for percent in _PERCENTS for seed in range(seeds)]
    local: list[Trip | None] = []
    samples = run_all([partial(_sample, *case, pairs) for case in cases], progress)
    for (percent, _), (trips, floods) in zip(cases, samples, strict=True):
        for name, made in trips.items():
            for each in charts_of.get(name, (delay,)):
                each.add(name, percent, fmean(trip.delay_ms for trip in made if trip))
            if name in ("TTL 5", _FULL_RECORD):
                header.add(name, percent, fmean(trip.header_bytes for trip in made if trip))
        for name, packets in floods.items() if percent else ():
            signalling.add(name, percent, packets)
        local += trips["local"] if percent == 20 else []
    method = (
        f"{seeds * pairs:,} sampled packets a point, in place of 11 million. With local detours "
        f"the longest trip had {max(len(trip.path) - 1 for trip in local if trip):,} hops, and "
        f"{local.count(None)} met the hop limit."
    )
    claims = [
        *_delay_claims(delay, signalling, method),
        *_variant_claims(secondary, record, header),
    ]
    return Findings(claims, [delay, signalling, secondary, record, header])


def _delay_claims(delay: Chart, signalling: Chart, method: str) -> Iterator[Claim]:
    two, five, ten = (delay.samples(f"TTL {ttl}", 20) for ttl in (2, 5, 10))
    saved = percent_less(five, delay.samples("local", 20))
    name = "Fig. 11: TTL 5 against local detours, at 20 % failures"
    yield _claim(
        name, "15.5 % less delay", f"{saved:.1f} % less", gains_as_much(saved, 15.5), method
    )
    yield _claim(
        "Fig. 11: TTL 5 beats both 2 and 10",
        "slightly, and clearly",
        f"by {difference(two, five):.1f} and {difference(ten, five):.1f} ms",
        all_of(lower(five, two), lower(five, ten)),
        note_of("", (lower(ten, five) != "holds", _FAR_FAILURES)),
    )
    best = delay.samples(_LINK_STATE, 20)
    measured = f"{estimate(best):.1f} ms, against {estimate(five):.1f} ms at TTL 5"
    yield _claim("Fig. 11: link state has the least delay", "least", measured, lower(best, five))
    full = signalling.samples(_LINK_STATE, 20)
    ratios = [ratio(full, signalling.samples(f"TTL {ttl}", 20)) for ttl in (5, 10)]
    yield _claim(
        "Fig. 12: link state's signalling against X-Y's",
        "50 times at TTL 5, 10 times at TTL 10",
        "{:.1f} and {:.1f} times".format(*ratios),
        all_of(*map(near, ratios, (50, 10))),
    )


def _variant_claims(secondary: Chart, record: Chart, header: Chart) -> Iterator[Claim]:
    kept, dropped = secondary.samples("TTL 5", 20), secondary.samples(_NO_SECONDARY, 20)
    measured = f"by {difference(dropped, kept):.1f} ms"
    yield _claim(
        "Fig. 14: secondary state lowers the delay", "lower", measured, lower(kept, dropped)
    )
    both = record.samples("TTL 5", 20), record.samples(_FULL_RECORD, 20)
    name = "Fig. 15: partial and full records give the same delay"
    yield _claim(name, "alike", f"a ratio of {ratio(*both):.3f}", alike(*both))
    share = ratio(header.samples("TTL 5", 20), header.samples(_FULL_RECORD, 20))
    name = "Fig. 16: the partial record's size at 20 % failures"
    yield _claim(name, "about half", f"{share:.2f} of the full one", near(share, 0.5))

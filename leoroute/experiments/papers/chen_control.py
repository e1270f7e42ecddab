"""What Chen et al. (2023) say of relays in their section III, tested with control in band."""

from functools import partial
from typing import Any

from leoroute.engines.simulator.simulation import simulate
from leoroute.experiments.papers.findings import Claim, Findings, Progress
from leoroute.experiments.papers.verdicts import estimate, lower
from leoroute.experiments.placement.cases import DOMAINS, Case, Placement
from leoroute.experiments.placement.table import figures_of
from leoroute.experiments.sweep import run_all
from topologies.scenario.schema import Scenario

_DOMAINS = 12
#: How long a run goes on after its cut.
_LEFT_MS = 3000
_PLACES = (49, 2), (36, 140), (41, -74), (-9, 13), (-34, 151), (-24, -47), (29, 77), (34, -118)
_KEYS: dict[str, Any] = {
    "duration_s": 4,
    "links": {"rate_mbps": 10},
    "ground": {
        "rate_mbps": 40,
        "stations": [{"name": f"g{n}", "lat": a, "lon": b} for n, (a, b) in enumerate(_PLACES)],
    },
    "traffic": [{"kind": "poisson", "rate_pps": 3500, "size_bytes": 1400}],
}
_claim = partial(Claim, "chen")


def control_in_band(quick: bool, progress: Progress) -> Findings:
    study, seeds = Placement("teledesic", _KEYS), range(2 if quick else 10)
    # For the relays and for the ground: idle, and congested with no priority; then no centre.
    cases = [
        (Case(DOMAINS, domains, is_congested, not is_congested), False)
        for is_congested in (False, True)
        for domains in (_DOMAINS, 0)
    ] + [(Case(DOMAINS, _DOMAINS, False, True), True)]
    jobs = [partial(_run, study.scenario(case, s, cut)) for case, cut in cases for s in seeds]
    runs, count = run_all(jobs, progress), len(seeds)
    idle, idle_ground, busy, busy_ground, alone = (
        runs[start : start + count] for start in range(0, len(runs), count)
    )
    times_ms = [run["protected_ms"] for run in alone if run["protected_ms"] is not None]
    without_ground = _claim(
        "Sec. III, in band: relays make new backups with the ground cut off",
        "without ground control",
        f"in {len(times_ms)} of {count} cuts"
        + (f", after {estimate(times_ms):.0f} ms" if times_ms else ""),
        "holds" if len(times_ms) == count else "fails",
        "It holds if every cut is protected again before the run ends, 3 s later.",
    )
    claims = [
        _sooner("on idle links", "greatly reduced latency", idle, idle_ground),
        _sooner("behind full queues, with no priority", "timely and stable", busy, busy_ground),
    ]
    return Findings([*claims, without_ground])


def _run(scenario: Scenario) -> dict[str, Any]:
    return figures_of(simulate(scenario).as_json())


def _sooner(
    where: str, published: str, relays: list[dict[str, Any]], ground: list[dict[str, Any]]
) -> Claim:
    title = f"Sec. III, in band: relays deliver new backups sooner than the ground, {where}"
    loads = (estimate([run["link_kb_per_s"] for run in own]) for own in (relays, ground))
    note = "Control takes {:,.0f} kB/s of the links, against {:,.0f}.".format(*loads)
    times_ms = [[run["protected_ms"] for run in own] for own in (relays, ground)]
    late = [own.count(None) for own in times_ms]
    ours, theirs = ([_LEFT_MS if ms is None else ms for ms in own] for own in times_ms)
    verdict = lower(ours, theirs)
    if any(late):
        note += " {} and {} cuts were unprotected at the end, and count as 3 s.".format(*late)
        # Their true times are longer, which could overturn a verdict in their favour.
        verdict = "unclear" if late[verdict == "fails"] else verdict
    measured = f"after {estimate(ours):,.0f} ms, against {estimate(theirs):,.0f} ms"
    return _claim(title, published, measured, verdict, note)

"""How soon a path is protected again, under relays and from the ground."""

import random
from statistics import median
from typing import Any

from benchmarks import Rows, link_failures, overload, spread
from leoroute import Scenario, emulate, load_scenario, simulate
from leoroute.experiments.sweep import in_parallel
from leoroute.preflight.study import Study
from topologies.base.links import link_between

_CUTS, _GROUND_STEPS_PER_S = 12, 1e8
_SPEEDS = 3e4, 1e5, 1e6, 1e7


def _with_random_cuts(**settings: Any) -> Scenario:
    plan = Study(load_scenario("teledesic")).plan
    lasting = [
        link_between(a, b)
        for a, b in plan.wire_table_during(0, 20)[:, ::2].tolist()
        if b in plan.constellation.satellites
    ]
    failures = [
        {"at_s": 1 + 1.5 * n, "link": [plan.constellation.names[node] for node in link]}
        for n, link in enumerate(random.Random(1).sample(lasting, _CUTS))
    ]
    keys = {"routing": {"sr": settings}, "traffic": [], "failures": failures}
    return load_scenario("teledesic", keys)


def relays() -> Rows:
    """In the emulator all relays share one processor. In the simulator only light takes time."""
    for has_relays, who in ((True, "Relays"), (False, "A ground controller in Paris")):
        scenario = _with_random_cuts(relays=has_relays)
        yield (
            who,
            *(
                spread((event.protected_ms for event in link_failures(result)), " ms")
                + overload(result)
                for result in (emulate(scenario), simulate(scenario))
            ),
        )


def computing() -> Rows:
    cases: list[dict[str, Any]] = []
    for speed in _SPEEDS:
        for backups in ("bkm", "lfa+", "incremental", "dijkstra"):
            cases.append({"relay_steps_per_s": speed, "backups": backups})
        cases.append({"relays": False, "ground_steps_per_s": speed})
    cases.append({"relays": False, "ground_steps_per_s": _GROUND_STEPS_PER_S})
    *cells, fast = dict(sorted(in_parallel(_protected, list(enumerate(cases))))).values()
    for row, speed in enumerate(_SPEEDS):
        yield f"{speed:,.0f}", *cells[5 * row : 5 * row + 5]
    yield f"{_GROUND_STEPS_PER_S:,.0f}", "", "", "", "", fast


def _protected(case: tuple[int, dict[str, Any]]) -> tuple[int, str]:
    events = link_failures(simulate(_with_random_cuts(**case[1])))
    times_ms = [event.protected_ms for event in events if event.protected_ms is not None]
    if len(times_ms) < len(events):
        return case[0], f"only {len(times_ms)} within 10 s"
    return case[0], f"{median(times_ms):,.0f} ms"

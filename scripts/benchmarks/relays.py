"""How soon a path is protected again, under relays and from a ground controller in Paris.

Twelve random ISLs of `teledesic` are cut, 1.5 s apart. The figure is `protected_ms`: the time until
the paths beside the cut are rerouted, and have backups again. Traffic is on its backup long before
that. Under relays, the slowest cut waits for the centre's next sync.
"""

import random
from statistics import median
from typing import Any

from benchmarks import Row, Rows, link_failures, overload, spread
from leoroute import Scenario, emulate, load_scenario, simulate
from leoroute.experiments.sweep import in_parallel
from leoroute.preflight.study import Study
from topologies.base.links import link_between

_CUTS, _GROUND_STEPS_PER_S = 12, 1e8
_SPEEDS = 3e4, 1e5, 1e6, 1e7
_BACKUPS = {"bkm": "BKM", "lfa+": "LFA+", "incremental": "incremental", "dijkstra": "Dijkstra"}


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
    """Makes the cuts on Open vSwitch, where all relays share one processor, and in the simulator,
    where only light takes time.
    """
    for has_relays, who in ((True, "Time until protected again: relays"), (False, "The ground")):
        scenario = _with_random_cuts(relays=has_relays)
        real, exact = (
            spread((event.protected_ms for event in link_failures(result)), " ms")
            + overload(result)
            for result in (emulate(scenario), simulate(scenario))
        )
        yield who, "", f"{real}; simulated {exact}"


def computing() -> Rows:
    """Simulates the cuts with a limit on computing, and gives the median. docs/sr.md says what a
    step is. Relays each control a twelfth of the shell, with each of four ways to find backups. The
    ground controls all of it, with BKM.
    """
    cases: list[dict[str, Any]] = []
    for speed in _SPEEDS:
        for backups in _BACKUPS:
            cases.append({"relay_steps_per_s": speed, "backups": backups})
        cases.append({"relays": False, "ground_steps_per_s": speed})
    cases.append({"relays": False, "ground_steps_per_s": _GROUND_STEPS_PER_S})
    *cells, fast = dict(sorted(in_parallel(_protected, list(enumerate(cases))))).values()
    for row, speed in enumerate(_SPEEDS):
        named = zip((*_BACKUPS.values(), "ground"), cells[5 * row : 5 * row + 5], strict=True)
        figure = ", ".join(map(" ".join, named))
        what = f"Protected again (ms), at {speed:,.0f} steps/s"
        yield Row(what, "", figure, is_detail=speed not in (3e4, 1e6))
    yield Row(f"At {_GROUND_STEPS_PER_S:,.0f} steps/s", "", f"ground {fast}", is_detail=True)


def _protected(case: tuple[int, dict[str, Any]]) -> tuple[int, str]:
    events = link_failures(simulate(_with_random_cuts(**case[1])))
    times_ms = [event.protected_ms for event in events if event.protected_ms is not None]
    if len(times_ms) < len(events):
        return case[0], f"only {len(times_ms)} cuts within 10 s"
    return case[0], f"{median(times_ms):,.0f}"

"""Seeded scenarios with every kind of failure at once, judged by the geometry alone."""

import math
import multiprocessing
import random
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from benchmarks import Row, Rows, judged, without_replays
from leoroute import Result, load_scenario, simulate
from topologies.base.addresses import is_satellite_name
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan

#: The longest black hole allowed under `sr`, by the worst kind of event in a scenario.
#: docs/sr.md explains each bound.
BOUNDS_S = {"planned": 1.5, "failure": 2.0, "silent": 4.0, "controller": 5.0}
_WORDS = {
    "planned": "Planned changes only",
    "failure": "Links, satellites, relays or the centre fail",
    "silent": "Failures are silent",
    "controller": "The controller stops",
}
_RATE_PPS, _DURATION_S = 25, 10


def walker(planes: int, per_plane: int, km: float, degrees: float, **more: Any) -> dict[str, Any]:
    shape = {"planes": planes, "per_plane": per_plane}
    return {**shape, "altitude_km": km, "inclination_deg": degrees, **more}


_SHELLS: dict[str, dict[str, Any]] = {
    "star": {"constellation": walker(6, 11, 780, 86.4, pattern="star", phase=2)},
    "grid": {"constellation": walker(6, 8, 2000, 53, phase=1)},
    "three terminals": {"constellation": walker(4, 10, 1800, 50), "links": {"terminals": 3}},
    "split": {"constellation": walker(4, 10, 2000, 60, phase=1), "links": {"terminals": 2}},
    "splitting": {
        "constellation": walker(5, 9, 1800, 60, phase=2),
        "links": {"max_range_km": 5700},
    },
    "sparse": {"constellation": walker(30, 1, 1500, 50, phase=7), "links": {"terminals": 0}},
    "several": {"constellation": [walker(4, 8, 1900, 35), walker(3, 9, 1500, 88, pattern="star")]},
}


def scenario_keys(seed: int, has_fixed_ends: bool = False) -> dict[str, Any]:
    draws = random.Random(seed)
    shell = _SHELLS[draws.choice(list(_SHELLS))]
    places = ((draws.uniform(-50, 50), draws.uniform(-180, 180)) for _ in range(4))
    stations = [{"name": f"g{n}", "lat": lat, "lon": lon} for n, (lat, lon) in enumerate(places)]
    keys = {
        **shell,
        "seed": seed,
        "duration_s": _DURATION_S,
        "time_scale": draws.choice([0, 1, 10, 30, 60]),
        "ground": {
            "stations": stations,
            "min_elevation_deg": draws.choice([0, 5, 10]),
            "terminals": draws.choice([1, 2, 4]),
            "policy": draws.choice(["shortest_path", "spread", "highest", "longest"]),
        },
        "routing": {"sr": draws.choice([{}, {}, {"domains": 1}, {"domains": 3}])},
        "traffic": [
            {"from": f"g{a}", "to": f"g{b}", "rate_pps": _RATE_PPS}
            for a, b in ((0, 1), (2, 3), (3, 1))
        ],
    }
    if not has_fixed_ends:
        _let_ends_move(stations, keys["traffic"], random.Random(f"{seed} ends"))
    # A short run without failures shows which paths and relays are in use, and so worth failing.
    calm = simulate(load_scenario(None, keys | {"duration_s": 0.3}))
    kinds = draws.choices(_KINDS, k=draws.choice([0, 1, 2, 3, 4, 5]))
    return keys | {"failures": [f for kind in kinds for f in _failures(kind, calm, draws)]}


def _let_ends_move(
    stations: list[dict[str, Any]], traffic: list[dict[str, Any]], draws: random.Random
) -> None:
    """Some terminals travel, and some flows start or end on a satellite."""
    for station in stations:
        if draws.random() < 0.3:
            station["to"] = {"lat": draws.uniform(-50, 50), "lon": draws.uniform(-180, 180)}
            station["speed_kmh"] = draws.choice([40, 900, 3000])
    for flow in traffic:
        for end, plane in zip(("from", "to"), draws.sample(range(4), 2), strict=True):
            if draws.random() < 0.2:
                flow[end] = f"s{plane}_0"


_KINDS = ("link", "ground", "satellite", "relays", "fraction", "random", "centre", "controller")


def _failures(kind: str, calm: Result, draws: random.Random) -> Iterator[dict[str, Any]]:
    when: dict[str, Any] = {"at_s": round(draws.uniform(0, 6), 2)}
    when |= {"for_s": round(draws.uniform(0.2, 4), 2)} if draws.random() < 0.5 else {}
    paths = [path.path for path in calm.paths if path.delivered]
    if kind in ("centre", "controller"):
        yield when | {"ground_centre" if kind == "centre" else kind: True}
        return
    when["silent"] = draws.random() < 0.15
    if kind == "fraction":
        yield when | {"fraction": draws.choice([0.05, 0.2, 0.4])}
    elif kind == "random":
        yield when | {"mtbf_s": 40, "mttr_s": 1.5}
    elif kind == "relays":
        for domain in draws.sample(domains := calm.domains[0].domains, min(len(domains), 2))[
            : draws.randint(1, 2)
        ]:
            for relay in draws.sample([domain.computing, domain.forwarding], draws.randint(1, 2)):
                yield when | {"satellite": relay}
    elif paths and (path := draws.choice(paths)):
        hop = (
            draws.choice([0, len(path) - 2]) if kind == "ground" else draws.randrange(len(path) - 1)
        )
        is_whole = kind == "satellite" and is_satellite_name(node := path[max(hop, 1)])
        yield when | ({"satellite": node} if is_whole else {"link": path[hop : hop + 2]})


def longest_black_holes(result: Result) -> Iterator[tuple[float, float, int]]:
    """Each run of lost packets that had a path throughout: its length, its start and its flow."""
    scenario = result.scenario
    plan = ContactPlan(Constellation(scenario), scenario.duration_s)
    names, stations = plan.constellation.names, {s.name for s in scenario.ground.stations}

    def has_path(t_s: float, ends: set[str]) -> bool:
        graph = nx.Graph((names[wire.a], names[wire.b]) for wire in plan.wires_at(t_s))
        graph.add_nodes_from(ends)
        graph.remove_nodes_from(stations - ends)
        down = (o.link for o in result.outages if o.from_s <= t_s < (o.until_s or math.inf))
        graph.remove_edges_from(map(tuple, down))
        return nx.has_path(graph, *ends)

    for number, flow in enumerate(scenario.traffic):
        lost_s = result.packets(number).lost_s.tolist()
        holes = np.array([t_s for t_s in lost_s if has_path(t_s, {flow.source, flow.target})])
        for run in np.split(holes, np.flatnonzero(np.diff(holes) > 1.5 / _RATE_PPS) + 1):
            if len(run):
                yield len(run) / _RATE_PPS, float(run[0]), number


def worst_by_kind(seed: int, has_fixed_ends: bool = False) -> dict[str, tuple[float, float, int]]:
    """The scenario's longest black hole for each kind in `BOUNDS_S`. Nothing is promised while the
    controller is down, so a black hole counts only from the controller's restart."""
    with without_replays():
        result = simulate(load_scenario(None, scenario_keys(seed, has_fixed_ends)))
    worst: dict[str, tuple[float, float, int]] = defaultdict(lambda: (0.0, 0.0, 0))
    failures = result.scenario.failures
    stops = [(f.at_s, f.at_s + (f.for_s or math.inf)) for f in failures if f.controller]
    for length_s, from_s, flow in longest_black_holes(result):
        until_s = from_s + length_s
        begun = [f for f in failures if f.at_s < until_s]
        kind = "failure" if begun else "planned"
        kind = "silent" if result.scenario.links.bfd_interval_ms else kind
        if restarts_s := [end_s for start_s, end_s in stops if start_s < until_s]:
            kind, length_s = "controller", max(until_s - max(from_s, *restarts_s), 0)
        worst[kind] = max(worst[kind], (round(length_s, 2), from_s, flow))
    return dict(worst)


def chaos(count: int = 1000) -> Rows:
    """Simulates 1,000 seeded scenarios of 10 s under `sr`. They draw from seven kinds of
    constellation (split, sparse and multi-shell among them), all station policies, `time_scale`
    from 0 to 60, and up to five failures of any kind. Some terminals move, and some flows start or
    end on a satellite.

    A black hole is a run of lost packets that had a path, as networkx judges from the contact plan.
    Each is held to the bound in docs/sr.md for the worst event that had happened by then.
    """
    with multiprocessing.Pool() as pool:
        runs = pool.map(worst_by_kind, range(count), chunksize=5)
    longest = []
    for kind, bound_s in BOUNDS_S.items():
        lengths = [(run[kind][0], seed) for seed, run in enumerate(runs) if kind in run]
        over = sum(length_s > bound_s for length_s, _ in lengths)
        length_s, seed = max(lengths, default=(0, None))
        figure = f"{length_s:.2f} s (seed {seed}); {over} of {count:,} scenarios over"
        yield Row(_WORDS[kind], f"{bound_s:g} s", judged(figure, not over), is_detail=True)
        longest.append(judged(f"{length_s:.2f}", not over))
    bounds = ", ".join(f"{bound_s:g}" for bound_s in BOUNDS_S.values())
    what = "Longest black hole: planned changes, failures, silent ones, a stopped controller"
    yield what, f"{bounds} s", ", ".join(longest) + " s"

"""Qi's figure 13 and table 2: one session between two terminals, in the simulator."""

import random
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from controller.schemes.xy import torus_of
from leoroute.experiments.papers.findings import Chart, Claim, Findings, Progress, is_near, run_all
from leoroute.simulator.run import simulate
from leoroute.study import Study
from topologies.contacts.plan import ContactPlan
from topologies.scenario.files import load_scenario
from topologies.wiring import AFT, EAST, FORE, WEST, Link, link_between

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
_PUBLISHED_PACKETS = {"TTL 2": 4425, "TTL 5": 43_034, _LINK_STATE: 1_953_597}

_claim = partial(Claim, "qi")


def reproduce(quick: bool, progress: Progress) -> Findings:
    duration_s = 20 if quick else 120
    jobs = [partial(_session, name, duration_s) for name in _SCHEMES]
    sessions = dict(zip(_SCHEMES, run_all(jobs, progress), strict=True))
    chart = Chart("qi-13-session", "Time (s)", "Delay (ms)")
    for name, (delays_ms, _) in sessions.items():
        for second, delay_ms in enumerate(delays_ms):
            if delay_ms is not None:
                chart.add(name, second, delay_ms)
    packets = {name: round(count * 120 / duration_s) for name, (_, count) in sessions.items()}
    return Findings(list(_session_claims(chart, packets, duration_s)), [chart])


def _session(name: str, duration_s: float) -> tuple[list[float | None], int]:
    """The mean delay in each second, and the link-state packets."""
    keys = {**_SESSION, "duration_s": duration_s}
    plan = Study(load_scenario("starlink-1600", keys)).plan
    draws, links, failures = random.Random(1), _rectangle(plan), []
    t_s = 0.0
    while (t_s := t_s + draws.expovariate(1 / _MEAN_INTERVAL_S)) < duration_s:
        link = [plan.constellation.names[node] for node in draws.choice(links)]
        failures.append({"at_s": t_s, "for_s": draws.expovariate(1 / _MEAN_OUTAGE_S), "link": link})
    keys |= {"failures": failures, "routing": _SCHEMES[name]}
    result = simulate(load_scenario("starlink-1600", keys))
    seconds = (s[np.isfinite(s)] for s in result.packets(0).delays_s.reshape(-1, 100))
    delays_ms = [float(s.mean()) * 1e3 if len(s) else None for s in seconds]
    return delays_ms, result.control.get("link_state_packets", 0)


def _rectangle(plan: ContactPlan) -> list[Link]:
    """The links between the two access satellites."""
    torus = torus_of(plan)
    serving = {wire.b: wire.a for wire in plan.wires_at(0)}
    first, last = (serving[station] for station in plan.constellation.stations)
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


def _session_claims(chart: Chart, packets: dict[str, int], duration_s: float) -> Iterator[Claim]:
    ours, theirs = chart.mean("TTL 5"), chart.mean(_LINK_STATE)
    yield _claim(
        "Fig. 13: a session's delay is close to link state's",
        "alike most of the time",
        f"{ours:.1f} ms at TTL 5, {chart.mean('local'):.1f} ms local, {theirs:.1f} ms link state",
        ours < 1.1 * theirs,
        "X-Y counts hops, and link state counts light time.",
    )
    ratios = [
        [of[_LINK_STATE] / of[f"TTL {n}"] for n in (2, 5)] for of in (packets, _PUBLISHED_PACKETS)
    ]
    yield _claim(
        "Table 2: link-state packets at TTL 2, TTL 5 and under link state",
        ", ".join(f"{count:,}" for count in _PUBLISHED_PACKETS.values()),
        ", ".join(f"{packets[name]:,}" for name in _PUBLISHED_PACKETS),
        all(map(is_near, *ratios)),
        "Judged by the ratios. Our link state does not flood back on the arrival link, which "
        "saves a quarter. The paper's counts also need about three times the 24 failures that "
        "one every 5 s gives." + (f" Scaled up from {duration_s:g} s." if duration_s < 120 else ""),
    )

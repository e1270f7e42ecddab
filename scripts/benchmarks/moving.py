"""Terminals that move: what a flight loses, and what tracks cost."""

import random
from typing import Any

from benchmarks import DOCS, Row, Rows, judged, overload, scattered_stations
from benchmarks.scale import timed_command
from leoroute import emulate, load_scenario, simulate

_FLIGHT = DOCS.parent / "examples/flight.toml"


def flight() -> Rows:
    """Runs `examples/flight.toml` in the simulator, and with real pings on model switches."""
    runs = {
        "simulated": simulate,
        "on model switches": lambda scenario: emulate(scenario, switches="model"),
    }
    for name, run in runs.items():
        (ping,) = (result := run(load_scenario(_FLIGHT))).traffic
        ends = sum(
            e.kind == "handover" and not e.up and e.link[1] == "Flight" for e in result.events
        )
        figure = judged(f"{ping.lost} of {ping.sent:,}, through {ends} handovers", not ping.lost)
        yield Row(f"Pings lost, {name}", "0", figure + overload(result), is_detail=run is simulate)


def moving_cost() -> Rows:
    """Simulates 20 s of `starlink-550` with ten flows, as a whole command: once with 100 fixed
    terminals, and once with 100 flights. Each flight leaves one fixed terminal's place for
    another's. The policy `shortest_path` runs at `time_scale = 1`, and `highest` at 30.
    """
    draws, fixed = random.Random(1), scattered_stations(100)
    flying = [
        one | {"to": {"lat": other["lat"], "lon": other["lon"]}, "speed_kmh": 900}
        for one, other in zip(fixed, draws.sample(fixed, len(fixed)), strict=True)
    ]
    simulate(load_scenario("iridium", {"duration_s": 1}))  # compiles the loop
    traffic = [
        {"from": a["name"], "to": b["name"], "rate_pps": 100}
        for a, b in zip(fixed[:10], fixed[10:20], strict=True)
    ]
    for policy, time_scale in (("shortest_path", 1), ("highest", 30)):
        keys: dict[str, Any] = {"preset": "starlink-550", "duration_s": 20, "traffic": traffic}
        keys["time_scale"] = time_scale
        fixed_s, moving_s = (
            timed_command(keys | {"ground": {"stations": own, "policy": policy}})[0].cpu_s
            for own in (fixed, flying)
        )
        what = f"CPU time, flights against fixed terminals, under `{policy}`"
        figure = judged(f"{moving_s:.1f} against {fixed_s:.1f} s", moving_s <= 2 * fixed_s)
        yield Row(what, "at most twice", figure, is_detail=time_scale == 1)

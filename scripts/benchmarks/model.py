"""Real hosts on model switches: how much they carry, how exactly, and how large they go."""

import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np

from benchmarks import ROUTE, TEN_STATIONS, Rows, available_mb, overload
from benchmarks.fleets import DATA
from leoroute import Result, emulate, load_scenario, simulate
from topologies.scenario.files import as_toml

_TWO_STATIONS = {"stations": [s for s in TEN_STATIONS if s["name"] in ROUTE.values()]}


def _on_starlink(**keys: Any) -> Result:
    return emulate(load_scenario("starlink-550", keys), switches="model")


def throughput() -> Rows:
    """The queue holds about one round trip at 500 Mbit/s, as CUBIC needs."""
    for rate_mbps, target in ((500, "400 Mbit/s"), (800, ""), (10_000, "")):
        for congestion in ("bbr", "cubic"):
            result = _on_starlink(
                duration_s=20,
                links={"rate_mbps": rate_mbps, "queue_packets": 4000},
                traffic=[{"kind": "iperf", "congestion": congestion, **ROUTE}],
            )
            hops = min(len(path.path) - 1 for path in result.paths if path.delivered)
            yield (
                f"One {congestion} connection, {hops} hops or more of {rate_mbps:,} Mbit/s, 20 s",
                target,
                f"{result.traffic[0].mbps:.0f} Mbit/s, "
                f"{result.emulation.mean_late_ms:.2f} ms late" + overload(result),
            )


def round_trip() -> Rows:
    """Against the simulator, whose packets take the same paths and exactly their time."""
    scenario = load_scenario("starlink-550", {"traffic": [{"kind": "ping", **ROUTE}]})
    real, exact = emulate(scenario, switches="model"), simulate(scenario)
    above_ms = 1e3 * (np.nanmean(real.packets(0).delays_s) - np.nanmean(exact.packets(0).delays_s))
    (ping,) = real.traffic
    yield (
        "Round trip above the geometry, ping at 10/s",
        "0.5 ms",
        f"{ping.delay_ms.mean - ping.model_delay_ms:.2f} ms; {above_ms:.2f} ms above the simulator"
        + overload(real),
    )


def first_ping() -> Rows:
    whole = {"elements": f"{DATA}/2026/starlink.tle", "shell": "all"}
    cases = [("`starlink-550`", "10 s", {"preset": "starlink-550"})]
    if DATA.is_dir():
        cases.append(("All of Starlink", "60 s", {"constellation": whole, "ground": _TWO_STATIONS}))
    for what, target, table in cases:
        with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
            file.write(as_toml(table))
            file.flush()
            command = [sys.executable, "-m", "leoroute", "run", file.name, "--switches=model"]
            free_mb, began = available_mb(), time.monotonic()
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            with subprocess.Popen(
                [*command, "--cli"], text=True, stderr=subprocess.STDOUT, **pipes
            ) as run:
                run.stdin.write("Paris ping -c1 Tokyo\nsh sleep 1\n")
                run.stdin.close()
                figures = [
                    f"{time.monotonic() - began:.1f} s, {(free_mb - available_mb()) / 1e3:.1f} GB"
                    if "bytes from" in line
                    else line.strip()
                    for line in run.stdout
                    if "bytes from" in line or "overloaded" in line
                ]
        yield f"{what}: from the command to the first ping", f"{target}, 4 GB", "; ".join(figures)


def outage() -> Rows:
    """Longer than the 120 s after which iperf3 would give up. TCP may then wait 120 s more."""
    keys = {
        "duration_s": 252,
        "time_scale": 0,
        "ground": {"terminals": 1},
        "traffic": [{"kind": "iperf", "rate_mbps": 5, **ROUTE}],
    }
    link = simulate(load_scenario("iridium", {**keys, "duration_s": 1})).paths[0].path[:2]
    keys["failures"] = [{"at_s": 3, "for_s": 125, "link": link}]
    (flow,) = emulate(load_scenario("iridium", keys), switches="model").traffic
    again_s = next((t for t, mbps in enumerate(flow.mbps_each_second) if mbps and t > 9), None)
    yield "TCP after an outage from 3 to 128 s", "resumes", flow.error or f"at {again_s} s"


def alarms() -> Rows:
    keys = {"duration_s": 300, "links": {"bfd_interval_ms": 45, "rate_mbps": 500}}
    scenario = load_scenario("iridium", {**keys, "traffic": [{"kind": "iperf", **ROUTE}]})
    result = emulate(scenario, switches="model")
    yield (
        "False BFD alarms in 5 minutes of unlimited iperf",
        "0",
        f"{result.emulation.false_alarms}, at {result.traffic[0].mbps:.0f} Mbit/s"
        + overload(result),
    )

"""How fast `simulate` is under `sr`, with moving orbits and a cut, as a whole command."""

import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from typing import Any

from benchmarks import ROUTE, Rows, judged, scattered_stations
from leoroute import load_scenario, simulate, snapshot
from topologies.scenario.files import as_toml

_TEN_THOUSAND = {"planes": 100, "per_plane": 100}
_NS3_LIBRARIES = ("core", "network", "internet", "point-to-point", "applications")


def loaded(stations: int, duration_s: float, **keys: Any) -> dict[str, Any]:
    """Ten flows of 1,000 packets a second, between twenty of the stations."""
    return {
        "preset": "starlink-550",
        "duration_s": duration_s,
        "ground": {"stations": scattered_stations(stations)},
        "traffic": [{"from": f"g{2 * n}", "to": f"g{2 * n + 1}"} for n in range(10)],
        "failures": [{"at_s": duration_s / 2, "on_path": ["g0", "g1"]}],
        **keys,
    }


def scale() -> Rows:
    simulate(load_scenario("iridium", {"duration_s": 1}))  # compiles the kernel
    cut = {"at_s": 60, "on_path": list(ROUTE.values())}
    orbit = {"preset": "iridium", "duration_s": 121, "time_scale": 50}
    yield _row(
        "`simulate` with a cut: `starlink-550`, 100 stations, 10 flows, 200 s", 20, loaded(100, 200)
    )[1]
    what = "10,000 satellites, 250 stations, 10 flows, 60 s"
    seconds, row = _row(what, 60, loaded(250, 60, constellation=_TEN_THOUSAND))
    yield row
    what = "The same with 1,000 stations, in at most twice the time"
    yield _row(what, 2 * seconds, loaded(1000, 60, constellation=_TEN_THOUSAND))[1]
    what = "A whole orbit of `iridium` at `time_scale = 50`"
    yield _row(what, 10, orbit | {"traffic": [ROUTE], "failures": [cut]})[1]


def _row(what: str, target_s: float, table: dict[str, Any]) -> tuple[float, tuple[str, ...]]:
    seconds, gigabytes, result = _command(table)
    lost, sent = (sum(flow[key] for flow in result["traffic"]) for key in ("lost", "sent"))
    figure = judged(f"{seconds:.1f} s, {gigabytes:.1f} GB", seconds <= target_s and gigabytes <= 3)
    return seconds, (what, f"{target_s:.0f} s, 3 GB", f"{figure}; {lost:,} of {sent:,} lost")


def _command(table: dict[str, Any]) -> tuple[float, float, Any]:
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file, tempfile.TemporaryFile() as out:
        file.write(as_toml(table))
        file.flush()
        command = [sys.executable, "-m", "leoroute", "simulate", file.name, "--json"]
        began = time.monotonic()
        process = subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
        peak_kb = os.wait4(process.pid, 0)[2].ru_maxrss
        out.seek(0)
        return time.monotonic() - began, peak_kb / 1e6, json.load(out)


def ns3() -> Rows:
    """Needs g++ and Debian's libns3-dev. Ours includes starting and routing the whole shell."""
    yield from _beside_ns3(rate_pps=5000, duration_s=20)
    yield from _beside_ns3(rate_pps=20_000, duration_s=20)


def _beside_ns3(rate_pps: int, duration_s: int) -> Rows:
    keys = {"duration_s": duration_s, "traffic": [{**ROUTE, "rate_pps": rate_pps}]}
    simulate(load_scenario("iridium", {"duration_s": 1}))
    scenario, began = load_scenario("teledesic", keys), time.process_time()
    result = simulate(scenario)
    ours = result.simulation.packet_hops / (time.process_time() - began)
    links = snapshot(scenario).edges
    delays_us = [round(links[hop]["delay_ms"] * 1e3) for hop in pairwise(result.paths[0].path)]
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("ns3_chain.cc"), Path(folder, "chain")
        libraries = (f"-lns3-{name}" for name in _NS3_LIBRARIES)
        subprocess.run(["g++", "-O2", "-std=c++17", source, "-o", program, *libraries], check=True)
        arguments = map(str, (rate_pps, scenario.traffic[0].payload_bytes, duration_s, *delays_us))
        received, seconds = subprocess.check_output([program, *arguments]).split()
    theirs = int(received) * len(delays_us) / float(seconds)
    yield (
        f"Packet-hops a second beside ns-3: {rate_pps:,} packets/s over {len(delays_us)} hops",
        "30 times",
        judged(
            f"{ours / 1e6:.1f} million against {theirs:,.0f}: {ours / theirs:.0f} times",
            ours >= 30 * theirs,
        ),
    )

"""The optimum, and how near `sr-te` comes to it."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks import DOCS, ROUTE, Row, Rows, data_file, emulated, judged, overload
from leoroute import load_scenario, simulate
from leoroute.experiments.capacity import capacity

_EXAMPLE = DOCS.parent / "examples/load.toml"
_SCHEMES = "sr", "sr-te"
# The seconds in which throughput is judged: from 9 to 10 s, and one after the cut at 12 s.
_SECONDS = 9, 18


def optimum() -> Rows:
    """Times `capacity` on `starlink-550` with links of 50 Gbit/s, for LEOCraft's matrix of 100
    cities. The gap is the most by which its answer can fall short of the true optimum.
    """
    keys = {
        "links": {"rate_mbps": 50_000},
        "ground": {"file": data_file("load/populations-100.csv")},
        "traffic": [{"kind": "matrix", "file": data_file("load/matrix-100.json")}],
    }
    began = time.monotonic()
    found = capacity(load_scenario("starlink-550", keys))
    seconds = time.monotonic() - began
    yield (
        "`capacity` for 100 cities: gap, time",
        "2 %, 60 s",
        judged(
            f"{100 * found['gap']:.2f} %, {seconds:.0f} s", found["gap"] <= 0.02 and seconds <= 60
        ),
    )
    tbps = (found[key] / 1e6 for key in ("shortest_path_mbps", "optimal_mbps", "offered_mbps"))
    yield Row(
        "What fits on shortest paths, and at best",
        "",
        "{:.1f} and {:.1f} of {:.1f} Tbit/s".format(*tbps),
        is_detail=True,
    )


def _loaded(cities: int, total_mbps: float, **keys: Any) -> dict[str, Any]:
    stations = load_scenario(_EXAMPLE).ground.stations[:cities]
    return {
        "duration_s": 20,
        "ground": {"stations": [station.model_dump() for station in stations]},
        "traffic": [{"kind": "matrix", "model": "gravity", "total_mbps": total_mbps}],
        "failures": [{"at_s": 12, "on_path": list(ROUTE.values())}],
        **keys,
    }


def balance() -> Rows:
    """Simulates the shell of `examples/load.toml` with gravity traffic and moving orbits, and cuts
    a link in use at 12 s. Two cities offer 70 Mbit/s, five offer 250 at `time_scale = 10`, and ten
    offer 550, 1,200 and 20.

    The shares are what arrives in the 10th and the 19th second, against `capacity`'s optimum at
    those times. The target is for `sr-te`. The delay is the mean of the whole run.

    Packets come at random, so a single second can exceed 100 %. The optimum counts no headers,
    which take about 3 % of a link. This benchmark also draws docs/load.svg.
    """
    for cities, offered, more in (
        (2, 70, {}),
        (5, 250, {"time_scale": 10}),
        (10, 550, {}),
        (10, 1200, {}),
        (10, 20, {}),
    ):
        keys = _loaded(cities, offered, **more)
        best = [capacity(load_scenario(_EXAMPLE, keys), t + 0.5)["optimal_mbps"] for t in _SECONDS]
        flows = [
            simulate(load_scenario(_EXAMPLE, keys | {"routing": {"scheme": scheme}})).traffic[0]
            for scheme in _SCHEMES
        ]
        plain, balanced = (
            [100 * flow.mbps_each_second[t] / mbps for t, mbps in zip(_SECONDS, best, strict=True)]
            for flow in flows
        )
        shares = judged("{:.0f} and {:.0f} %".format(*balanced), min(balanced) >= 90)
        plain_ms, balanced_ms = (flow.delay_ms.mean for flow in flows)
        yield Row(
            f"Share of the optimum ({best[0]:.0f} of {offered:,} Mbit/s), and delay",
            "90 %",
            f"`sr-te` {shares}, {balanced_ms:.1f} ms; "
            f"`sr` {plain[0]:.0f} and {plain[1]:.0f} %, {plain_ms:.1f} ms",
            is_detail=offered < 550,
        )
    _draw()


def _draw() -> None:
    """Draws docs/load.svg with the command that docs/tasks/figure.md shows beside it."""
    page = (DOCS / "tasks/figure.md").read_text().replace("\\\n", "")
    words = next(line for line in page.splitlines() if " compare " in line).split()[1:-1]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "leoroute", *words, folder]
        subprocess.run(command, cwd=DOCS.parent, check=True, capture_output=True)
        shutil.copy(Path(folder, "load.svg"), DOCS)


def connections() -> Rows:
    """Sends 16 TCP connections for 20 s on Open vSwitch, across a 5 × 6 shell with ISLs of 5
    Mbit/s. The figure varies from run to run, since connections get random ports, and so hash to
    different paths.
    """
    shell = {"pattern": "delta", "planes": 5, "per_plane": 6, "phase": 1}
    plain, balanced = (
        emulated(
            constellation={**shell, "altitude_km": 4000, "inclination_deg": 53},
            links={"rate_mbps": 5, "polar_cutoff_deg": 90},
            ground={"rate_mbps": 100},
            routing={"scheme": scheme},
            traffic=[{"kind": "iperf", "connections": 16, **ROUTE}],
        )
        for scheme in _SCHEMES
    )
    ours, theirs = balanced.traffic[0].mbps, plain.traffic[0].mbps
    figure = judged(f"{ours:.1f} against {theirs:.1f} Mbit/s", ours >= 2 * theirs)
    yield "16 TCP connections: `sr-te` against `sr`", "twice", figure + overload(plain, balanced)

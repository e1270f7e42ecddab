"""The optimum, and how near `sr-te` comes to it."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks import DOCS, ROUTE, Rows, data_file, emulated, judged, overload
from leoroute import load_scenario, simulate
from leoroute.experiments.capacity import capacity

_EXAMPLE = DOCS.parent / "examples/load.toml"
_SCHEMES = "sr", "sr-te"
# The seconds in which throughput is judged: from 9 to 10 s, and one after the cut at 12 s.
_SECONDS = 9, 18


def optimum() -> Rows:
    keys = {
        "links": {"rate_mbps": 50_000},
        "ground": {"file": data_file("load/populations-100.csv")},
        "traffic": [{"kind": "matrix", "file": data_file("load/matrix-100.json")}],
    }
    began = time.monotonic()
    found = capacity(load_scenario("starlink-550", keys))
    seconds = time.monotonic() - began
    yield (
        "`capacity` on `starlink-550` with links of 50 Gbit/s, for LEOCraft's 100 cities",
        "2 %, 60 s",
        judged(
            f"{100 * found['gap']:.2f} %, {seconds:.0f} s", found["gap"] <= 0.02 and seconds <= 60
        ),
    )
    tbps = (found[key] / 1e6 for key in ("shortest_path_mbps", "optimal_mbps", "offered_mbps"))
    yield (
        "What fits on shortest paths, and at best",
        "",
        "{:.1f} and {:.1f} of {:.1f} Tbit/s".format(*tbps),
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
    for what, keys in (
        ("2 cities, 70 Mbit/s", _loaded(2, 70)),
        ("5 cities, 250 Mbit/s, `time_scale = 10`", _loaded(5, 250, time_scale=10)),
        ("10 cities, 550 Mbit/s", _loaded(10, 550)),
        ("10 cities, 1,200 Mbit/s", _loaded(10, 1200)),
        ("10 cities, 20 Mbit/s", _loaded(10, 20)),
    ):
        best = [capacity(load_scenario(_EXAMPLE, keys), t + 0.5)["optimal_mbps"] for t in _SECONDS]
        flows = [
            simulate(load_scenario(_EXAMPLE, keys | {"routing": {"scheme": scheme}})).traffic[0]
            for scheme in _SCHEMES
        ]
        plain, balanced = (
            [100 * flow.mbps_each_second[t] / mbps for t, mbps in zip(_SECONDS, best, strict=True)]
            for flow in flows
        )
        yield (
            what,
            f"{best[0]:.0f} Mbit/s",
            "{:.0f} and {:.0f} %".format(*plain),
            judged("{:.0f} and {:.0f} %".format(*balanced), min(balanced) >= 90),
            " and ".join(f"{flow.delay_ms.mean:.1f}" for flow in flows) + " ms",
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
    yield (
        "Open vSwitch, 16 TCP connections for 20 s over ISLs of 5 Mbit/s: `sr-te` against `sr`",
        "twice",
        judged(
            f"{ours:.1f} against {theirs:.1f} Mbit/s: {ours / theirs:.1f} times", ours >= 2 * theirs
        )
        + (overload(plain) or overload(balanced)),
    )

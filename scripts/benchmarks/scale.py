"""How fast `simulate` is under `sr`, with moving orbits and a cut, as a whole command."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from benchmarks import ROUTE, Row, Rows, judged, scattered_stations
from leoroute import load_scenario, simulate
from topologies.formats.scenario.files import as_toml

_TEN_THOUSAND = {"planes": 100, "per_plane": 100}


class Usage(NamedTuple):
    wall_s: float
    cpu_s: float
    gigabytes: float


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
    """Each large shell carries ten flows of 1,000 packets a second, and a link of the first is cut
    halfway through. `iridium` carries one flow. The figures are the wall time and the peak memory.
    """
    simulate(load_scenario("iridium", {"duration_s": 1}))  # compiles the loop
    cut = {"at_s": 60, "on_path": list(ROUTE.values())}
    orbit = {"preset": "iridium", "duration_s": 121, "time_scale": 50}
    yield _row("200 s of `starlink-550`, 100 stations", 20, loaded(100, 200))[1]
    what = "60 s of 10,000 satellites, 250 stations"
    seconds, row = _row(what, 60, loaded(250, 60, constellation=_TEN_THOUSAND))
    yield row
    what = "The same with 1,000 stations, in at most twice the time"
    yield _row(what, 2 * seconds, loaded(1000, 60, constellation=_TEN_THOUSAND))[1]
    what = "A whole orbit of `iridium` at `time_scale = 50`"
    yield _row(what, 10, orbit | {"traffic": [ROUTE], "failures": [cut]})[1]


def _row(what: str, target_s: float, table: dict[str, Any]) -> tuple[float, Row]:
    (seconds, _, gigabytes), result = timed_command(table)
    lost, sent = (sum(flow[key] for flow in result["traffic"]) for key in ("lost", "sent"))
    figure = judged(f"{seconds:.1f} s, {gigabytes:.1f} GB", seconds <= target_s and gigabytes <= 3)
    return seconds, Row(what, f"{target_s:.0f} s, 3 GB", f"{figure}; {lost:,} of {sent:,} lost")


def timed_command(table: dict[str, Any], words: Sequence[str] = ("simulate",)) -> tuple[Usage, Any]:
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file, tempfile.TemporaryFile() as out:
        file.write(as_toml(table))
        file.flush()
        command = [sys.executable, "-m", "leoroute", *words, file.name, "--json"]
        began = time.monotonic()
        process = subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
        used = os.wait4(process.pid, 0)[2]
        out.seek(0)
        cpu_s = used.ru_utime + used.ru_stime
        return Usage(time.monotonic() - began, cpu_s, used.ru_maxrss / 1e6), json.load(out)

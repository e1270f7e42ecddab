"""Failure studies: how fast their runs are, and how true their baseline is."""

import csv
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import (
    DOCS,
    ROUTE,
    Rows,
    cuts,
    data_file,
    emulated,
    judged,
    link_failures,
    lost_around,
    overload,
    scattered_stations,
    schemes,
)
from benchmarks.scale import timed_command
from leoroute import load_scenario, simulate

# A Molniya orbit, which has no Walker shell.
_ELLIPTICAL = """MOLNIYA
1 99999U 24001A   24001.00000000  .00000000  00000-0  00000-0 0    02
2 99999  63.4000  40.0000 7200000 270.0000  10.0000  2.00600000    01
"""


def _storm(preset: str, fraction: float, scheme: str) -> dict[str, Any]:
    failures = [{"at_s": 2, "fraction": fraction}]
    return {
        "preset": preset,
        "duration_s": 5,
        "traffic": [ROUTE],
        "failures": failures,
        "routing": {"scheme": scheme},
    }


def _fleet() -> dict[str, Any]:
    with Path(data_file("ground/countries.csv")).open() as file:
        towns = [
            (row["iso3"], float(row["lat"]), float(row["lon"])) for row in csv.DictReader(file)
        ]
    terminals = [
        {"name": f"{name}{n}", "lat": lat, "lon": lon + n / 2}
        for name, lat, lon in towns
        for n in (0, 1)
    ]
    ground = {"file": data_file("ground/starlink-sites.json"), "stations": terminals}
    ground |= {
        "min_elevation_deg": 25,
        "policy": "highest",
        "reassign_s": 15,
        "access": "starlink-2024",
    }
    return {
        "duration_s": 60,
        "constellation": {"elements": data_file("2026/starlink.tle"), "shell": "all"},
        "ground": ground,
        "traffic": [{"kind": "ping", "from": own["name"], "to": "internet"} for own in terminals],
    }


def cases(folder: Path) -> dict[str, tuple[float | None, float | None, Any]]:
    """For each case: its targets in seconds and in gigabytes, and a function that gives its command
    and its scenario."""
    (elements := folder / "molniya.tle").write_text(_ELLIPTICAL)
    churn = {"preset": "iridium", "traffic": [ROUTE], "failures": [{"mtbf_s": 6, "mttr_s": 1}]}
    mesh = {
        "preset": "iridium",
        "duration_s": 3,
        "ground": {"stations": scattered_stations(4000)},
        "traffic": [{"kind": "poisson", "rate_pps": 1}],
    }
    packets = {
        "preset": "iridium",
        "duration_s": 400,
        "traffic": [ROUTE | {"rate_pps": 20_000}] * 2,
    }
    orbit = {
        "preset": "iridium",
        "duration_s": 2 * 86_400,
        "constellation": {"elements": str(elements)},
    }
    return {
        **{
            f"288 satellites, a fifth of the links: `{scheme}`": (
                *(5, None),
                lambda scheme=scheme: (["simulate"], _storm("teledesic", 0.2, scheme)),
            )
            for scheme in ("ospf-is", "ospf", "sr")
        },
        "1,156 satellites, 23 links: `ospf-is`": (
            *(10, None),
            lambda: (["simulate"], _storm("kuiper-630", 0.01, "ospf-is")),
        ),
        "20 s of Iridium, `mtbf_s = 6`, `mttr_s = 1`": (5, None, lambda: (["simulate"], churn)),
        "60 s of the 2026 fleet, all sites, 58 terminals": (
            45,
            None,
            lambda: (["simulate"], _fleet()),
        ),
        "12,000 `poisson` packets from 4,000 stations": (30, 1.5, lambda: (["simulate"], mesh)),
        "`--out` with 16 million packets": (
            *(None, 1),
            lambda: (["simulate", "--out", str(folder / "out")], packets),
        ),
        "`contacts`, an elliptical orbit over two days": (5, None, lambda: (["contacts"], orbit)),
    }


def studies() -> Rows:
    """The CPU time and the peak memory of a whole command. The first four cases are 5 s long, with
    the failure at 2 s. They and the fifth carry one flow of 1,000 packets a second. In the 2026
    fleet, two dishes in each of 29 countries ping their point of presence. The scheme is `sr`
    unless a row names one."""
    simulate(load_scenario("iridium", {"duration_s": 1}))  # compiles the loop
    with tempfile.TemporaryDirectory() as folder:
        for what, (most_s, most_gb, case) in cases(Path(folder)).items():
            command, table = case()
            _, cpu_s, gigabytes = timed_command(table, command)[0]
            target = ", ".join([f"{most_s} s"] * bool(most_s) + [f"{most_gb} GB"] * bool(most_gb))
            is_met = cpu_s <= (most_s or cpu_s) and gigabytes <= (most_gb or gigabytes)
            yield what, target, judged(f"{cpu_s:.1f} s, {gigabytes:.1f} GB", is_met)


def availability() -> Rows:
    """The wall time of the command in docs/tasks/availability.md, on two cores. It also renews that
    page's figures."""
    page = (DOCS / "tasks/availability.md").read_text()
    words = shlex.split(page.partition("```console\n$ ")[2].partition("```")[0].replace("\\\n", ""))
    with tempfile.TemporaryDirectory() as folder:
        began, command = time.monotonic(), [sys.executable, "-m", "leoroute", *words[1:-1], folder]
        subprocess.run(command, check=True, cwd=DOCS.parent)
        took_s = time.monotonic() - began
        for name in ("availability.svg", "outage_lengths.svg"):
            (DOCS / name).write_bytes((Path(folder) / name).read_bytes())
    what = "Three schemes, three kinds of failure, 20 seeds"
    yield what, "300 s", judged(f"{took_s:.0f} s", took_s < 300)


def ospf_timers() -> Rows:
    """Simulates `ospf-is` with `timers = "frrouting"` and without, and runs FRRouting with real
    packets. The figure is the median of the packets lost in a failure, at 1,000 a second.
    `install_s` was fitted to the first case alone. The second shell is that of `schemes`."""
    second = schemes.BASE | {"links": schemes.LINKS}
    other_route = {"traffic": [{"from": "Luanda", "to": "New York"}]}
    without_bfd = second | {"links": schemes.LINKS | {"bfd_interval_ms": 0}}
    cases = {
        "cuts on Iridium (fitted)": {"traffic": [ROUTE], "failures": cuts(6)},
        "cuts on another shell": second | {"failures": cuts(6)},
        "on another path": second
        | other_route
        | {"failures": cuts(6, on_path=["Luanda", "New York"])},
        "silent, with no BFD": without_bfd | {"failures": cuts(4, 5, 2, silent=True)},
    }
    for what, keys in cases.items():
        keys |= {"duration_s": 22}
        real = emulated(**keys, routing={"scheme": "frrouting"})
        named, instant = (
            simulate(
                load_scenario("iridium", keys | {"routing": {"scheme": "ospf-is", "ospf-is": own}})
            )
            for own in ({"timers": "frrouting"}, {})
        )
        losses = [
            median(lost_around(r, e.t_s, 1.4) for e in link_failures(r))
            for r in (real, named, instant)
        ]
        figure = judged(f"{losses[1]:.0f}", abs(losses[1] / losses[0] - 1) <= 0.2)
        figure += f" against {losses[0]:.0f}{overload(real)}; by default {losses[2]:.0f}"
        yield f"Lost under FRRouting's timers, against FRRouting: {what}", "within 20 %", figure

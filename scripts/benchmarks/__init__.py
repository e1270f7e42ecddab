"""Speed and accuracy, measured on this machine.

A benchmark is a function that yields its rows of the table in docs/performance.md. Its docstring
gives its method, which `scripts/bench --describe` prints after the docstring of its module.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from controller.openflow.emulator_link import OVERLOADED
from leoroute import Result, emulate, load_scenario
from leoroute.playback.failure_figures import FailureFigures


class Row(NamedTuple):
    measure: str
    target: str
    figure: str
    #: A detail is printed, but is written to the page only if it misses its target.
    is_detail: bool = False

    @property
    def misses_target(self) -> bool:
        return "**" in self.figure


#: A plain tuple stands for a `Row` that is no detail.
Rows = Iterator[Row | tuple[str, str, str]]

DATA = Path(os.environ.get("LEOROUTE_DATA") or Path(__file__).parents[3] / "shared/data")
DOCS = Path(__file__).parents[2] / "docs"

ROUTE = {"from": "Paris", "to": "Tokyo"}
_CITIES = {
    "Paris": (48.85, 2.35),
    "Tokyo": (35.69, 139.69),
    "Luanda": (-8.84, 13.23),
    "New York": (40.71, -74.01),
    "Sydney": (-33.87, 151.21),
    "Sao Paulo": (-23.55, -46.63),
    "Delhi": (28.61, 77.21),
    "Los Angeles": (34.05, -118.24),
    "Nairobi": (-1.29, 36.82),
    "Singapore": (1.35, 103.82),
}
TEN_STATIONS = [{"name": name, "lat": lat, "lon": lon} for name, (lat, lon) in _CITIES.items()]


class MissingData(Exception):
    """A data file is missing. The benchmark is skipped, and the manual keeps its old figures."""


def data_file(name: str) -> str:
    if not (DATA / name).is_file():
        raise MissingData(f"needs {name} in the folder that LEOROUTE_DATA names")
    return str(DATA / name)


def judged(figure: str, meets_target: bool) -> str:
    return figure if meets_target else f"**{figure}**"


def scattered_stations(count: int) -> list[dict[str, Any]]:
    places = np.random.default_rng(1).uniform((-50, -180), (50, 180), (count, 2)).tolist()
    return [{"name": f"g{n}", "lat": lat, "lon": lon} for n, (lat, lon) in enumerate(places)]


def emulated(preset: str = "iridium", script: Any = None, **keys: Any) -> Result:
    return emulate(load_scenario(preset, keys), script=script)


def without_replays() -> AbstractContextManager[Any]:
    """Skips working out repair times and light times after a run, which would double its cost."""
    return patch.multiple(
        "leoroute.playback.outcome",
        failure_figures=lambda plan, *_: FailureFigures([{}] * len(plan.scenario.traffic), []),
        light_time_figures=lambda plan, *_: [{}] * len(plan.scenario.traffic),
    )


def cuts(count: int, every_s: float = 3, for_s: float = 1.5, **more: Any) -> list[dict[str, Any]]:
    """Cuts on the path, each mended before the next."""
    cut = {"for_s": for_s, "on_path": list(ROUTE.values()), **more}
    return [{"at_s": 2 + every_s * n, **cut} for n in range(count)]


def link_failures(result: Result) -> list[Any]:
    return [event for event in result.events if event.kind == "link_down"]


def lost_around(result: Result, t_s: float, after_s: float = 1.2) -> int:
    """How many of the first flow's lost packets were in flight at `t_s`, or were sent soon
    after."""
    lost_s = result.packets(0).lost_s
    return int(((lost_s > t_s - 0.3) & (lost_s < t_s + after_s)).sum())


def silence_ms(result: Result, t_s: float, after_s: float = 1.2) -> float:
    """The first flow's longest gap around `t_s`. It is measured between the sending times of
    packets that arrived, so a longer path does not add to it."""
    packets = result.packets(0)
    near = (packets.sent_s > t_s - 0.5) & (packets.sent_s < t_s + after_s + 0.5)
    sent_s = packets.sent_s[near & np.isfinite(packets.delays_s)]
    return float(np.diff(sent_s).max(initial=0)) * 1e3


def spread(values: Iterable[float], unit: str = "", digits: int = 0) -> str:
    values = list(values)
    middle, least, most = (f"{of(values):.{digits}f}" for of in (median, min, max))
    return f"{middle}{unit} ({least} to {most})"


def span(values: Sequence[float], form: str) -> str:
    return f"{min(values):{form}} to {max(values):{form}}"


def overload(*results: Result) -> str:
    """A mark to append to a figure if any of the runs warned of overload; otherwise empty."""
    has_warned = any(t.startswith(OVERLOADED) for result in results for t in result.warnings)
    return " †" if has_warned else ""


def memory_mb(pids: Iterable[int] | None = None) -> float:
    """The proportional set size of those processes, or of all. In a run's script, only the run's
    own processes are visible."""
    everyone = (int(path.name) for path in Path("/proc").glob("[0-9]*"))
    total_kb = 0
    for pid in pids or everyone:
        if os.access(rollup := Path(f"/proc/{pid}/smaps_rollup"), os.R_OK):
            total_kb += int(rollup.read_text().partition("Pss:")[2].split()[0])
    return total_kb / 1e3


def available_mb() -> float:
    return int(Path("/proc/meminfo").read_text().partition("MemAvailable:")[2].split()[0]) / 1e3

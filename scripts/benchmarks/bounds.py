"""The largest inputs that we take, and the oldest libraries."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import DOCS, ROUTE, Rows, judged, scattered_stations
from leoroute import load_scenario, save_result, simulate
from topologies.formats.scenario.files import as_toml

_MEASURED = """import re, sys, time
from pathlib import Path
from leoroute import InputError, load_scenario, simulate
from topologies.formats.measurements import read_delays
from topologies.formats.tracks.files import read_fixes
from topologies.scenario.access import TraceFile
file, began = Path(sys.argv[1]), time.process_time()
try:
    {}
except InputError as error:
    assert "connections" in str(error), error
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]
print(time.process_time() - began, int(peak_kb) / 1e6)
"""


def _text(head: str, line: str, megabytes: int, tail: str = "") -> Iterator[str]:
    yield head
    for n in range(megabytes * 10**6 // len(line.format(1.7e9, 40.0, "2026-03-01T00:00:00Z"))):
        stamp = f"2026-03-{1 + n // 86_400:02}T{n // 3600 % 24:02}:{n // 60 % 60:02}:{n % 60:02}Z"
        yield line.format(1.7e9 + n / 100, 40 + n % 997 / 100, stamp)
    yield tail


def large_inputs() -> Rows:
    """The CPU time to read a file, or to refuse a scenario, and the process's peak memory."""
    stations = [one | {"population": 1} for one in scattered_stations(4996)]
    matrix = {"kind": "matrix", "model": "gravity", "total_mbps": 100, "transport": "tcp"}
    point = '<trkpt lat="{1:.6f}" lon="8.000000"><ele>100.0</ele><time>{2}</time></trkpt>\n'
    trace, track = "read_delays(TraceFile(file=file))", "read_fixes(file)"
    cases = {
        "A trace of 59 MB": (trace, 4.8, 0.38, _text("time,rtt_ms\n", "{0:.2f},{1:.2f}\n", 59)),
        "A track of 38 MB, as CSV": (
            track,
            6.6,
            None,
            _text("time,lat,lon\n", "{2},{1:.6f},8.000000\n", 38),
        ),
        "As GPX": (
            track,
            6.6,
            None,
            _text("<gpx><trk><trkseg>", point, 38, "</trkseg></trk></gpx>"),
        ),
        "Refusing a TCP matrix of 4,996 stations": (
            *("simulate(load_scenario(file))", None, None),
            [as_toml({"preset": "iridium", "ground": {"stations": stations}, "traffic": [matrix]})],
        ),
    }
    for what, (code, most_s, most_gb, parts) in cases.items():
        with tempfile.NamedTemporaryFile("w") as file:
            file.writelines(parts)
            file.flush()
            printed = subprocess.check_output(
                [sys.executable, "-c", _MEASURED.format(code), file.name]
            )
        cpu_s, gigabytes = map(float, printed.split())
        target = ", ".join([f"{most_s} s"] * bool(most_s) + [f"{most_gb} GB"] * bool(most_gb))
        is_met = cpu_s <= (most_s or cpu_s) and gigabytes <= (most_gb or gigabytes)
        yield what, target, judged(f"{cpu_s:.1f} s, {gigabytes:.2f} GB", is_met)


def large_page() -> Rows:
    """From the request until the report of 20 s of `starlink-550`, with a cut, has drawn its map,
    in headless Chromium."""
    sys.path.insert(0, str(DOCS.parent))
    from tests.support.browser import report_in

    keys = {
        "duration_s": 20,
        "traffic": [ROUTE],
        "failures": [{"at_s": 2, "on_path": [*ROUTE.values()][-2:]}],
    }
    with tempfile.TemporaryDirectory() as folder:
        save_result(simulate(load_scenario("starlink-550", keys)), folder)
        with report_in(Path(folder)) as page:
            page.refresh()
            took_s = (
                page.execute_async_script(
                    "requestAnimationFrame(() => arguments[0](performance.now()))"
                )
                / 1e3
            )
    yield "Opening a report of 1,600 satellites", "3 s", judged(f"{took_s:.1f} s", took_s < 3)


def lowest_versions() -> Rows:
    """Installs the lowest version that `setup.cfg` allows of each library, and runs a command of
    each kind that needs no root."""
    with tempfile.TemporaryDirectory() as folder:
        python, leoroute, uv = (f"{folder}/bin/{name}" for name in ("python", "leoroute", "uv"))
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "uv>=0.6,<1"], check=True)
        install = [
            uv,
            "pip",
            "install",
            "--quiet",
            "--python",
            python,
            "--resolution=lowest-direct",
        ]
        subprocess.run(
            [*install, "-r", DOCS.parent / "setup.cfg", "-e", DOCS.parent],
            check=True,
            cwd=DOCS.parent,
        )
        commands = [
            *(["--help"], ["check", "starlink-access"], ["simulate", "demo", "--out", "out"]),
            *(["report", "out"], ["contacts", "iridium"], ["capacity", "iridium"]),
            *(
                ["verify", "iridium", "--failures=1"],
                ["compare", "iridium", "--seeds=2", "--out", "sweep"],
            ),
        ]
        ends = [
            subprocess.run([leoroute, *own], cwd=folder, stdout=subprocess.DEVNULL, check=False)
            for own in commands
        ]
    working = sum(not end.returncode for end in ends)
    yield (
        "Commands that work with the oldest libraries",
        "all",
        judged(f"{working} of {len(ends)}", working == len(ends)),
    )

import json
import os
import signal
import subprocess
import time

import pytest
from scipy import stats

from leoroute.results import statistics
from tests.support.scenarios import LEOROUTE, json_of, leoroute

SCENARIO = """
preset = "iridium"
duration_s = 2
traffic = [{ from = "Paris", to = "Tokyo", rate_pps = 100 }]
failures = [{ at_s = 1, fraction = 0.1 }]
"""
SWEEP = "--schemes", "sr,ospf", "--seeds", "3", "--vary", "failures[1].fraction=0.05,0.2", "--json"


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    (file := tmp_path_factory.mktemp("sweep") / "s.toml").write_text(SCENARIO)
    return file


@pytest.fixture(scope="module")
def whole(scenario):
    env = os.environ | {"XDG_CACHE_HOME": str(scenario.parent)}
    return json_of(leoroute("compare", scenario, *SWEEP, env=env))


def test_every_combination_is_run_and_intervals_are_students(whole, scenario):
    made = [
        (run["vary"]["failures[1].fraction"], run["scheme"], run["seed"]) for run in whole["runs"]
    ]
    assert made == [(f, s, seed) for f in (0.05, 0.2) for s in ("sr", "ospf") for seed in (1, 2, 3)]
    assert [len(run["outages"]) for run in whole["runs"][::6]] == [5, 21]
    messages = [run["control"]["messages"] for run in whole["runs"][:3]]
    low, high = stats.ttest_1samp(messages, 0).confidence_interval()
    assert whole["summary"][0]["messages"] == pytest.approx(
        {"mean": (low + high) / 2, "ci95": (high - low) / 2}, abs=0.001
    )
    assert not list(scenario.parent.rglob("*.json"))


def test_an_interrupted_sweep_resumes(whole, scenario, tmp_path):
    command = [*LEOROUTE, "compare", scenario, *SWEEP, "--out", tmp_path]
    with subprocess.Popen(command, process_group=0, stderr=subprocess.PIPE) as sweep:
        while len(list(tmp_path.glob("runs/*.json"))) < 2 and sweep.poll() is None:
            time.sleep(0.01)
        os.killpg(sweep.pid, signal.SIGINT)
        assert b"Traceback" not in sweep.stderr.read()
    kept = {file: file.stat().st_mtime_ns for file in tmp_path.glob("runs/*.json")}
    assert 2 <= len(kept) < 12
    assert json_of(leoroute(*command[len(LEOROUTE) :]))["summary"] == whole["summary"]
    assert kept == {file: file.stat().st_mtime_ns for file in kept}
    assert json.loads((tmp_path / "comparison.json").read_text())["summary"] == whole["summary"]
    (tmp_path / "report.html").unlink()
    assert json_of(leoroute("report", tmp_path, "--json"))["report"] == str(
        tmp_path / "report.html"
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--schemes", "sr,osfp"], "did you mean 'ospf'"),
        (["--schemes", "frrouting"], "--engine emulator"),
        (["--schemes", "sr", "--vary", "links.rate=1,2"], "did you mean 'rate_mbps'"),
        (["--schemes", "sr", "--vary", "failures[2].at_s=1"], "entries count from 1 to 1"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(scenario, options, words):
    done = leoroute("compare", scenario, *options)
    assert done.returncode == 2
    assert words in done.stderr


def test_messages_that_nobody_counted_are_no_zero_in_the_table(whole):
    run = whole["runs"][0]
    rows = statistics.summarise([run, run | {"scheme": "frrouting"}])
    assert [row[-1] for row in statistics.as_cells(rows)][2] == "-"

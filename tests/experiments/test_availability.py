"""`compare` gives each pair's nines."""

import csv
import json
import math

import pytest
from scipy import stats

from tests.support.scenarios import leoroute

pytestmark = pytest.mark.slow

SCENARIO = """
preset = "iridium"
duration_s = 2
routing = { scheme = "ospf-is" }
traffic = [{ from = "Paris", to = "Tokyo" }, { from = "Paris", to = "Luanda" }]
failures = [{ at_s = 0.5, for_s = 1, on_path = ["Paris", "Tokyo"] }]
"""


def compared(folder, more=""):
    (file := folder / "s.toml").write_text(SCENARIO + more)
    done = leoroute("compare", file, "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr, json.loads((folder / "out/comparison.json").read_text())


def test_each_pair_has_its_nines_with_students_interval(tmp_path):
    printed, document = compared(tmp_path, "random_start = true")
    shares = [run["traffic"][0]["availability"] for run in document["runs"]]
    assert len(set(shares)) > 1
    low, high = stats.ttest_1samp(shares, 0).confidence_interval()
    with (tmp_path / "out/availability.csv").open() as file:
        tokyo, luanda = csv.DictReader(file)
    nines = -math.log10(1 - (low + high) / 2)
    assert float(tokyo["availability_nines"]) == pytest.approx(nines, abs=1e-3)
    assert float(tokyo["availability_least_nines"]) == pytest.approx(-math.log10(1 - low), abs=1e-3)
    assert (luanda["to"], tokyo["possible_availability_mean"]) == ("Luanda", "1.0")
    assert f"{nines:.2f} (" in printed
    assert "random_start" not in printed
    assert (tmp_path / "out/outage_lengths.pdf").read_bytes().startswith(b"%PDF")


def test_seeds_that_change_nothing_bring_a_warning(tmp_path):
    printed, document = compared(tmp_path)
    assert "random_start" in printed
    assert any("random_start" in warning for warning in document["warnings"])

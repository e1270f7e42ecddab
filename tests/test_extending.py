"""The extensions that CONTRIBUTING.md shows work as they are printed, in a copy of the source."""

import csv
import re
from collections import Counter
from shutil import copytree

import pytest

from tests.support.scenarios import ROOT, json_of, leoroute, users_environment

SCENARIO = """
preset = "iridium"
duration_s = 1
routing = { scheme = "sr-ground" }
traffic = [{ kind = "bursts", from = "Car", to = "Luanda", rate_pps = 20, burst_packets = 5 }]
ground.stations = [{ name = "Car", track = "car.plt" }, { name = "Luanda", lat = -9, lon = 13 }]
"""
TRACK = (
    "OziExplorer Track Point File Version 2.1\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2\n0\n"
    "48.85,2.35,0,100,46000.5\n48.86,2.36,0,100,46000.501\n"
)


@pytest.mark.slow
def test_a_scheme_a_kind_of_traffic_and_a_format_are_each_one_file_and_one_line(tmp_path):
    for package in ("topologies", "flows", "controller", "leoroute"):
        copytree(ROOT / package, tmp_path / "source" / package)
    page = (ROOT / "CONTRIBUTING.md").read_text()
    for file, text in re.findall(r"^```py\n# (\S+)\n(.*?)^```", page, re.M | re.S):
        (tmp_path / "source" / file).write_text(text)
    for file, old, new in re.findall(r"^```diff\n# (\S+)\n-(.*)\n\+(.*)\n```", page, re.M):
        text = (tmp_path / "source" / file).read_text()
        assert text.count(old) == 1
        (tmp_path / "source" / file).write_text(text.replace(old, new))
    (tmp_path / "s.toml").write_text(SCENARIO)
    (tmp_path / "car.plt").write_text(TRACK)

    options = {"cwd": tmp_path, "env": users_environment(PYTHONPATH=str(tmp_path / "source"))}
    result = json_of(leoroute("simulate", "s.toml", "--out=out", "--json", **options))
    assert (result["scheme"], result["domains"][0]["domains"]) == ("sr-ground", [])
    assert (result["traffic"][0]["kind"], result["traffic"][0]["received"]) == ("bursts", 20)
    with (tmp_path / "out/packets.csv").open() as file:
        sent = Counter(float(row["sent_s"]) for row in csv.DictReader(file))
    assert sent == {0: 5, 0.25: 5, 0.5: 5, 0.75: 5}
    assert "burst_packets = 5" in (tmp_path / "out/scenario.toml").read_text()

"""Seeded simulations whose paths and losses are on record, so that no change alters them unseen.

After a change that is meant to: `python -m tests.recorded.test_recorded`, and say why.
"""

import json
from pathlib import Path

import pytest

from leoroute import load_scenario, simulate
from tests.support.scenarios import ROOT, flow, grid, walker

RECORD = Path(__file__).with_name("runs.json")
CUT = {"at_s": 2, "for_s": 3, "on_path": ["Paris", "Tokyo"]}
RANDOM = {"mtbf_s": 150, "mttr_s": 2}
RESTART = {"at_s": 1, "for_s": 2, "controller": True}
SHELLS = [walker(6, 10, 1300, 50, phase=1), walker(4, 10, 1100, 88, pattern="star")]
#: name: preset, scheme, keys
RUNS = {
    "sr cut": ("iridium", "sr", {"failures": [CUT, {"at_s": 6, "satellite": "s4_10"}]}),
    "sr silent": ("iridium", "sr", {"failures": [CUT | {"silent": True}]}),
    "sr random": ("teledesic", "sr", {"seed": 3, "time_scale": 0, "failures": [RANDOM]}),
    "sr handovers": ("iridium", "sr", {"time_scale": 50, "ground": {"policy": "longest"}}),
    "sr shells": ("iridium", "sr", {"constellation": SHELLS, "time_scale": 10, "failures": [CUT]}),
    "sr restart": ("iridium", "sr", {"failures": [RESTART, CUT]}),
    "sr-central": ("iridium", "sr-central", {"time_scale": 20, "failures": [CUT]}),
    "xy": ("iridium", "xy", {**grid(), "seed": 2, "failures": [CUT, {"at_s": 4, "fraction": 0.1}]}),
    "ospf-sur": ("iridium", "ospf-sur", {"seed": 4, "time_scale": 20, "failures": [CUT, RANDOM]}),
    "ospf-is": ("iridium", "ospf-is", {"seed": 5, "time_scale": 20, "failures": [CUT, RANDOM]}),
    "ospf": ("iridium", "ospf", {"seed": 6, "time_scale": 20, "failures": [CUT]}),
    "plug-in": ("iridium", str(ROOT / "examples/path_vector.py"), {"failures": [CUT]}),
}


def outcome(name):
    preset, scheme, keys = RUNS[name]
    traffic = [flow("udp", rate_pps=100), flow("ping", "Luanda", "New York")]
    keys = {"duration_s": 10, "routing": {"scheme": scheme}, "traffic": traffic, **keys}
    result = simulate(load_scenario(preset, keys))
    return {
        "lost": [" ".join(f"{t_s:.2f}" for t_s in result.packets(n).lost_s) for n in (0, 1)],
        "paths": [f"{path.t_s} {' '.join(path.path)}" for path in result.paths],
    }


@pytest.mark.parametrize("name", RUNS)
def test_paths_and_losses_are_as_recorded(name):
    assert outcome(name) == json.loads(RECORD.read_text())[name]


if __name__ == "__main__":
    RECORD.write_text(json.dumps({name: outcome(name) for name in RUNS}, indent=1) + "\n")

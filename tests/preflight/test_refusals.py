"""Limits and inherited keys are named at once, and small rates keep their digits."""

import pytest

from leoroute import InputError, emulate, load_scenario, simulate
from leoroute.experiments import sweep
from leoroute.preflight import study
from leoroute.results.summary import rate_text
from tests.support.scenarios import flow
from topologies.formats.scenario.files import as_toml

A_WEEK = {"preset": "iridium", "duration_s": 600_000, "traffic": [flow("udp")]}


@pytest.mark.parametrize("command", ["simulate", "emulate", "compare"])
def test_too_many_packets_are_refused_before_any_planning(command, tmp_path, monkeypatch):
    monkeypatch.delattr(study, "ContactPlan")
    (file := tmp_path / "s.toml").write_text(as_toml(A_WEEK))
    commands = {
        "simulate": lambda: simulate(load_scenario(file)),
        "emulate": lambda: emulate(load_scenario(file)),
        "compare": lambda: sweep.plan_runs(str(file), ["sr"], "simulator", 1, ["duration_s=1,6e5"]),
    }
    with pytest.raises(InputError, match="makes 600,000,000 packets, and the limit is"):
        commands[command]()


def test_a_phase_that_does_not_fit_is_traced_to_its_preset():
    words = "phase is 2 in the preset iridium, which does not fit your 2 planes; add a phase"
    with pytest.raises(InputError, match=words):
        load_scenario("iridium", {"constellation": {"planes": 2}})
    with pytest.raises(InputError, match="phase is 5, but"):
        load_scenario("iridium", {"constellation": {"planes": 2, "phase": 5}})


def test_small_rates_have_two_digits():
    rates = 0, 0.0042, 0.476, 1.04, 9.4, 94.6, 1234.5
    assert " ".join(rate_text(mbps, 0) for mbps in rates) == "0 0.0042 0.48 1.0 9.4 95 1,234"
    assert rate_text(94.6) == "94.6"

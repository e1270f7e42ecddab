"""The warning that a scenario's other links would hide what a dish can do."""

import pytest

from leoroute import load_scenario
from leoroute.dish.headroom import headroom_warnings
from leoroute.preflight.facts import facts_of
from leoroute.preflight.study import Study
from tests.support.ground import SITES, dish_keys, ground_keys
from tests.support.scenarios import plan_of


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ({}, "reaches 426 Mbit/s, and slower links would hide that; raise links.rate_mbps (100)"),
        ({"rate_mbps": 1000}, "raise links.queue_packets (100)"),
    ],
)
def test_check_says_when_other_links_would_hide_the_dish(links, words):
    keys = ground_keys("Home", ground={"access": "starlink-2024"}, links=links) | {
        "duration_s": 120
    }
    (warning,) = facts_of(Study(load_scenario(None, keys)))["warnings"]
    assert words in warning


@pytest.mark.parametrize(
    ("preset", "model"),
    [
        ("starlink-access", "starlink"),
        ("starlink-access", "starlink-2024"),
        ("oneweb-access", "oneweb"),
    ],
)
def test_the_presets_hide_no_model(preset, model):
    study = Study(load_scenario(preset, {"ground": {"access": model}}))
    assert list(study.warnings(end_s=120)) == []


def warning_for(access, **keys):
    (warning,) = headroom_warnings(plan_of(None, **dish_keys(access, **keys)))
    return warning


def test_one_slow_gateway_is_enough():
    stations = [site | {"rate_mbps": 30} if site["name"] == "Kano" else site for site in SITES]
    warning = warning_for({"down_mbps": 50}, ground={"stations": stations})
    assert warning.endswith("raise the gateways' rate_mbps (30)")


def test_one_slow_fibre_is_enough():
    fibres = [{"between": ["Lekki", "Lagos"]}, {"between": ["Kano", "Lagos"], "rate_mbps": 30}]
    warning = warning_for({"down_mbps": 50}, fibre=fibres)
    assert warning.endswith("raise the fibre's rate_mbps (30)")


@pytest.mark.parametrize(("pause_ms", "packets"), [(200, 1652), (10, 413)])
def test_queues_must_hold_what_gathers_in_a_pause_or_in_five_mean_waits(pause_ms, packets):
    """100 Mbit/s is 8,256 full frames a second."""
    access = {"down_mbps": 100, "pause_ms": pause_ms, "wait_ms": 10}
    assert f"up to {packets:,} packets" in warning_for(access, links={"rate_mbps": 1000})


def test_a_trace_counts_by_its_best_seconds_and_not_by_its_peaks(tmp_path):
    """Its halves carry 100 and 50 Mbit/s. Their 95th percentile is 97.5, and headers add 3 %."""
    (file := tmp_path / "trace.txt").write_text(
        "\n".join(map(str, [500, 0, 0, 0, 0, 250, 0, 0, 0, 0]))
    )
    trace = {"file": str(file), "unit": "mbps", "interval_ms": 250}
    assert "reaches 100 Mbit/s" in warning_for({"down_trace": trace}, links={"rate_mbps": 50})

"""What a replay makes of outages, and what a dish's chance depends on."""

import numpy as np
import pytest
from pytest import approx

from leoroute.experiments.fit.pause import pause_in
from tests.support.scenarios import flow, simulated
from topologies.formats.measurements.series import Delays

SITES = [
    {"name": "Dish", "lat": 48.4, "lon": 2.0},
    {"name": "Gate", "lat": 48.9, "lon": 2.4, "role": "gateway"},
    {"name": "Pop", "lat": 48.8, "lon": 2.3, "role": "pop"},
]


def pinged(access, duration_s=12):
    return simulated(
        duration_s=duration_s, time_scale=0, ground={"access": access, "stations": SITES}
    )


@pytest.fixture
def spike(tmp_path):
    """39 pings of 40 ms, and one of 400 ms that ends an outage of 8 s."""
    rtts = [40] * 20 + [""] * 80 + [400] + [40] * 19
    (file := tmp_path / "t.csv").write_text(
        "time,rtt_ms\n" + "".join(f"{n / 10},{ms}\n" for n, ms in enumerate(rtts))
    )
    return {"delay_trace": str(file)}


def test_a_slow_reply_is_not_held_through_an_outage(spike):
    result = pinged(spike)
    assert (result.traffic[0].lost, result.traffic[0].delay_ms.mean) == (0, approx(49, abs=4))
    assert any("replay_loss" in warning for warning in result.warnings)


@pytest.mark.parametrize("rate", [{}, {"down_mbps": 50, "up_mbps": 5}])
def test_replay_loss_loses_the_very_probes_that_were_lost(spike, rate):
    result = pinged(spike | rate | {"replay_loss": True})
    assert result.packets(0).lost.tolist() == list(range(20, 100))
    assert (result.traffic[0].losses, result.warnings) == ({"access": 80}, [])


def test_a_users_loss_counts_beside_a_trace_and_a_delay_is_said_not_to(spike):
    result = pinged(spike | {"loss": 0.5, "delay_ms": 7}, 60)
    assert result.traffic[0].lost / 600 == approx(0.75, abs=0.06)
    assert "access.delay_ms has no effect beside a trace of the same thing" in result.warnings


def test_a_run_that_ends_in_an_outage_of_a_rate_trace_says_so(tmp_path):
    (file := tmp_path / "r.csv").write_text("time,up_mbps\n0,5\n1,5\n2,0\n3,0\n4,5\n")
    told = (pinged({"up_trace": str(file)}, end_s).warnings for end_s in (2, 3, 4.5))
    assert [any("rate of 0" in text for text in own) for own in told] == [False, True, False]


def test_an_idle_terminal_changes_no_other_dishs_draws():
    roof = {"name": "Roof", "lat": 48.86, "lon": 2.35, "access": {"model": "starlink", "loss": 0.2}}
    stations = [roof, {"name": "Luanda", "lat": -8.84, "lon": 13.23}]
    idle = {"name": "Idle", "lat": 48, "lon": 3, "access": "starlink"}
    traffic, centre = [flow("udp", "Roof", "Luanda", rate_pps=100)], {"ground_centre": "Luanda"}
    alone, beside = (
        simulated(duration_s=5, traffic=traffic, routing=centre, ground={"stations": own}).packets(
            0
        )
        for own in (stations, [idle, *stations])
    )
    assert len(alone.lost) > 50
    assert np.array_equal(alone.delays_s, beside.delays_s, equal_nan=True)


def pings(seed, interval_s, span_s, pause_ms=0):
    draws, sent_s = np.random.default_rng(seed), np.arange(0, span_s, interval_s)
    held_ms = np.maximum(pause_ms - 1e3 * ((sent_s - 7.3) % 15), 0)
    return Delays(sent_s, 25 + draws.gamma(2, 4, len(sent_s)) + held_ms)


@pytest.mark.slow
def test_noise_is_seldom_taken_for_a_pause():
    assert sum(bool(pause_in(pings(seed, 0.2, 140), 15).length_ms) for seed in range(20)) <= 1


def test_a_pause_is_found_at_one_ping_a_second_or_the_fit_says_that_it_cannot_tell():
    assert pause_in(pings(1, 1.0013, 1800, 130), 15).length_ms == approx(130, rel=0.25)
    missed = pause_in(pings(1, 1, 600, 130), 15)
    assert missed.length_ms is None
    assert "cannot tell" in missed.note
    assert pause_in(pings(1, 0.05, 300), 15)[1:] == (0, None)

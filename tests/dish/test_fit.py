"""`fit`, on measurements of a dish whose parameters are known."""

import json

import numpy as np
import pytest
from benchmarks.access import files_of, fitted
from pytest import approx

from leoroute import InputError, load_scenario, simulate
from leoroute.experiments.fit import bench, delay, fit
from tests.dish.test_readers import iperf3
from tests.support.ground import behind_dish, dish_keys, flood
from tests.support.scenarios import flow, json_of, leoroute, outside_data
from topologies.formats.measurements import read_delays
from topologies.formats.measurements.series import Delays
from topologies.formats.scenario.files import as_toml
from topologies.scenario.access import Access, TraceFile

DELAYS = {"delay_ms": 6, "slot_ms": 4, "slot_sigma": 0.6, "wait_ms": 3, "pause_ms": 150}
PLAIN = load_scenario(
    None, dish_keys({}, ground={"stations": dish_keys({})["ground"]["stations"][1:]})
)
VEGAS = iperf3(sizes=[9] * 9, end={"sender_tcp_congestion": "vegas"})


def table(folder, name, header, *columns):
    np.savetxt(
        file := folder / name, np.column_stack(columns), "%.4f", ",", header=header, comments=""
    )
    return file


def measured_pings(folder, access, seconds=960):
    ping = flow("ping", "Home", "internet", rate_pps=21)
    packets = behind_dish(access, ping, duration_s=seconds, seed=5).packets(0)
    return table(folder, "ping.csv", "time,rtt_ms", packets.sent_s + 4.3, packets.delays_s * 1e3)


@pytest.mark.parametrize("pause_ms", [150, 0])
def test_the_delays_are_found_again_without_the_light_time(tmp_path, pause_ms):
    wanted = DELAYS | {"pause_ms": pause_ms}
    found = fit(PLAIN, {"ping": TraceFile(file=measured_pings(tmp_path, wanted))})
    assert found.access.delay_ms + found.access.slot_ms == approx(10, rel=0.1)
    assert found.access.wait_ms == approx(3, rel=0.1)
    assert found.access.pause_ms == approx(pause_ms, rel=0.2)
    for pair in map(found.comparisons["ping"].figures().get, ("p5", "p50", "mean")):
        assert pair["simulated"] == approx(pair["real"], rel=0.1)


def test_the_command_writes_a_scenario_and_a_plot_and_judges_on_the_other_half(tmp_path):
    (scenario := tmp_path / "s.toml").write_text(as_toml(dish_keys({"up_mbps": 3}, flood("up", 1))))
    seconds = np.arange(480)
    mbps = np.where(seconds // 60 % 2, 30, 10 + seconds % 3)
    file, out = table(tmp_path, "down.csv", "t,x", seconds, mbps * 1e3), tmp_path / "new/mine.toml"
    trace = f'{{ file = "{file}", column = 2, unit = "kbps" }}'
    found = json_of(leoroute("fit", scenario, "--down", trace, "--out", out, "--json"))
    assert found["access"]["down_mbps"] == approx(11 * 1514 / 1472, abs=0.05)
    assert found["check"]["down"]["p50"] == approx({"real": 30, "simulated": 11}, rel=0.01)
    new = load_scenario(out)
    assert (new.ground.access, new.ground.access.up_mbps) == (Access(**found["access"]), 3)
    assert simulate(new).traffic[0].lost == 0
    assert "Measured" in out.with_suffix(".svg").read_text()
    before = out.read_text()
    again = leoroute("fit", scenario, "--down", trace, "--out", out)
    assert (again.returncode, "exists already" in again.stderr, out.read_text()) == (
        2,
        True,
        before,
    )


def test_a_transfer_gives_its_loss_and_not_its_rate_as_the_links(tmp_path, monkeypatch):
    monkeypatch.setattr(bench, "_PACKETS", 1)
    real = {"up_mbps": 12, "up_loss": 0.01, "up_burst_ms": 3, "delay_ms": 15}
    (tcp,) = behind_dish(real, flow("iperf", "Home", "internet"), duration_s=480, seed=9).traffic
    end = {"sum_sent": {"retransmits": tcp.retransmits}, "sender_tcp_congestion": "cubic"}
    document = iperf3(sizes=[mbps / 8e-6 for mbps in tcp.mbps_each_second], end=end)
    (file := tmp_path / "up.json").write_text(json.dumps(document))
    start = PLAIN.model_copy(
        update={"ground": PLAIN.ground.model_copy(update={"access": Access(delay_ms=15)})}
    )
    found = fit(start, {"up": TraceFile(file=file)})
    assert found.access.up_mbps > 1.5 * tcp.mbps
    assert found.access.up_loss == approx(0.01, rel=0.25)
    mean = found.comparisons["up"].figures()["mean"]
    assert mean["simulated"] == approx(mean["real"], rel=0.2)
    assert "gets less than the link could carry" in found.warnings[0]


@pytest.mark.outside_data
def test_regular_losses_are_told_from_random_ones():
    draws = np.random.default_rng(1)
    shares = []
    for gaps in (draws.geometric(1 / 32, 500), draws.integers(29, 36, 500)):
        rtt_ms = np.ones(gaps.sum() + 1)
        rtt_ms[np.cumsum(gaps)] = np.nan
        shares.append(delay.regular_share(Delays(np.arange(len(rtt_ms)), rtt_ms)))
    assert shares == approx([0.17, 1], abs=0.05)
    victoria = read_delays(TraceFile(file=outside_data("ground/ping-seattle.txt")))
    assert "they come at regular intervals" in next(delay.notes(victoria, 8))


@pytest.mark.parametrize(
    ("way", "text", "words"),
    [
        ("ping", "0,30\n1,31", "has 2 replies, and a fit needs 40"),
        ("up", "t,mbps\n0,3\n1,3", "for 8 s or more"),
        ("up", json.dumps(VEGAS), "cannot repeat"),
    ],
)  # fmt: skip
def test_measurements_that_cannot_be_fitted_are_refused(tmp_path, way, text, words):
    (file := tmp_path / "few").write_text(text)
    with pytest.raises(InputError, match=words):
        fit(PLAIN, {way: TraceFile(file=file)})


@pytest.mark.outside_data
@pytest.mark.parametrize("model", ["starlink-2024", "oneweb"])
def test_the_named_models_are_what_fit_gives(model, tmp_path):
    """The transfers of "starlink" take a minute, so only the benchmark repeats its fit."""
    outside_data("dish")
    assert fitted(model, files_of(model, tmp_path)).access == Access.model_validate(model)

"""Traces in front of a constellation, on the virtual clock."""

import json

import networkx as nx
import numpy as np
import pytest
from pytest import approx

from leoroute import InputError, load_result, load_scenario, save_result, simulate, snapshot
from leoroute.dish.route import MeasuredRoutes
from tests.dish.test_readers import iperf3
from tests.support.ground import SITES, arrivals_s, behind_dish, dish_keys, flood
from tests.support.scenarios import flow, outside_data, plan_of, simulated
from topologies.formats.scenario.files import as_toml

PING = flow("ping", "Home", "internet")


def written(folder, text, name="trace.txt"):
    (folder / name).write_text(text)
    return str(folder / name)


def pings(folder, rtts_ms):
    return written(folder, "\n".join(f"{n / 10},{ms}" for n, ms in enumerate(rtts_ms)), "ping.csv")


def test_each_ping_takes_its_traces_round_trip_while_the_route_moves(tmp_path):
    rtts_ms = np.random.default_rng(1).uniform(70, 110, 200).round(1)
    access = {"model": "starlink", "delay_trace": pings(tmp_path, rtts_ms), "down_mbps": 500}
    result = behind_dish(access | {"up_mbps": 500}, PING, time_scale=1, duration_s=20)
    assert result.packets(0).delays_s * 1e3 == approx(rtts_ms, abs=0.1)
    (warning,) = result.warnings
    assert ("too few slots" in warning, result.access_drops) == (True, 0)


def test_a_failure_adds_its_detour_to_the_trace(tmp_path):
    keys = {"failures": [{"at_s": 2, "gateway_of": "Home"}]}
    plain, replayed = (
        behind_dish(access, PING, **keys).packets(0).delays_s
        for access in ({}, {"delay_trace": pings(tmp_path, [80])})
    )
    assert plain[-1] - plain[0] > 0.001
    assert replayed[[0, -1]] == approx([0.08, 0.08 + plain[-1] - plain[0]], abs=1e-4)


def test_without_a_pop_a_trace_stands_for_a_bent_pipe_through_the_nearest_satellite(tmp_path):
    overhead = {"planes": 1, "per_plane": 1, "altitude_km": 1500, "inclination_deg": 90}
    dish = {"name": "Paris", "lat": 90, "lon": 0, "access": {"delay_trace": pings(tmp_path, [80])}}
    ground = {"stations": [dish, {"name": "Tokyo", "lat": 90, "lon": 0}]}
    keys = {"constellation": overhead | {"anomaly_deg": 90}, "ground": ground, "time_scale": 0}
    result = simulated(None, duration_s=1, traffic=[flow("ping")], **keys)
    assert result.traffic[0].delay_ms.mean == approx(80, abs=0.1)


def test_each_terminal_without_a_pop_has_its_own_bent_pipe():
    plan = plan_of("iridium", duration_s=1, time_scale=0)
    graph, own = snapshot(plan.scenario), plan.constellation
    uplinks_ms = [
        min(link["delay_ms"] for link in graph[own.names[node]].values()) for node in own.terminals
    ]
    routes = MeasuredRoutes(plan, list(own.terminals))
    assert routes.mean_s * 1e3 == approx(2 * np.array(uplinks_ms), abs=1e-3)


def test_a_long_run_follows_the_routes_light_time_in_600_steps(tmp_path):
    keys = dish_keys({"delay_trace": pings(tmp_path, [80])}, PING, duration_s=1200, time_scale=0.4)
    plan = plan_of(None, **keys)
    light_ms = MeasuredRoutes(plan, [plan.constellation.node("Home")]).light_s[:, 0] * 1e3
    assert (len(light_ms), np.ptp(light_ms) > 0.5) == (600, True)
    for step in (0, 599):
        graph = snapshot(plan.scenario, 2 * step + 1.2)
        shortest_ms = nx.shortest_path_length(graph, "Home", "Lagos", "delay_ms")
        assert light_ms[step] == approx(shortest_ms, abs=2e-4)
    result = simulated(None, **keys | {"traffic": [PING | {"rate_pps": 0.1}]})
    assert result.packets(0).delays_s * 1e3 == approx(80, abs=0.05)


def test_a_trace_that_ends_starts_again_and_the_run_says_what_it_could_not_replay(tmp_path):
    result = behind_dish({"delay_trace": pings(tmp_path, [80, 90, -1, 4])}, PING, duration_s=2)
    light_ms = result.traffic[0].model_delay_ms
    rtts_ms = np.delete(result.packets(0).delays_s.reshape(5, 4), 2, axis=1) * 1e3
    assert rtts_ms == approx(np.tile([80, 90, light_ms], (5, 1)), abs=0.1)
    for words in ("1 lost probes", "25% of its round trips are shorter", "ends after 0.4 s"):
        assert sum(words in text for text in result.warnings) == 1, words


def test_a_mahimahi_trace_carries_its_packets_in_each_second(tmp_path):
    counts = [300, 0, 100, 700]
    draws = np.random.default_rng(1)
    chances = [
        1000 * s + ms for s, n in enumerate(counts) for ms in sorted(draws.integers(1, 900, n))
    ]
    trace = written(tmp_path, "\n".join(map(str, [*chances, 4000])))
    result = behind_dish(
        {"up_trace": trace, "up_queue_packets": 500}, flood("up", 40), duration_s=8
    )
    edges_s = np.arange(9) + result.traffic[0].model_delay_ms / 1e3
    assert np.histogram(arrivals_s(result), edges_s)[0] == approx(counts * 2, abs=2)
    assert result.warnings == ["up_trace trace.txt ends after 4 s, and then starts again"]


def test_a_run_that_ends_in_a_silence_of_the_trace_still_lands_its_packets(tmp_path):
    trace = written(tmp_path, "t,mbps\n0,5\n1,0\n2,5")
    result = behind_dish({"down_trace": trace}, flood("down", 1), duration_s=1.5)
    (warning,) = result.warnings
    assert (result.traffic[0].lost, "rate of 0 when the run ends" in warning) == (0, True)


def test_a_run_says_what_it_had_to_assume_about_a_trace(tmp_path):
    rates = {"file": written(tmp_path, "5\n7\n5\n7"), "interval_ms": 500}
    delays = written(tmp_path, "64 bytes from 10.0.0.1: icmp_seq=1 ttl=9 time=80 ms", "ping.txt")
    assert behind_dish(
        {"down_trace": rates, "delay_trace": delays}, PING, duration_s=1
    ).warnings == [
        "delay_trace ping.txt has no times, so its pings are taken to be 1 s apart; if not, give "
        "interval_ms",
        "down_trace trace.txt is read as Mbit/s; if it is not, give its unit",
    ]


def test_the_replay_of_a_tcp_transfer_says_that_it_is_no_capacity(tmp_path):
    trace = written(tmp_path, json.dumps(iperf3()))
    (warning,) = behind_dish({"down_trace": trace}, PING, duration_s=1).warnings
    assert "shows what TCP got, and not what the link could carry" in warning


@pytest.mark.outside_data
def test_a_real_mahimahi_trace_is_replayed_within_a_packet_or_two():
    file = outside_data("dish/leoreplayer-rate.txt")
    result = behind_dish({"down_trace": str(file)}, flood("down", 80), duration_s=20)
    chances = np.bincount((np.loadtxt(file, dtype=int) - 1) // 1000)
    assert np.histogram(arrivals_s(result), range(1, 21))[0] == approx(chances[1:20], abs=2)


def test_traces_are_found_beside_their_scenario_and_saved_with_its_result(tmp_path):
    (folder := tmp_path / "own").mkdir()
    pings(folder, [80, 90])
    written(folder, "9\n3", "down.txt")
    own = {"down_trace": {"file": "down.txt", "unit": "mbps", "interval_ms": 500}}
    stations = [site | {"access": own} if site["name"] == "Boat" else site for site in SITES]
    traffic = PING, flood("down", 6) | {"to": "Boat"}
    keys = dish_keys({"delay_trace": "ping.csv"}, *traffic, ground={"stations": stations})
    result = simulate(load_scenario(written(folder, as_toml(keys), "s.toml")))
    save_result(result, tmp_path / "out")
    folder.rename(tmp_path / "gone")
    assert simulate(load_result(tmp_path / "out").scenario).traffic == result.traffic


def test_a_missing_trace_is_named_before_the_run(tmp_path):
    with pytest.raises(InputError, match=r"none\.txt: cannot read it"):
        behind_dish({"up_trace": str(tmp_path / "none.txt")}, PING)

"""TCP through whole scenarios in the simulator, as a user runs them."""

import math
import subprocess
import sys
from statistics import fmean

import numpy as np
import pytest
from pytest import approx

from controller.runtime.pacing import Pacing
from leoroute import InputError, load_result, load_scenario, save_result, simulate
from leoroute.dataplane.loop import PUNT, PUNTED, Answer
from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from leoroute.transport.tcp.header import SYN
from leoroute.transport.tcp.scoreboard import MOST_CAPACITY
from tests.support.scenarios import ROOT, flow, grid, json_of, leoroute, plan_of, simulated
from tests.transport.support import header
from topologies.formats.scenario.files import as_toml

ALGORITHMS = ["reno", "cubic", "bbr"]
#: What is left of 10 Mbit/s after the headers and two labels.
PAYLOAD_MBPS = 10 * 1448 / 1522


def still(*traffic, duration_s=10, **keys):
    keys = {"time_scale": 0, "links": {"rate_mbps": 10}, **keys}
    return simulated(duration_s=duration_s, traffic=list(traffic), **keys)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_connection_fills_its_path_and_retransmits_what_the_queue_has_dropped(algorithm):
    result = still(flow("iperf", "Paris", "Luanda", congestion=algorithm))
    (tcp,) = result.traffic
    assert (tcp.congestion, len(tcp.mbps_each_second), len(tcp.tcp.t_s)) == (algorithm, 10, 100)
    assert fmean(tcp.mbps_each_second[3:]) == approx(PAYLOAD_MBPS, rel=0.01)
    assert tcp.mbps == approx(fmean(tcp.mbps_each_second), abs=0.01)
    assert tcp.retransmits == sum(tcp.tcp.retransmits) == result.simulation.queue_drops
    assert result.warnings == []


def test_a_transfer_is_sampled_only_while_its_connection_stands():
    (tcp,) = still(flow("iperf", congestion="reno"), duration_s=1).traffic
    rtt_s = tcp.tcp.rtt_ms[0] / 1e3
    assert 0.1 < rtt_s < 0.2
    assert (tcp.tcp.t_s[0], tcp.tcp.window_kb[0]) == (0.2, approx(10 * 1.448, abs=0.05))


def test_equal_seeds_give_equal_results_and_cubic_is_the_default():
    keys = {"ground": {"access": {"loss": 0.002}}, "duration_s": 5}
    first, again, other = (still(flow("iperf"), seed=n, **keys).traffic[0] for n in (1, 1, 2))
    assert first == again != other
    assert first.congestion == "cubic"


@pytest.mark.parametrize("loss", [0.001, 0.004])
def test_reno_under_random_loss_gets_what_mathis_predicts(loss):
    ground = {"access": {"loss": loss / 2}}
    traffic = flow("iperf", congestion="reno", connections=4)
    (tcp,) = still(traffic, duration_s=100, ground=ground, links={"rate_mbps": 1000}).traffic
    each_mbps = 8e-6 * 1448 / (fmean(tcp.tcp.rtt_ms) / 1e3) * math.sqrt(1.5 / loss)
    assert fmean(tcp.mbps_each_second[10:]) / 4 == approx(each_mbps, rel=0.25)


def test_a_small_transfer_takes_the_handshake_and_one_way():
    sized, ping = flow("iperf", size_mb=0.001, start_s=1), flow("ping", for_s=0.5)
    tcp, ping = still(sized, ping, duration_s=2, links={"rate_mbps": 1e5}).traffic
    assert tcp.completion_s == approx(1.5 * ping.delay_ms.mean / 1e3, abs=0.0003)
    assert tcp.mbps == approx(0.008 / tcp.completion_s, rel=0.002)


def test_a_transfer_ends_at_its_size_and_one_that_cannot_says_so():
    result = still(flow("iperf", size_mb=3, connections=3), flow("iperf", "Luanda", size_mb=99))
    done, unfinished = result.traffic
    assert done.mbps * done.completion_s == approx(3 * 8, rel=0.002)
    assert len(done.mbps_each_second) == int(done.completion_s) > 3 * 8 / PAYLOAD_MBPS - 1
    assert done.tcp.t_s[-1] <= done.completion_s
    assert unfinished.completion_s is None
    (warning,) = result.warnings
    assert "had not carried its 99 MB" in warning


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_capped_transfer_keeps_to_its_rate_and_its_time(algorithm):
    capped = flow("iperf", rate_mbps=2, connections=2, start_s=1, for_s=6, congestion=algorithm)
    result = still(capped)
    assert result.traffic[0].mbps_each_second[2:] == approx([2] * 4, abs=0.14)
    assert (result.traffic[0].tcp.t_s[-1], result.traffic[0].retransmits) == (7, 0)


def test_a_trickle_is_no_black_hole():
    result = still(flow("iperf", rate_mbps=0.02))
    assert (result.warnings, result.traffic[0].black_hole_s) == ([], None)


def test_acks_wait_in_the_queue_of_the_reverse_path():
    flood = flow("udp", "Tokyo", "Paris", rate_pps=1000, size_bytes=1472)
    alone, crossed = (still(flow("iperf", rate_mbps=1), *more) for more in ([], [flood]))
    added_ms = crossed.traffic[0].tcp.rtt_ms[-1] - alone.traffic[0].tcp.rtt_ms[-1]
    # The full queue's 122 ms, and for an ACK that it drops, the wait for the next write's.
    assert 115 < added_ms < 122 + 70


def test_with_no_path_there_is_no_connection_and_the_run_says_so():
    result = still(flow("iperf"), failures=[{"fraction": 1}], duration_s=2)
    assert result.traffic[0].mbps == 0
    assert "iperf from Paris to Tokyo: made no connection" in result.warnings


def test_a_transfer_goes_on_through_the_agents_of_xy():
    keys = {**grid(), "routing": {"scheme": "xy"}, "duration_s": 4}
    cut = {"at_s": 1, "on_path": ["Paris", "Tokyo"]}
    result = still(flow("iperf", rate_mbps=2, size_mb=0.7), failures=[cut], **keys)
    assert result.control["packet_ins"] == 18
    assert result.traffic[0].completion_s == approx(2.8, abs=0.15)


def started(duration_s):
    keys = {"time_scale": 0, "links": {"rate_mbps": 10}, "traffic": [flow("iperf")]}
    keys["congestion"] = "reno"  # which has reached its largest flight within a minute
    net = SimulatedNetwork(plan_of("iridium", duration_s=duration_s, **keys), Pacing())
    net.data.start_traffic()
    return net, net.data.simulator


def test_a_segment_that_an_agent_holds_keeps_its_header():
    _, simulator = started(1)
    simulator.plane.answers[0] = Answer(PUNT)
    assert simulator.run(0) == PUNTED
    syn = simulator.take_packet()
    simulator.send(0, 0, syn._replace(header=header(7, 0.5)))
    assert simulator.run(0) == PUNTED
    assert (syn.header.sequence, simulator.take_packet().header.sequence) == (SYN, 7)


def test_a_longer_transfer_takes_no_more_memory():
    def rows(duration_s):
        net, simulator = started(duration_s)
        net.run_until(duration_s + 1)
        assert simulator.status.slots_used == 0
        slots = np.count_nonzero(simulator.plane.packets["hops_left"])
        return slots, simulator._tcp.pool["free_row"][0]

    assert rows(300) == approx(rows(60), abs=10)


def test_a_ring_grows_only_as_far_as_its_flight():
    net, simulator = started(3)
    net.run_until(4)
    # The path and its queue hold about 200, and slow start overshoots to twice that.
    assert simulator._tcp.connections["tcb"]["board"]["capacity"][0] == 512
    senders_rows, receivers_rows = 16 + 32 + 64 + 128 + 256 + 512, 1 + 2 + 4 + 8 + 16 + 32
    assert simulator._tcp.pool["free_row"][0] == senders_rows + receivers_rows


def test_the_pool_of_rings_always_has_room_for_the_largest():
    """Compiled code checks no bounds, so a ring past the pool's end would overwrite other data."""
    net, simulator = started(3)
    simulator._tcp.pool["free_row"][0] = len(simulator._tcp.segments) - MOST_CAPACITY
    net.run_until(4)
    assert len(simulator._tcp.segments) - simulator._tcp.pool["free_row"][0] >= MOST_CAPACITY


def test_a_connection_keeps_only_a_few_timers_however_often_it_puts_them_off():
    net, simulator = started(9)
    net.run_until(8)
    subjects = simulator.plane.events["subject"][: simulator.status.agenda.size]
    assert 0 < np.count_nonzero(subjects >= 0) <= 6


def matrix(folder, *rows, **more):
    (file := folder / "demands.csv").write_text("\n".join(["from,to,mbps", *rows]))
    return {"kind": "matrix", "transport": "tcp", "file": str(file), **more}


def test_a_matrix_has_a_connection_for_each_demand_and_their_fairness(tmp_path):
    result = still(matrix(tmp_path, "Paris,Luanda,50", "Tokyo,New York,2", congestion="bbr"))
    (tcp,) = result.traffic
    rates = {(demand.source, demand.target): demand.mbps for demand in tcp.demands}
    assert rates == approx({("Paris", "Luanda"): 9, ("Tokyo", "New York"): 2}, rel=0.04)
    goodputs = np.array(list(rates.values()))
    assert tcp.fairness == approx(1 / (1 + goodputs.var() / goodputs.mean() ** 2), abs=1e-4)
    assert (tcp.connections, tcp.offered_mbps) == (2, 52)
    assert tcp.mbps == approx(goodputs.sum(), abs=0.01)
    save_result(result, tmp_path / "out")
    assert load_result(tmp_path / "out").traffic == result.traffic
    assert result.as_json()["traffic"][0]["demands"][0]["from"] == "Paris"


def test_a_matrix_with_a_size_is_complete_when_its_last_demand_is(tmp_path):
    (tcp,) = still(matrix(tmp_path, "Paris,Luanda,4", "Tokyo,New York,2", size_mb=1)).traffic
    assert [demand.completion_s for demand in tcp.demands] == approx([2.05, 4.05], abs=0.05)
    assert tcp.completion_s == approx(tcp.demands[1].completion_s, abs=1e-4)


@pytest.mark.parametrize(
    ("traffic", "words"),
    [
        (flow("iperf", congestion="cubik"), "has no 'cubik'; did you mean 'cubic'"),
        (flow("udp", size_mb=1), 'are for kind = "iperf"'),
        (flow("udp", transport="tcp"), 'transport is for kind = "matrix"'),
        ({"kind": "matrix", "file": "x", "congestion": "bbr"}, 'add transport = "tcp"'),
        ({"kind": "matrix", "file": "x", "transport": "tcp", "size_bytes": 99}, "remove size_b"),
    ],
)
def test_bad_keys_are_named(traffic, words):
    with pytest.raises(InputError, match=words):
        still(traffic)


def test_compare_sweeps_the_algorithms_and_a_users_own(tmp_path):
    keys = {"preset": "iridium", "duration_s": 3, "traffic": [flow("iperf", size_mb=1)]}
    (file := tmp_path / "s.toml").write_text(as_toml(keys))
    values = f"congestion=reno,bbr,{ROOT / 'examples/handover_reno.py'}"
    found = json_of(leoroute("compare", file, "--seeds=1", "--vary", values, "--json"))
    flows = [run["traffic"][0] for run in found["runs"]]
    assert [tcp["congestion"] for tcp in flows] == ["reno", "bbr", "handover_reno"]
    assert [row["completion_s"]["mean"] for row in found["summary"]] == [
        tcp["completion_s"] for tcp in flows
    ]
    by_key = simulate(load_scenario(file, {"congestion": "bbr"}))
    assert flows[1]["completion_s"] == by_key.traffic[0].completion_s


def test_the_tutorials_example_plots_both_algorithms(tmp_path):
    command = [sys.executable, ROOT / "examples/cubic_and_bbr.py", "1"]
    lines = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert [line.split()[0] for line in lines if float(line.split()[1]) > 0] == ["cubic", "bbr"]
    assert (tmp_path / "tcp.png").read_bytes().startswith(b"\x89PNG")

"""Each lost packet has a cause and a node, in the result, the summary and `packets.csv`."""

import csv

import pytest

from leoroute import load_result, save_result
from tests.support.failures import DEAD_RELAY, FIVE_CUTS, PAPER, RING
from tests.support.scenarios import flow, json_of, leoroute, ring_keys, simulated
from topologies.formats.scenario.files import as_toml

CALM = {"duration_s": 2, "time_scale": 0, "traffic": [flow("udp", rate_pps=100)]}
CUT = {"at_s": 1, "link": ["s2_2", "s2_3"]}
STUBBORN = """
from leoroute import Router

class Stubborn(Router):
    supports_satellite_hosts = True

    def on_start(self):
        peers = {self.peer(port): port for port in self.live_ports}
        other = {"s0_0": "s0_1", "s0_1": "s0_0"}.get(self.name)
        self.set_routes({"s0_8": peers[other]} if other else {})
"""


def nodes_by_cause(result):
    packets, found = result.packets(0), {}
    for cause, node in zip(packets.causes, packets.nodes, strict=True):
        found.setdefault(cause, set()).add(node)
    assert sum(result.traffic[0].losses.values()) == result.traffic[0].lost
    assert result.traffic[0].losses.keys() == found.keys()
    return found


@pytest.mark.parametrize("scheme", ["sr", "sr-central", "ospf-is"])
def test_a_switch_that_is_slow_to_notice_sends_packets_into_the_failure(scheme):
    result = simulated(**CALM, links={"detect_ms": 50}, failures=[CUT], routing={"scheme": scheme})
    assert result.traffic[0].losses["undetected"] == 5
    found = nodes_by_cause(result)
    assert found.pop("on_link") == found.pop("undetected") == {"s2_2"}
    # With no backup, it drops packets until the ground has answered.
    assert found == ({"no_route": {"s2_2"}} if scheme == "sr-central" else {})


def test_a_station_that_is_cut_off_has_no_path(tmp_path):
    result = simulated(None, **ring_keys(tmp_path, 99), failures=[{"at_s": 1, "satellite": "s0_2"}])
    assert nodes_by_cause(result).keys() == {"on_link", "no_path"}
    assert result.traffic[0].losses["no_path"] >= 400


def test_a_full_queue_and_a_dish_are_named():
    flooded = simulated(**CALM | {"traffic": [flow("udp")]}, links={"rate_mbps": 0.1})
    assert "Paris" in nodes_by_cause(flooded)["queue"]
    assert flooded.traffic[0].losses == {"queue": flooded.simulation.queue_drops}
    lossy = simulated(**CALM, ground={"access": {"loss": 0.2}})
    assert nodes_by_cause(lossy) == {"access": {"Paris", lossy.paths[0].path[-2]}}


def test_a_packet_that_runs_out_of_hops_has_looped(tmp_path):
    (file := tmp_path / "stubborn.py").write_text(STUBBORN)
    traffic = [flow("udp", "s0_0", "s0_8", rate_pps=10)]
    keys = RING | {"routing": {"scheme": str(file)}, "traffic": traffic, "failures": []}
    result = simulated(None, **keys)
    assert (result.traffic[0].losses, result.looping_packets) == ({"looped": 20}, 20)
    assert any(text.startswith("loop: 20 packets") for text in result.warnings)


def test_causes_and_nodes_are_saved_and_read_back(tmp_path):
    stations = [{"name": name, "lat": 0, "lon": lon} for name, lon in (("=A, 1", 0), ("B", 90))]
    keys = RING | {"ground": {"stations": stations}, "traffic": [flow("udp", "=A, 1", "B")]}
    link = simulated(None, **keys | {"duration_s": 0.3, "failures": []}).paths[0].path[:2]
    result = simulated(None, **keys | {"failures": [{"at_s": 1, "link": link}]})
    assert "=A, 1" in nodes_by_cause(result)["on_link"]
    save_result(result, tmp_path)
    with (tmp_path / "packets.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["traffic", "seq", "sent_s", "delay_ms", "cause", "node"]
    assert all(bool(row["cause"]) != bool(row["delay_ms"]) for row in rows)
    assert not any(row["node"].startswith("=") for row in rows), "a spreadsheet would run it"
    again = load_result(tmp_path)
    assert again.traffic[0].losses == result.traffic[0].losses
    assert list(again.packets(0).nodes) == list(result.packets(0).nodes)
    assert list(again.packets(0).causes) == list(result.packets(0).causes)


def test_the_summary_gives_the_causes(tmp_path):
    (file := tmp_path / "s.toml").write_text(
        as_toml({"preset": "iridium", "routing": PAPER, **FIVE_CUTS})
    )
    (line,) = (row for row in leoroute("simulate", file).stdout.splitlines() if "lost:" in row)
    assert "62 " in line.partition("(no_route)")[0]
    assert "6 on a link as it went down (on_link)" in line


def test_verify_shows_the_loop_between_two_sets_of_rules(tmp_path):
    (file := tmp_path / "s.toml").write_text(
        as_toml({"preset": "iridium", "routing": PAPER, **DEAD_RELAY})
    )
    done = leoroute("verify", file, "--transitions")
    assert done.returncode == 1
    assert done.stdout.splitlines()[-2:] == [
        "  s2_1, by its rules of 1.118 s, under the labels [1003]",
        "  s3_1, by its rules of 0.000 s, under the labels [1003]",
    ]
    before = json_of(leoroute("verify", file, "--transitions", "--until", 0.9, "--json"))
    assert (before["violations"], before["until_s"]) == (0, 0.9)

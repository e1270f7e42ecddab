"""What a result says of each link's load."""

import numpy as np
import pytest

from leoroute import load_result, save_result
from leoroute.results.summary import summary
from tests.support.load import load_keys
from tests.support.scenarios import ROOT, flow, json_of, leoroute, simulated

# 1,000 packets a second of 1,250 bytes, with one label or two.
PROBES = [flow("udp", rate_pps=1000, size_bytes=1204)]


def link_of(result, ends):
    return next(link for link in result.load.links if [link.source, link.target] == ends)


def test_a_slowed_link_fills_queues_and_drops_by_arithmetic():
    still = {"time_scale": 0, "traffic": PROBES, "duration_s": 6}
    path = simulated(**still).paths[0].path
    rates = [{"link": path[-2:], "rate_mbps": 20}, {"link": path[-2:], "rate_mbps": 5, "at_s": 2}]
    result = simulated(**still, rates=rates, ground={"rate_mbps": 50})
    first, last = link_of(result, path[:2]), link_of(result, path[-2:])
    assert (first.rate_mbps, first.packets, first.drops) == (50, 6000, [0] * 6)
    assert first.utilisation == pytest.approx([0.2] * 6, abs=1e-3)
    assert last.utilisation[1:] == pytest.approx([0.5, 1, 1, 1, 1], abs=2e-3)
    assert last.queue_ms[3:] == pytest.approx([200] * 3, abs=2)
    assert last.drops[3:5] == [500, 500]
    assert sum(last.drops) == result.simulation.queue_drops == result.traffic[0].lost
    assert [(e.t_s, e.rate_mbps) for e in result.events if e.kind == "rate"] == [(2, 5)]
    assert f"Bottlenecks\n  {path[-2]} > Tokyo: up to 100% of 5 Mbit/s" in summary(result)


def test_a_port_that_changes_peer_is_counted_for_each_link():
    result = simulated(time_scale=100, traffic=PROBES, duration_s=20)
    uplinks = [link for link in result.load.links if link.source == "Paris"]
    assert len(uplinks) > 2
    assert sum(link.packets for link in uplinks) == result.traffic[0].sent
    assert sum(link.packets for link in result.load.links) == result.simulation.packet_hops
    assert np.sum([link.utilisation for link in uplinks], axis=0) == pytest.approx(0.1, abs=1e-3)


def test_a_matrix_is_sent_in_proportion_and_saved_with_its_file(tmp_path):
    (file := tmp_path / "demand.csv").write_text(
        "from,to,rate_mbps\nParis,Tokyo,3\nLuanda,Paris,1\n"
    )
    result = simulated(
        None, **load_keys(3, 0, "sr", traffic=[{"kind": "matrix", "file": str(file)}])
    )
    assert result.traffic[0].mbps == result.traffic[0].offered_mbps == pytest.approx(4, rel=0.05)
    sent = {
        name: sum(k.packets for k in result.load.links if k.source == name)
        for name in ("Paris", "Luanda")
    }
    assert sent["Paris"] / sent["Luanda"] == pytest.approx(3, rel=0.1)
    save_result(result, tmp_path / "out")
    file.unlink()
    again = load_result(tmp_path / "out")
    assert again.load == result.load
    assert simulated(again.scenario.origin).traffic == result.traffic


def test_compare_draws_delivered_against_offered_with_the_optimum(tmp_path):
    options = [
        "--schemes=sr",
        "--seeds=1",
        "--vary=traffic[1].total_mbps=10,30",
        "--vary=duration_s=1",
    ]
    done = leoroute("compare", ROOT / "examples/load.toml", *options, "--out", tmp_path, "--json")
    assert [row["optimal_mbps"]["mean"] for row in json_of(done)["summary"]] == [10, 30]
    assert "optimum" in (tmp_path / "load.svg").read_text()


def test_the_summary_does_not_blame_a_cut_for_what_queues_dropped():
    keys = {"traffic": [flow("udp")], "failures": [{"at_s": 1, "on_path": ["Paris", "Tokyo"]}]}
    result = simulated(duration_s=2, links={"rate_mbps": 0.5}, **keys)
    losses = result.traffic[0].losses
    assert losses["queue"] > 10 * losses["on_link"]
    assert f"failed (udp lost {losses['on_link']})" in summary(result)

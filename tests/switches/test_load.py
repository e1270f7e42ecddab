"""Load, select groups and planners, with real packets."""

import numpy as np
import pytest

from leoroute.experiments.verify import check_rules, read_back
from tests.support.scenarios import ROOT, flow, grid
from tests.switches.support import run

pytestmark = pytest.mark.switches
SHELL = grid(5, 6, 4000)
SLOW = SHELL | {"links": SHELL["links"] | {"rate_mbps": 2}, "ground": {"rate_mbps": 100}}


def test_tcp_connections_spread_over_more_than_one_link_can_carry():
    traffic = [flow("iperf", connections=16)]
    result = run(routing={"scheme": "sr-te"}, traffic=traffic, duration_s=7, **SLOW)
    arriving = [link for link in result.load.links if link.target == "Tokyo"]
    in_orbit = [link for link in result.load.links if link.rate_mbps == 2 and link.packets > 100]
    assert len(in_orbit) > 2 * (len(result.paths[0].path) - 3)
    # No second of one 2 Mbit/s link holds more.
    assert np.sum([link.utilisation for link in arriving], axis=0).max() * 100 > 2 * 1.5


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_the_example_planner_splits_a_matrix_and_carries_ping_through_a_cut(switches, tmp_path):
    def script(net):
        net.wait_until(3)
        return check_rules(net.plan, [(0, read_back(net))], 1)

    (file := tmp_path / "demand.csv").write_text("from,to,rate_mbps\nLuanda,Tokyo,1\n")
    traffic = [flow("ping", rate_pps=20), {"kind": "matrix", "file": str(file)}]
    result = run(
        script,
        switches=switches,
        routing={"scheme": str(ROOT / "examples/two_paths.py")},
        traffic=traffic,
        failures=[{"at_s": 1.5, "for_s": 1, "on_path": ["Paris", "Tokyo"]}],
        duration_s=3,
        **SHELL,
    )
    cut = next(event for event in result.events if event.kind == "link_down")
    for index in range(2):
        assert (abs(result.packets(index).lost_s - cut.t_s) < 0.3).all()
    early = result.packets(1).delays_s[result.packets(1).sent_s < 1]
    assert len(early) > 50
    used = {link.source for link in result.load.links if link.packets > 40}
    assert len(used) > len(result.paths[0].path)
    assert (result.script_value["most_branches"], result.script_value["violations"]) == (2, 0)

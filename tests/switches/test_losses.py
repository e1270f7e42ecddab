"""Many failures at once under real packets, and why packets are lost."""

import pytest

from tests.support.failures import DEAD_RELAY, FIVE_CUTS, PAPER, RING
from tests.support.scenarios import flow, simulated
from tests.switches.support import SMALL, eventually, route, run

pytestmark = pytest.mark.switches

# Open vSwitch takes a few milliseconds to notice a lost carrier, and the simulator none.
EXCUSED = {"on_link", "undetected"}


@pytest.mark.parametrize(
    ("keys", "switches"), [(FIVE_CUTS, "ovs"), (DEAD_RELAY, "ovs"), (DEAD_RELAY, "model")]
)
def test_nothing_that_has_a_path_is_dropped_and_the_paths_are_the_simulators(keys, switches):
    result, exact = run(switches=switches, **keys), simulated(**{"time_scale": 0, **keys})
    assert "on_link" in result.traffic[0].losses.keys() <= EXCUSED
    assert (result.looping_packets, result.control["detours"] > 0) == (0, True)
    assert result.paths[-1].path == exact.paths[-1].path


def test_open_vswitch_shows_the_papers_loop():
    result = run(source=None, **RING, routing=PAPER, warnings=["first through s0_"])
    assert result.looping_packets > 20


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_a_lost_trace_says_how_far_it_came_and_which_rule_ended_it(switches):
    def script(net):
        path = route(net)
        whole = net.trace("Paris", "Tokyo", explain=True)
        assert (whole.delivered, whole.node, whole.reason) == (True, "Tokyo", None)
        net["c0"].stop()
        net.fail(*path[2:4])
        eventually(lambda: net.trace("Paris", "Tokyo", 0.3) is None)
        report = net.trace("Paris", "Tokyo", 0.5, explain=True)
        assert (report.delivered, report.node, report.hops) == (False, path[2], whole.hops[:2])
        port = report.rule.rpartition("output:")[2]
        assert report.reason == f"it was sent out of port {port}, which has no working link"
        held = net.fabric.rules(net.number_of(path[2]))["flows"]
        assert any(rule.endswith(report.rule) for rule in held), (report.rule, held)
        return path[2]

    keys = {"routing": {"scheme": "sr-central"}, "traffic": [flow("udp", rate_pps=100)], **SMALL}
    result = run(script, switches=switches, **keys)
    losses = dict(result.traffic[0].losses)
    # With no controller to report to, nothing tells when in the first 0.1 s a switch has noticed.
    assert losses.pop("unknown", 0) <= 11 * (switches == "ovs")
    assert "no_route" in losses.keys() <= {"no_route", *EXCUSED}
    assert set(result.packets(0).nodes) == {result.script_value}

"""One script looks at the network and sets paths, in all three engines."""

import numpy as np
import pytest

from leoroute import Planner, load_scenario, simulate
from tests.engines.simulator.test_simulation import PAIR, SHELL, other_path
from tests.support.scenarios import flow
from tests.switches.support import eventually, route, run

pytestmark = pytest.mark.switches
TRAFFIC = [flow("udp", rate_pps=200, size_bytes=958, flows=64), flow("ping", rate_pps=20)]


def script(net):
    other = other_path(net)
    net.set_paths({PAIR: [(other, 1)]})
    for _ in range(100):
        if route(net) == other:
            break
    net.wait_until(net.now() + 0.3)
    began_s, first, _ = net.now(), net.flows(), net.graph()
    net.wait_until(began_s + 0.7)
    second, graph = net.flows(), net.graph()
    return other, route(net), graph.edges[other[1:3]], [first, second], net.now() - began_s


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_a_script_gets_the_same_from_real_packets_as_from_the_simulator(switches):
    class Local(Planner):
        """No module has it, and it tells what it has seen by the path that it gives the replies."""

        interval_s = 0.25

        def plan(self, graph, demands):
            if not any(load for *_, load in graph.edges(data="utilisation")):
                return {}
            return {("Tokyo", "Paris"): [(self.way_back, 1)]}

    def both(net):
        return script(net), eventually(lambda: route(net, *PAIR[::-1]) == planner.way_back)

    keys = {"time_scale": 0, "traffic": TRAFFIC, **SHELL}
    simulated = simulate(load_scenario("iridium", keys), script=script).script_value
    planner = Local()
    planner.way_back = simulated[0][::-1]
    result = run(both, switches=switches, routing={"scheme": planner}, **keys)
    (other, taken, link, readings, span_s), _ = result.script_value
    assert other == taken == simulated[0] == simulated[1]
    assert link.keys() == simulated[2].keys()
    assert link["delay_ms"] == simulated[2]["delay_ms"]
    udp, ping = readings[1]
    assert link["utilisation"] * span_s == pytest.approx(udp.sent * 8064 / 100e6, rel=0.3)
    assert udp.delay_ms >= simulated[3][1][0].delay_ms - 0.1
    assert ping.delay_ms > udp.delay_ms
    for number, own in enumerate(result.traffic):
        sent, delivered = np.sum([reading[number][4:6] for reading in readings], axis=0)
        assert 0 < delivered <= sent <= own.sent + 1
    assert result.scenario.code.scheme is planner

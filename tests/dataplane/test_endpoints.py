"""Endpoints on the data plane, and what a run keeps in memory for them."""

import numpy as np
import pytest

from controller.runtime.pacing import Pacing
from leoroute.dataplane.packet import DROPPED
from leoroute.engines.simulator.fixed_paths import FixedPaths
from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from tests.support.scenarios import flow, grid, plan_of, simulated

CUT = {"at_s": 1, "on_path": ["Paris", "Tokyo"]}


def test_packets_of_one_instant_keep_their_order_over_many_links():
    network = FixedPaths([range(9), ()], lambda a, b: 0.01, rate_mbps=8, queue_packets=999)
    paths = np.arange(1500) % 3 // 2
    packets = network.send(np.zeros(1500), paths, size_bytes=1000)
    assert packets.delays_s[paths == 0] == pytest.approx(8 * 0.011 + np.arange(1000) / 1000)
    assert np.isnan(packets.delays_s[paths == 1]).all()
    assert packets.drops.fates.tolist() == [DROPPED] * 500


@pytest.mark.parametrize("scheme", ["sr", "xy"])
def test_a_run_ten_times_as_long_takes_no_more_slots(scheme):
    """With a queue that drops, a failed link, and under `xy` packets that go to agents."""

    def slots(duration_s):
        traffic = [flow("udp", rate_pps=500), flow("ping", "Luanda", "New York", rate_pps=500)]
        keys = {"time_scale": 0, "routing": {"scheme": scheme}, "ground": {"rate_mbps": 0.2}}
        plan = plan_of("iridium", duration_s=duration_s, traffic=traffic, **grid(), **keys)
        net = SimulatedNetwork(plan, Pacing())
        trace = net.send_tracer(*plan.constellation.ends("Paris", "Tokyo"))
        net.run_until(0.5)
        net.runner.set_by_hand(tuple(sorted(trace.crossings[2][:2])), up=False)
        net.data.start_traffic()
        net.run_until(duration_s + 5)
        assert net.data.simulator.status.slots_used == 0
        return np.count_nonzero(net.data.simulator.plane.packets["hops_left"])

    assert 100 < slots(30) <= slots(3) + 5


def test_a_new_rate_empties_a_queue_that_has_filled():
    keys = {"time_scale": 0, "duration_s": 2, "traffic": [flow("udp", rate_pps=100, for_s=0.5)]}
    uplink = simulated(**keys).paths[0].path[:2]
    rates = [{"link": uplink, "rate_mbps": 0.001}, {"link": uplink, "rate_mbps": 100, "at_s": 0.6}]
    packets, usual_s = (simulated(**keys, **more).packets(0) for more in ({"rates": rates}, {}))
    assert packets.sent_s + packets.delays_s == pytest.approx(0.6 + usual_s.delays_s, abs=5e-4)


def test_packets_that_never_leave_their_queue_are_reported():
    links, traffic = {"rate_mbps": 0.001}, [flow("udp", rate_pps=20, size_bytes=1400)]
    result = simulated(time_scale=0, duration_s=1, links=links, traffic=traffic)
    assert result.traffic[0].lost == 20
    assert any("20 packets were still in queues 60 s after" in text for text in result.warnings)


@pytest.mark.parametrize(("links", "arrives"), [(5, True), (6, False)])
def test_a_packet_crosses_as_many_links_as_its_ttl(links, arrives):
    network = FixedPaths([range(links + 1)], lambda a, b: 0.01, rate_mbps=8, queue_packets=9)
    network._answers = [a._replace(ttl=0 if n else 5) for n, a in enumerate(network._answers)]
    packets = network.send(np.zeros(1), np.zeros(1, int), size_bytes=1000)
    assert np.isfinite(packets.delays_s).tolist() == [arrives]

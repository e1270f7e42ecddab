"""Gateways, fibre and the access link, with real packets."""

import numpy as np
import pytest

from tests.support.ground import dish_keys, flood, ground_keys
from tests.support.scenarios import flow, simulated, walker
from tests.switches.support import run

pytestmark = pytest.mark.switches
SHELL = walker(5, 6, 4000, phase=1)
SR = {"routing": {"scheme": "sr"}}


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_ping_and_tcp_reach_the_internet_and_survive_their_gateway(switches):
    def script(net):
        before = net.trace("Boat", "internet")
        net.wait_until(4)
        return before, net.trace("Boat", "internet"), net["Home"].cmd("ping -c1 -W3 internet")

    traffic = [
        flow("udp", "Boat", "internet", rate_pps=100),
        flow("iperf", "internet", "Boat", rate_mbps=2),
    ]
    keys = ground_keys(traffic=traffic, failures=[{"at_s": 2, "gateway_of": "Boat"}])
    keys |= {"constellation": SHELL, "warnings": ["is 5,225 km from it"]}
    result = run(script, None, switches=switches, **keys)
    before, after, ping = result.script_value
    failure = result.events[0]
    assert failure.gateway == before[-1].sender != after[-1].sender
    assert "64 bytes from Lagos" in ping
    assert (abs(result.packets(0).lost_s - failure.t_s) < 0.3).all()
    assert result.traffic[1].mbps_each_second[-1] > 0
    assert result.traffic[1].error is None


@pytest.mark.parametrize(("switches", "scheme"), [("ovs", "ospf-sur"), ("model", "sr-central")])
def test_bent_pipes_behind_an_access_link(switches, scheme):
    keys = ground_keys(
        scheme=scheme,
        ground={
            "access": {"delay_ms": 20, "wait_ms": 10, "pause_ms": 300, "loss": 0.2},
            "reassign_offset_s": 1.5,
        },
        links={"terminals": 0},
        traffic=[
            flow("udp", "Home", "internet", rate_pps=200, for_s=2),
            flow("ping", "Home", "internet", for_s=2),
        ],
        duration_s=2.5,
    )
    result = run(None, None, switches=switches, **keys | {"constellation": SHELL})
    probes, pings = result.traffic
    assert [len(path.path) for path in result.paths] == [4]
    assert probes.lost == pytest.approx(80, abs=40)
    assert result.access_drops == probes.lost + pings.lost
    assert pings.lost > 0
    assert [probes.losses, pings.losses] == [{"access": probes.lost}, {"access": pings.lost}]
    sent_s, delays_s = result.packets(0).sent_s, result.packets(0).delays_s
    least_s = np.nanmin(delays_s)
    assert least_s * 1e3 > probes.model_delay_ms + 20
    # A busy machine only adds delay. Half of the waits for a grant are over 10 ms × ln 2.
    assert np.nanmedian(delays_s[sent_s < 1.4]) - least_s > 0.004
    in_pause = (sent_s > 1.52) & (sent_s < 1.75) & np.isfinite(delays_s)
    assert in_pause.sum() > 20
    assert (sent_s + delays_s)[in_pause].min() > 1.8


@pytest.mark.parametrize(
    ("switches", "scheme"), [("ovs", "sr"), ("ovs", "frrouting"), ("model", "sr")]
)
def test_a_dish_has_its_rates_its_queues_and_its_traces(switches, scheme, tmp_path):
    (tmp_path / "down.txt").write_text("\n".join(map(str, range(10, 1001, 10))))
    (tmp_path / "ping.csv").write_text("0,150")
    access = {"down_trace": str(tmp_path / "down.txt"), "delay_trace": str(tmp_path / "ping.csv")}
    access |= {"up_mbps": 0.5, "up_queue_packets": 10, "down_queue_packets": 20}
    traffic = [flood(way, 2) | {"start_s": 1, "for_s": 2} for way in ("down", "up")]
    traffic.append(flow("ping", "Home", "internet", for_s=0.7))
    keys = dish_keys(access, *traffic, scheme=scheme, duration_s=3.2) | {"constellation": SHELL}
    real, exact = run(None, None, switches=switches, **keys), simulated(None, **keys | SR)
    for number in (0, 1):
        assert real.traffic[number].received == pytest.approx(exact.traffic[number].received, abs=5)
        assert real.traffic[number].losses == {"queue": real.traffic[number].lost}
        assert set(real.packets(number).nodes) == {"Home"}
    assert real.access_queue_drops == real.traffic[0].lost + real.traffic[1].lost
    assert 150 < np.nanmin(real.packets(2).delays_s) * 1e3 < 160

"""What an emulated link does to packets. Bounds are physical ones: no test here times the host."""

import os
import signal
import threading
from contextlib import contextmanager

import numpy as np
import pytest

from flows.routing.bulk import Network
from leoroute import load_scenario, simulate
from tests.support.scenarios import abutting_keys, flow, plan_of
from tests.switches.support import SMALL, assert_losses_only_around, lost_times, route, run
from topologies.base.links import link_between

pytestmark = pytest.mark.switches
C = 299_792.458


@contextmanager
def stalled(net, name):
    """Stops the process that holds this node's switch, among others."""
    shard = net.fabric.shard_of(net.number_of(name))
    daemon = int((shard.folder / "ovs-vswitchd.pid").read_text())
    os.kill(daemon, signal.SIGSTOP)
    yield
    os.kill(daemon, signal.SIGCONT)


def test_delay_follows_the_orbit_through_handovers():
    def script(net):
        """Each second, the links' delays, beside the distances at the time that they were set."""
        samples, plan = [], net.plan
        for second in range(1, 11):
            net.wait_until(second - 0.5)
            with net.runner.paused():
                # Delays are set every 20 ms, and so before this, however late the machine is.
                began_s, moved = net.now(), threading.Event()
                net.runner.at(began_s + 0.021, moved.set)
            moved.wait()
            with net.runner.paused():
                wires = plan.wire_table_during(began_s - 0.1, net.now() + 0.1)
                held_s = net.runner.ports.settings["delay_s"][plan.port_indexes(wires)[0]]
                times_s = np.linspace(began_s, net.now(), 50)
            places = np.array([plan.constellation.positions(t_s) for t_s in times_s])
            light_s = np.linalg.norm(places[:, wires[:, 0]] - places[:, wires[:, 2]], axis=2) / C
            samples.append((light_s.min(axis=0), held_s, light_s.max(axis=0)))
        net.wait_until(10)
        return np.hstack(samples)

    keys = {**SMALL, "time_scale": 100, "duration_s": 10, "routing": {"scheme": "ospf-sur"}}
    result = run(script, traffic=[flow("udp", rate_pps=200)], **keys)
    constellation, packets = plan_of("iridium", **keys).constellation, result.packets(0)
    handovers = [event for event in result.events if event.kind == "handover"]
    assert any("Paris" in event.link or "Tokyo" in event.link for event in handovers)
    assert_losses_only_around(result, [event.t_s for event in handovers])
    assert "floods" not in result.control, "planned changes need no flood"
    paris, tokyo = constellation.node("Paris"), constellation.node("Tokyo")
    light_s = np.array(
        [
            Network.by_delay(constellation, constellation.visible_links(t), t)
            .tree(tokyo)
            .cost[paris]
            for t in packets.sent_s
        ]
    )
    assert np.ptp(light_s) > 0.01
    excess_s = packets.delays_s - light_s
    assert np.nanpercentile(excess_s, 2) > -0.0005
    least_s, held_s, most_s = result.script_value
    assert len(held_s) > 300
    assert ((least_s - 1e-7 <= held_s) & (held_s <= most_s + 1e-7)).all()


def test_rate_and_queue_limit_a_flood():
    links = {"rate_mbps": 2, "queue_packets": 20}
    result = run(
        duration_s=3, links=links, traffic=[flow("udp", size_bytes=1200, rate_pps=400)], **SMALL
    )
    (traffic,) = result.traffic
    frame_ms = 8 * (1200 + 42 + 8) / 2000
    assert traffic.received == pytest.approx(3000 / frame_ms + 21, rel=0.05)
    assert result.emulation.queue_drops == traffic.lost
    assert result.emulation.switch_drops == 0
    assert traffic.delay_ms.p50 > traffic.model_delay_ms + 20 * frame_ms


def test_a_plans_rates_hold_each_way_and_what_is_queued_at_the_end_is_not_lost(tmp_path):
    keys = abutting_keys(tmp_path, plan_rates=True, queue_packets=50)
    simulated = simulate(load_scenario(None, keys))
    warnings = ["11 pieces", "out of reach", "run from the ground", "skipped a wait"]
    real = run(source=None, switches="model", warnings=warnings, **keys)
    # The slower direction's queue takes 2 s to empty.
    assert [flow.received for flow in real.traffic] == pytest.approx(
        [flow.received for flow in simulated.traffic], rel=0.05
    )
    assert real.emulation.queue_drops == sum(flow.lost for flow in real.traffic)


def test_packets_that_a_queue_still_holds_long_after_the_end_are_reported():
    def script(net):
        net.set_rate(*route(net)[:2], 0.001)
        net.wait_until(1.1)

    traffic = [flow("udp", size_bytes=1200, rate_pps=100, start_s=0.8, for_s=0.2)]
    warnings = ["20 packets were still in queues"]
    result = run(script, switches="model", traffic=traffic, warnings=warnings, **SMALL)
    assert result.traffic[0].lost == 20


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_a_run_that_a_script_ends_counts_the_drops_of_its_own_packets_only(switches):
    links = {"rate_mbps": 0.5, "queue_packets": 3}
    traffic = [flow("udp", size_bytes=1200, rate_pps=100)]
    result = run(
        lambda net: net.wait_until(1.005), switches=switches, links=links, traffic=traffic, **SMALL
    )
    assert result.emulation.queue_drops == result.traffic[0].lost > 0
    assert result.traffic[0].black_hole_s == 0, "a full queue is no black hole"
    (uplink,) = (link for link in result.load.links if link.source == "Paris")
    assert uplink.packets + sum(uplink.drops) <= result.traffic[0].sent


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_a_new_rate_empties_a_full_queue_and_a_shorter_delay_reorders_nothing(switches):
    def script(net):
        net.set_rate(*(uplink := route(net)[:2]), 0.001)
        net.wait_until(1.3)
        net.set_rate(*uplink, 100)
        paris, tokyo = (net.socket_of(net.number_of(name)) for name in ("Paris", "Tokyo"))
        tokyo.bind(("", 7000))
        tokyo.settimeout(10)
        wire = net.runner.timeline.planned[link_between(*map(net.number_of, uplink))]
        for delay_s, numbers in ((0.3, range(5)), (0.001, range(5, 20))):
            with net.runner.paused():
                net.runner.ports.set_delays(np.array([wire]), delay_s)
            net.set_rate(*uplink, 100)  # which has the links apply their settings
            for number in numbers:
                paris.sendto(bytes([number]), (net["Tokyo"].IP(), 7000))
            net.wait_until(net.now() + 0.05)
        return [tokyo.recv(1)[0] for _ in range(20)]

    traffic = [flow("udp", size_bytes=1200, rate_pps=100, start_s=0.8, for_s=0.3)]
    result = run(script, switches=switches, traffic=traffic, **SMALL)
    assert result.script_value == list(range(20))
    packets = result.packets(0)
    # At the old rate the first would take 10 s.
    assert len(packets.sent_s) == 30
    assert (packets.sent_s + packets.delays_s > 1.3).all()


def test_a_cut_loses_what_is_on_the_link_and_a_silent_one_shows_no_carrier_loss():
    cut = {"on_path": ["Paris", "Tokyo"], "for_s": 0.7}
    failures = [{"at_s": 0.3, **cut}, {"at_s": 2.3, "silent": True, **cut}]
    keys = {"links": {"bfd_interval_ms": 0}, "failures": failures, **SMALL}
    result = run(slowdown=3, duration_s=3.2, traffic=[flow("udp")], **keys)
    lost_s = lost_times(result)
    in_flight = result.events[0].link_delay_ms
    assert in_flight - 1 <= (lost_s < 1.5).sum() < in_flight + 15
    assert (lost_s > 1.5).sum() == pytest.approx(700 + in_flight, abs=20)


def test_bfd_finds_a_silent_failure_on_the_switch_with_no_controller():
    def script(net):
        intervals_ms = [one.bfd_intervals_ms() for one in {*map(net.fabric.instance_of, range(32))}]
        assert set().union(*intervals_ms) == {200}, "from the start, on every link"
        net["c0"].stop()
        net.wait_until(2.5)

    failures = [{"at_s": 1, "silent": True, "on_path": ["Paris", "Tokyo"]}]
    keys = {"links": {"bfd_interval_ms": 100}, "failures": failures, **SMALL}
    result = run(script, slowdown=2, traffic=[flow("udp", rate_pps=100)], **keys)
    assert 20 <= result.traffic[0].lost < 50
    assert result.paths[-1].delivered
    assert result.paths[-1].detours


def test_a_stalled_switch_is_reported_with_the_frames_and_alarms_that_it_cost():
    def script(net):
        with stalled(net, route(net)[3]):
            net.wait_until(net.now() + 1.5)

    # In the time that BFD takes, more frames come than a switch has room for.
    keys = {"links": {"bfd_interval_ms": 300}, **SMALL}
    result = run(script, traffic=[flow("udp", size_bytes=1200, rate_pps=500)], **keys)
    assert 0 < result.emulation.switch_drops <= result.traffic[0].lost
    assert result.emulation.false_alarms >= 4
    assert any("had no time for" in text for text in result.warnings)
    assert any("on links that worked" in text for text in result.warnings)


def test_tracers_count_neither_as_load_nor_as_drops():
    def script(net):
        with stalled(net, route(net)[3]):
            net.wait_until(net.now() + 1)
        net.wait_until(net.now() + 0.5)

    traffic = [flow("udp", size_bytes=1200, rate_pps=200, start_s=0.2, for_s=0.8)]
    result = run(script, traffic=traffic, **SMALL)
    (udp,) = result.traffic
    assert not all(path.delivered for path in result.paths), "tracers should be lost too"
    assert result.emulation.switch_drops == udp.lost > 0
    assert max(link.packets for link in result.load.links) == udp.sent


def test_what_a_stations_switch_misses_from_its_host_is_counted():
    def script(net):
        with stalled(net, "Paris"):
            net.wait_until(1.2)

    traffic = [flow("udp", size_bytes=1200, rate_pps=400, start_s=0.2, for_s=0.8)]
    result = run(script, traffic=traffic, **SMALL)
    assert 200 < result.traffic[0].lost <= result.emulation.switch_drops
    assert any("had no time for" in text for text in result.warnings)

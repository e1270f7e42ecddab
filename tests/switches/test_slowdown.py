"""`--slowdown`: real packets on a slow clock, with every figure in scenario time."""

import struct
import time

import numpy as np
import pytest

from leoroute import emulate, load_scenario, simulate
from leoroute.results.summary import summary
from tests.support.scenarios import flow, json_of, leoroute
from tests.switches.support import SMALL
from topologies.formats.scenario.files import as_toml

pytestmark = pytest.mark.switches
SLOWDOWN = 4


def captured_times_s(file):
    data, place = file.read_bytes(), 24
    while place < len(data):
        seconds, microseconds, size, _ = struct.unpack_from("=IIII", data, place)
        place += 16 + size
        yield seconds + microseconds / 1e6


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_delays_rates_traffic_and_failures_follow_the_slow_clock(switches, tmp_path):
    traffic = [
        flow("udp", rate_pps=200, for_s=1.5),
        flow("ping", "New York", "Luanda", for_s=0.5),
        flow("iperf", "Luanda", "New York", rate_mbps=2),
    ]
    keys = {"duration_s": 2, "time_scale": 0, "traffic": traffic, "links": {"rate_mbps": 5}}
    keys["failures"] = [{"at_s": 1, "on_path": ["Paris", "Tokyo"]}]
    exact = simulate(scenario := load_scenario("iridium", keys | SMALL))

    def script(net):
        began, began_s = time.monotonic(), net.now()
        net.wait_until(2)
        return (time.monotonic() - began) / (net.now() - began_s)

    pcaps = {tuple(exact.paths[0].path[:2]): tmp_path / "up.pcap"}
    options = {"script": script, "commands": [("Paris", "true")], "pcaps": pcaps}
    real = emulate(scenario, switches=switches, slowdown=SLOWDOWN, **options)
    assert real.script_value == pytest.approx(SLOWDOWN, rel=0.05)
    assert real.emulation.slowdown == real.as_json()["emulation"]["slowdown"] == SLOWDOWN
    udp, ping, tcp = real.traffic
    assert (udp.sent, ping.sent, ping.received) == (300, 5, 5)
    # Noise only adds to a delay, and cannot add to every one what a wrong clock would.
    for number in (0, 1):
        least_s, exact_s = (np.nanmin(one.packets(number).delays_s) for one in (real, exact))
        assert 0.995 * exact_s < least_s < 1.1 * exact_s
    assert real.events[0].t_s == pytest.approx(1, abs=0.1)
    assert udp.lost == pytest.approx(exact.traffic[0].lost, abs=6)
    assert len(tcp.mbps_each_second) == 2
    assert 1 < max(tcp.mbps_each_second) < 5
    assert min(tcp.tcp.rtt_ms) < 2 * ping.delay_ms.mean
    assert 1 < np.ptp(list(captured_times_s(tmp_path / "up.pcap"))) < 4
    for words in ("took 4 real ones", "TCP's timers keep real", "programs under --exec keep real"):
        assert words in summary(real)


def test_compare_takes_it(tmp_path):
    keys = {"preset": "iridium", "duration_s": 0.5, "traffic": [flow("udp")], **SMALL}
    (file := tmp_path / "s.toml").write_text(as_toml(keys))
    options = "--schemes=sr", "--seeds=1", "--engine=emulator", "--switches=model", "--json"
    done = leoroute("compare", file, *options, "--slowdown=2.5", "--out", tmp_path / "out")
    (run,) = json_of(done)["runs"]
    assert (run["emulation"]["slowdown"], run["traffic"][0]["received"]) == (2.5, 500)
    assert not any("keep real time" in text for text in run["warnings"])

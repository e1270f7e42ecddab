"""TCP's settings and measurements, ping's rate, and the user's own programs."""

import os
import signal

import pytest

from leoroute import load_result
from leoroute.engines.linux.traffic import iperf
from tests.support.releases import folder_with
from tests.support.scenarios import flow, json_of, leoroute
from tests.switches.support import SMALL, run
from topologies.formats.scenario.files import as_toml

pytestmark = pytest.mark.switches


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_iperf_uses_and_records_the_algorithm_and_the_connections(switches):
    def script(net):
        net.wait_until(1.8)
        listing = net["Paris"].cmd("ss -Htin state established")
        net.wait_until(3)
        return listing, net["Paris"].cmd("cat /proc/sys/net/ipv4/tcp_congestion_control").strip()

    traffic = [
        flow("iperf", congestion="cubic", connections=3, rate_mbps=3),
        {"kind": "iperf", "from": "Tokyo", "to": "Luanda", "rate_mbps": 1},
    ]
    result = run(script, switches=switches, duration_s=3, traffic=traffic, **SMALL)
    (listing, default), (chosen, unsaid) = result.script_value, result.traffic
    assert listing.count("cubic") == 3
    assert (chosen.congestion, chosen.connections, unsaid.congestion) == ("cubic", 3, default)
    assert min(chosen.tcp.window_kb) > 0
    assert min(chosen.tcp.rtt_ms) > 2 * 9700 / 300  # the great circle, at the speed of light


def test_an_algorithm_that_is_asked_for_does_not_inherit_the_pacing_of_the_default():
    def script(net):
        net.wait_until(2)
        asking = f"ip route get {net['Tokyo'].IP()} ipproto tcp dport"
        return [net["Paris"].cmd(asking, port) for port in (5301, 80)]

    traffic = [flow("iperf", congestion="cubic", rate_mbps=1)]
    result = run(script, switches="model", duration_s=2, traffic=traffic, **SMALL)
    assert ["congctl reno" in route for route in result.script_value] == [True, False]


@pytest.mark.parametrize(("release", "version"), [("bookworm", "3.12"), ("trixie", "3.18")])
def test_old_and_new_iperf3_count_a_slow_flow_in_full(release, version, monkeypatch):
    folder = folder_with(release, "iperf3", ["usr/bin/iperf3"])
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    traffic = [
        flow("iperf", congestion="reno"),
        flow("iperf", "Luanda", "New York", rate_mbps=0.03),
    ]
    keys = {"links": {"rate_mbps": 0.5, "queue_packets": 300}, "duration_s": 3, "traffic": traffic}

    def script(net):
        net.wait_until(3)
        return net["Paris"].cmd("iperf3 -v")

    result = run(script, switches="model", **keys, **SMALL)
    assert result.script_value.startswith(f"iperf {version} ")
    full, trickle = result.traffic
    assert len(full.mbps_each_second) == 3
    assert full.mbps_each_second[1] == pytest.approx(0.5 * 1448 / 1522, rel=0.06)
    assert min(full.mbps_each_second + trickle.mbps_each_second) > 0
    assert full.black_hole_s == 0


def test_a_transfer_may_be_longer_than_iperf3_allows(monkeypatch):
    monkeypatch.setattr(iperf, "_LONGEST_TIME_S", 1)

    def script(net):
        net.wait_until(3.5)
        return net["Paris"].cmd("ss -Htn state established")

    traffic = [flow("iperf", rate_mbps=1, for_s=2)]
    result = run(script, switches="model", duration_s=4, traffic=traffic, **SMALL)
    assert result.script_value == ""
    assert result.traffic[0].error is None
    assert result.traffic[0].mbps_each_second[0] > 0


def test_an_unknown_algorithm_gives_iperfs_own_error():
    traffic = [flow("iperf", congestion="nonesuch")]
    result = run(switches="model", warnings=["iperf3: "], duration_s=1, traffic=traffic, **SMALL)
    assert "TCP_CONGESTION" in result.traffic[0].error


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_ping_holds_rates_that_the_systems_ping_cannot(switches):
    """All are between the same hosts, so each sees the others' replies and losses."""
    traffic = [flow("ping", rate_pps=rate, size_bytes=57) for rate in (400, 47, 20)]
    failures = [{"at_s": 0.5, "on_path": ["Paris", "Tokyo"]}]
    result = run(switches=switches, duration_s=1, traffic=traffic, failures=failures, **SMALL)
    fast, slow, _ = result.traffic
    assert (fast.sent, slow.sent) == (400, 47)
    assert 0 < fast.losses["on_link"] <= fast.lost < 200
    assert all(own.delay_ms.p50 > own.model_delay_ms / 2 for own in result.traffic)


def test_ping_says_when_it_falls_short_and_gives_the_rate_that_it_sent(monkeypatch):
    monkeypatch.setattr("leoroute.engines.linux.traffic.can_hold", lambda _: True)
    traffic = [flow("ping", rate_pps=500)]
    result = run(switches="model", warnings=["ping"], duration_s=2, traffic=traffic, **SMALL)
    (ping,) = result.traffic
    assert ping.sent < 900
    assert ping.rate_pps == pytest.approx(ping.sent / 2, rel=0.1)
    assert ping.lost == 0


def test_exec_runs_programs_on_stations_and_keeps_what_they_say(tmp_path):
    (file := tmp_path / "s.toml").write_text(as_toml({"preset": "iridium", **SMALL}))
    commands = [
        ("New York", "getent hosts Tokyo; hostname -I; exit 3"),
        ("Paris", "ping -c1 Luanda"),
        ("Tokyo", "echo '<b>up'; exec sleep 100"),
    ]
    options = [word for command in commands for word in ("--exec", *command)]
    options += ["--switches=model", "--duration=2", "--json", "--out", tmp_path / "out"]
    named, pinged, waiting = json_of(leoroute("run", file, *options))["commands"]
    assert named["output"].split() == ["10.0.0.4", "Tokyo", "10.0.0.3"]
    assert (named["station"], named["exit_status"], named["interrupted"]) == ("New York", 3, False)
    assert (pinged["exit_status"], "bytes from Luanda" in pinged["output"]) == (0, True)
    assert (waiting["exit_status"], waiting["interrupted"]) == (-signal.SIGINT, True)
    assert load_result(tmp_path / "out").commands[2].output == "<b>up\n"
    assert "<b>up" not in (tmp_path / "out/report.html").read_text()

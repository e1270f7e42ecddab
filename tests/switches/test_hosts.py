"""Hosts on satellites, and the IP network that programs see."""

import socket
import sys

import pytest
from pytest import approx

from tests.support.scenarios import ROOT, flow, json_of, leoroute, simulated
from tests.support.sky import real_fleet
from tests.switches.support import SMALL, eventually, route, run
from topologies import mininet_topo
from topologies.formats.scenario.files import as_toml

pytestmark = pytest.mark.switches
QUIC = [sys.executable, str(ROOT / "tests/support/quic.py")]
UDP_SEGMENT = 103


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_curl_fetches_from_a_satellite_through_a_cut_as_fast_as_simulated(switches, tmp_path):
    (tmp_path / "picture").write_bytes(picture := bytes(range(250)) * 6000)
    keys = SMALL | {"time_scale": 0, "links": {"rate_mbps": 4, "queue_packets": 50}}
    keys["traffic"] = [flow("iperf", "s2_5", "Paris", size_mb=1.5, congestion="cubic")]
    link = simulated(**keys, duration_s=1).paths[0].path[1:3]

    def script(net):
        net["s2_5"].cmd("ip route replace 10.0.0.0/16 dev s2_5-eth0 congctl cubic")
        net["s2_5"].popen([sys.executable, "-m", "http.server", "80"], cwd=tmp_path)
        eventually(lambda: not net["Paris"].pexec(["curl", "-sI", "s2_5"])[2])
        options = ["-s", "-o", str(tmp_path / "copy"), "-w", "%{time_total}"]
        curl = net["Paris"].popen(["curl", *options, "s2_5/picture"], text=True)
        net.wait_until(net.now() + 1.5)
        net.fail(*link)
        return float(curl.communicate()[0]), route(net, "s2_5", "Paris")

    taken_s, path = run(
        script, switches=switches, **keys | {"traffic": [], "hosts": ["s2_5"]}
    ).script_value
    assert (tmp_path / "copy").read_bytes() == picture
    assert path[0] == "s2_5" and path[1:3] != link
    exact = simulated(**keys, duration_s=8, failures=[{"at_s": 1.5, "link": link}])
    print(f"curl took {taken_s} s, and the simulator {exact.traffic[0].completion_s} s")
    assert exact.traffic[0].completion_s == approx(taken_s, rel=0.15)


def test_frrouting_reaches_a_satellite():
    traffic = [flow("ping", "Paris", "s2_5"), flow("udp", "s2_5", "s0_1", rate_pps=50)]
    result = run(**SMALL, duration_s=1, traffic=traffic, routing={"scheme": "frrouting"})
    assert [(each.received > 5, each.lost) for each in result.traffic] == [(True, 0)] * 2


def test_exec_and_the_prompt_take_either_name_of_a_satellite(tmp_path):
    keys, _, _ = real_fleet(tmp_path)
    keys |= {"ground": {"stations": [{"name": "A", "lat": 60, "lon": 0}]}, "traffic": []}
    (file := tmp_path / "mine.toml").write_text(as_toml(keys))
    lines = '"SAT 8" ping -c1 A\ntrace A "sat 8"\ntrace A s1_1\n'
    options = "--switches", "model", "--json", "--cli", "--exec", "SAT 8", "ip -brief address"
    done = leoroute("run", file, *options, input=lines)
    (command,) = json_of(done)["commands"]
    assert f"{command['station']}-eth0" in command["output"] and "10.0.0.2/16" in command["output"]
    assert "64 bytes from 10.0.0.1" in done.stderr
    assert f"host on {command['station']}" in done.stderr
    assert 's1_1 has no host; add hosts = ["s1_1"]' in done.stderr


def segments_received(net):
    """Of one write that the kernel is to cut up, as QUIC stacks ask it to."""
    sender, receiver = (net.socket_of(net.number_of(name)) for name in ("Paris", "s2_5"))
    receiver.bind((net["s2_5"].IP(), 5000))
    receiver.settimeout(10)
    sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1200)
    sender.sendto(bytes(3000), receiver.getsockname())
    return [len(receiver.recv(9000)) for _ in range(3)]


def send_what_is_not_carried(net):
    own = net.socket_of(tokyo := net.number_of("Tokyo"))
    own.bind((net["Tokyo"].IP(), 0))
    own.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    for address in ["239.1.2.3"] * 2000 + ["10.0.255.255", "10.0.9.9"]:
        own.sendto(b"hello", (address, 9))
    with net.inside(net.number_of("Luanda")):
        socket.create_server(("::1", 80), family=socket.AF_INET6).close()
    with net.inside(tokyo), socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as raw:
        raw.sendto(bytes(40), ("Tokyo-eth0", 0x86DD, 0, 0, bytes(6)))


@pytest.mark.parametrize(
    ("switches", "is_before_6_11"),
    [("model", False), ("model", True), ("ovs", False), ("ovs", True)],
)
def test_quic_works_and_what_is_not_carried_is_counted(switches, is_before_6_11, monkeypatch):
    if is_before_6_11:
        monkeypatch.setattr(mininet_topo.platform, "release", lambda: "6.8.0-45-generic")

    def script(net):
        server = net["s2_5"].popen([*QUIC, "serve"], text=True)
        assert server.stdout.readline() == "listening\n"
        echoed = net["Paris"].pexec([*QUIC, "s2_5"])[0]
        segments = segments_received(net)
        send_what_is_not_carried(net)
        return echoed, segments, "tx-checksumming: on" in net["Paris"].cmd("ethtool -k Paris-eth0")

    warning = "dropped 2,003 other frames that programs sent: multicast from Tokyo"
    result = run(script, switches=switches, warnings=[warning], **SMALL, hosts=["s2_5"])
    offers_offload = mininet_topo.segments_only_with_offload()
    assert result.script_value == ("60000\n", [1200, 1200, 600], offers_offload)
    assert offers_offload >= is_before_6_11
    assert result.emulation.uncarried_frames == 2003

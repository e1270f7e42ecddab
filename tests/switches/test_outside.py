"""Other people's controllers on the constellation."""

import json
import re
import socket
import subprocess
import sys
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from urllib.request import urlopen

import pytest
from benchmarks.outside_setup import (
    OWN_TYPE,
    heard,
    light_time_ms,
    line_keys,
    observed,
    packet_in_delays_ms,
    ryu_app,
    send_stamped_frames,
)

from controller.openflow.listening import check_port_is_free
from leoroute import LeorouteError, emulate, load_result, load_scenario, save_result
from leoroute.engines.ovs.outside import outside_net
from leoroute.results.summary import summary
from tests.support.scenarios import LEOROUTE, ROOT, flow, json_of, leoroute, plan_of
from tests.switches.support import SMALL, assert_losses_only_around, eventually, route, run
from topologies.formats.scenario.files import as_toml

pytestmark = pytest.mark.switches

LINE = ["A", "s0_0", "s0_1", "s0_2", "s0_3", "B"]


def test_ryus_learning_switch_carries_everything_on_a_line_under_openflow_1_0(tmp_path):
    def script(net):
        net.wait_until(2.5)
        with net.inside(net.host_node("B")):
            listener = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x88B5))
        send_stamped_frames(net, "A", 1)
        listener.settimeout(5)
        eventually(lambda: sum(s.dpctl("dump-flows").count("dl_dst") for s in net.switches) == 12)
        return listener.recv(99)[12:14], net["A"].cmd("ip neigh")

    traffic = [
        flow("ping", "A", "B", for_s=2),
        flow("udp", "A", "B", rate_pps=100, start_s=1.5, for_s=0.5),
        flow("iperf", "B", "A", rate_mbps=1, start_s=0.5),
    ]
    keys = line_keys(tmp_path) | {"routing": {"scheme": ryu_app("simple_switch")}}
    scenario = load_scenario(None, keys | {"traffic": traffic})
    pcaps = {("s0_1", "s0_2"): tmp_path / "link.pcap"}
    result = emulate(scenario, script=script, pcaps=pcaps, settle_s=0.3)
    ether_type, neighbours = result.script_value
    ping, udp, tcp = result.traffic
    assert (result.scheme, result.emulation.runtime) == ("simple_switch", "ryu")
    assert (ping.received, udp.received, ether_type) == (20, 50, OWN_TYPE)
    assert tcp.mbps > 0
    assert "lladdr 02:00:0a:00:00:02" in neighbours
    assert {path.source: path.path for path in result.paths} == {"A": LINE, "B": LINE[::-1]}
    assert b"\x08\x06\x00\x01\x08\x00" in (tmp_path / "link.pcap").read_bytes(), "ARP"
    save_result(result, tmp_path / "out")
    # The app logs each packet-in, and gives each of the six switches a rule for each direction.
    assert result.control["packet_ins"] == (tmp_path / "out/controller.log").read_text().count(
        "packet in "
    )
    assert result.control["flow_mods"] >= 12
    assert f"{result.control['packet_ins']} packet-ins" in summary(result)
    assert load_result(tmp_path / "out").as_json() == result.as_json()


def test_an_app_hears_of_the_network_by_the_light_time_and_only_over_a_path(tmp_path):
    def script(net):
        for station in ("Paris", "Tokyo"):
            send_stamped_frames(net, station, 10)
        net.wait_until(1)
        net.fail("s2_4")
        eventually(lambda: heard(notes, "gone"))
        net.restore("s2_4")
        eventually(lambda: len(heard(notes, "table")) == len(net.switches) + 1)
        return net["s0_0"].dpctl("dump-ports-desc"), net.fabric.wall_lead_s + net.runner.origin

    links = {"rate_mbps": 250}
    keys = SMALL | {"routing": observed(notes := tmp_path / "notes"), "links": links}
    scenario = load_scenario("iridium", keys | {"time_scale": 0, "traffic": []})
    result = emulate(scenario, script=script, network_file=tmp_path / "network.json")
    ports, start_unix_s = result.script_value
    plan, network = plan_of("iridium", **keys), json.loads((tmp_path / "network.json").read_text())
    assert network["start_unix_s"] == pytest.approx(start_unix_s, abs=0.01)

    *first, again = heard(notes, "table")
    assert {table["flows"] for table in first} == {0}
    assert (again["node"], again["flows"]) == ("s2_4", 1), "a switch keeps its rules"
    assert next(t for t in first if t["node"] == "s0_0")["speeds"]["1"] == 250_000
    assert "100MB-FD" in ports

    # A busy machine only adds delay, and not to every message.
    for station in ("Paris", "Tokyo"):
        delays_ms, light_ms = (
            packet_in_delays_ms(notes, station),
            light_time_ms(scenario, "Paris", station),
        )
        assert len(delays_ms) == 10
        assert light_ms <= min(delays_ms) < light_ms + 2

    failed_s = start_unix_s + result.events[0].t_s
    ((gone,), dead) = heard(notes, "gone"), plan.constellation.node("s2_4")
    assert gone["node"] == "s2_4" and gone["at"] > failed_s + 1
    assert any("connections were closed (1)" in text for text in result.warnings)
    peers = [wire.far_end(dead) for wire in plan.wires_at(0) if dead in wire.link]
    reports = [note for note in heard(notes, "port") if failed_s < note["at"] < gone["at"]]
    assert {(note["node"], note["port"], note["up"]) for note in reports} == {
        (plan.constellation.names[peer], port, False) for peer, port in peers
    }


def test_an_app_with_the_contact_plan_loses_nothing_in_handovers():
    keys = SMALL | {"ground": {"min_elevation_deg": 0}, "time_scale": 200, "duration_s": 5}
    keys["traffic"] = [flow("udp", rate_pps=200)]
    result = run(routing={"scheme": str(ROOT / "examples/contact_plan_app.py")}, **keys)
    used = {frozenset(hop) for path in result.paths for hop in pairwise(path.path)}
    ended = [e.link for e in result.events if e.kind == "handover" and not e.up]
    assert sum(frozenset(link) in used for link in ended) >= 2
    assert (result.traffic[0].sent, result.traffic[0].lost) == (1000, 0)
    assert result.control["packet_ins"] == 0


def test_a_reactive_app_routes_round_a_cut_and_says_where_a_trace_ends():
    def script(net):
        net.wait_until(2.5)
        net.fail(route(net)[-2])
        return net.trace("Paris", "Tokyo", timeout_s=0.3, explain=True)

    keys = SMALL | {"routing": {"scheme": str(ROOT / "examples/reactive_app.py")}, "time_scale": 0}
    keys["traffic"] = [flow("udp", rate_pps=100, for_s=2.2)]
    keys["failures"] = [{"at_s": 1.2, "on_path": ["Paris", "Tokyo"]}]
    result = emulate(load_scenario("iridium", keys), script=script, settle_s=2.5)
    cut, report = result.events[0], result.script_value
    assert set(cut.link) in map(set, pairwise(result.paths[0].path))
    assert set(cut.link) not in map(set, pairwise(result.paths[-1].path))
    assert result.paths[-1].delivered
    assert 0 < result.traffic[0].lost == sum(result.traffic[0].losses.values())
    assert_losses_only_around(result, [cut.t_s], after_s=0.6)
    assert not report.delivered and "controller" in report.reason


@pytest.mark.parametrize("floods_in", ["controller", "switches"])
def test_a_broadcast_storm_is_named_and_the_run_ends_on_time(floods_in):
    def script(net):
        for switch in net.switches if floods_in == "switches" else ():
            switch.dpctl("add-flow", "actions=flood")
        net["Paris"].popen(["ping", "-b", "-i0.01", "10.0.255.255"])
        net.wait_until(end_s := net.now() + 2)
        return net.now() - end_s

    keys = SMALL | {"routing": {"scheme": ryu_app("simple_switch_13")}, "traffic": []}
    result = emulate(load_scenario("iridium", keys), script=script, settle_s=0.3)
    (storm,) = (text for text in result.warnings if text.startswith("broadcast storm: "))
    assert re.search(r"carried only 1,000 frames a second .* dropped [1-9]", storm)
    assert result.emulation.frames < 2000 * (result.duration_s + 2)
    assert result.script_value < 1


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (
            "echo first; echo last words >&2; exit 3",
            "ended with status 3; its last lines:\nfirst\nlast words",
        ),
        (
            "echo thinking; sleep 99",
            "has not listened on 127.0.0.1:6653 for 1 s; its last lines:\nthinking",
        ),
        (
            f"ryu-manager --ofp-tcp-listen-port={{port}} {ryu_app('simple_switch_14')}",
            "speaks neither",
        ),
    ],
    ids=["crashes", "never listens", "OpenFlow 1.4"],
)
def test_a_controller_that_does_not_work_ends_the_run(command, words, tmp_path, monkeypatch):
    monkeypatch.setattr(outside_net, "PATIENCE_S", 1 if "sleep" in command else 30)
    with pytest.raises(LeorouteError, match=re.escape(words)):
        emulate(load_scenario(None, line_keys(tmp_path)), controller_command=command)


def test_a_running_controller_is_used_and_its_rest_api_reaches_the_switches(tmp_path):
    def rest(path, body=None):
        with suppress(OSError), urlopen(f"http://127.0.0.1:{web}{path}", body, 2) as reply:
            return json.loads(reply.read() or "true")

    port, web = (check_port_is_free("127.0.0.1", 0, "") for _ in range(2))
    options = ["--ofp-listen-host=127.0.0.1", f"--ofp-tcp-listen-port={port}"]
    options += ["--wsapi-host=127.0.0.1", f"--wsapi-port={web}", "ryu.app.ofctl_rest"]
    keys = line_keys(tmp_path) | {"duration_s": 2, "traffic": [flow("ping", "A", "B")]}
    (file := tmp_path / "s.toml").write_text(as_toml(keys))
    ours = [*LEOROUTE, "run", file, f"--controller=127.0.0.1:{port}", "--settle=2", "--json"]
    with subprocess.Popen([Path(sys.executable).with_name("ryu-manager"), *options]) as ryu:
        try:
            eventually(lambda: rest("/stats/switches") == [])
            with subprocess.Popen([*ours, "--no-control-delay"], stdout=subprocess.PIPE) as running:
                eventually(lambda: len(rest("/stats/switches")) == 6)
                for dpid in range(1, 7):
                    rule = {"dpid": dpid, "actions": [{"type": "OUTPUT", "port": "FLOOD"}]}
                    assert rest("/stats/flowentry/add", json.dumps(rule).encode())
                result = json.loads(running.communicate()[0])
        finally:
            ryu.kill()
    assert (result["scheme"], result["control"]["flow_mods"]) == ("outside", 6)
    assert result["traffic"][0]["received"] == 20
    assert result["emulation"]["control_delay"] is False


def test_one_command_sets_an_os_ken_app_and_a_program_beside_sr(tmp_path):
    source = (ROOT / "examples/contact_plan_app.py").read_text()
    # An app's own modules may be called what ours are.
    (tmp_path / "flows.py").write_text("MINE = True")
    source = source.replace("from ryu", "from os_ken").replace("RyuApp", "OSKenApp")
    (tmp_path / "controller.py").write_text(source + "from flows import MINE\n")
    keys = line_keys(tmp_path) | {"duration_s": 1.5, "traffic": [flow("ping", "A", "B")]}
    (tmp_path / "s.toml").write_text(as_toml(keys))
    command = "ryu-manager --ofp-tcp-listen-port {port} ryu.app.simple_switch_13"
    options = ["--schemes=sr,controller.py", f"--controller-command={command}", "--seeds=1"]
    options += ["--engine=emulator", "--out=out", "--json"]
    runs = json_of(leoroute("compare", "s.toml", *options, cwd=tmp_path))["runs"]
    assert [one["scheme"] for one in runs] == ["sr", "controller", "outside"]
    assert [one["emulation"]["runtime"] for one in runs] == ["ryu", "os-ken", "outside"]
    assert [one["paths"][-1]["path"] for one in runs] == [LINE] * 3
    assert [one["traffic"][0]["received"] for one in runs[:2]] == [15, 15]
    assert (tmp_path / "out/report.html").exists()


def test_failures_of_the_controller_and_of_the_centre_end_the_connections(tmp_path):
    def script(net):
        net.wait_until(0.5)
        eventually(lambda: len(heard(notes, "table")) == 12)
        net.wait_until(4.6)
        eventually(lambda: len(heard(notes, "table")) == 18)
        return net.control.log()

    failures = [
        {"at_s": 0.1, "for_s": 0.2, "controller": True},
        {"at_s": 3, "for_s": 1.5, "ground_centre": True},
    ]
    routing = observed(notes := tmp_path / "notes")
    keys = line_keys(tmp_path) | {"routing": routing, "failures": failures}
    result = run(script, None, warnings=["connections were closed (6)"], **keys)
    assert result.script_value.count("instantiating app ryu.controller") == 2
    assert len(heard(notes, "gone")) == 6

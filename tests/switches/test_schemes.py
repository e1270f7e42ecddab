"""The other schemes on real switches, and the simulator beside them."""

import os
import subprocess
import sys
from itertools import pairwise
from shutil import copytree

import pytest

from flows.xy.torus import Torus
from leoroute import snapshot
from tests.support.scenarios import ROOT, flow, grid, json_of, leoroute, ring_keys, simulated
from tests.switches.support import (
    SMALL,
    assert_losses_only_around,
    eventually,
    held_delays_s,
    route,
    run,
)
from topologies.formats.scenario.files import as_toml

pytestmark = pytest.mark.switches

GRID = {**grid(5, 7, 3000), "ground": {"policy": "highest"}}
CUT = {"at_s": 1, "on_path": ["Paris", "Tokyo"]}


@pytest.mark.parametrize("scheme", ["sr", "sr-central", "xy", "ospf-sur", "ospf-is", "ospf"])
def test_the_simulator_agrees_with_real_switches(scheme):
    routing = {"scheme": scheme, "ospf": {"hello_s": 0.25}}
    # Plain OSPF waits for its dead interval, and `sr` takes two syncs to reach its last path.
    duration_s = 2.4 if scheme in ("sr", "ospf") else 1.6
    keys = {**GRID, "time_scale": 0, "routing": routing, "failures": [CUT | {"at_s": 0.9}]}
    keys |= {"duration_s": duration_s, "traffic": [flow("udp", rate_pps=100)]}
    exact = simulated(**keys)

    def script(net):
        held_s = held_delays_s(net, exact.paths[0].path)
        net.wait_until(duration_s)
        return held_s

    real = run(script, slowdown=3, **keys)
    assert real.events[0].link == exact.events[0].link
    for place in (0, -1):
        assert real.paths[place].path == exact.paths[place].path
    assert real.paths[0].path != real.paths[-1].path
    # A busy machine only adds delay, so the links' setting is exact, and every packet is bounded.
    links = snapshot(exact.scenario).edges
    light_ms = [links[hop]["delay_ms"] for hop in pairwise(exact.paths[0].path)]
    assert 1e3 * real.script_value == pytest.approx(light_ms, abs=1e-6)
    assert (real.packets(0).delays_s[:70] > exact.packets(0).delays_s[:70]).all()
    assert_losses_only_around(real, [real.events[0].t_s])
    assert real.traffic[0].lost == pytest.approx(exact.traffic[0].lost, abs=2)


def test_xy_carries_ping_through_a_dead_end_and_counts_what_cannot_arrive():
    def script(net):
        names, torus = net.plan.constellation.names, Torus(5, 7, 1, 0)
        path = route(net)
        for peer in torus.neighbours[names.index(dead_end := path[2])].values():
            if names[peer] != path[1]:
                net.fail(dead_end, names[peer])
        hops = eventually(
            lambda: (h := net.trace("Paris", "Tokyo")) and h[2].receiver == path[1] and h
        )
        assert [hop.receiver for hop in hops[:3]] == [path[1], dead_end, path[1]]
        assert [hop.segments[0] == "node list" for hop in hops[1:4]] == [False, True, True]
        assert " 0% packet loss" in net["Paris"].cmd(
            "ping -c3 -i0.2 -Mdo -s1472", net["Tokyo"].IP()
        )
        net.fail(path[-2])
        eventually(lambda: not route(net) and net.control.counters["unreachable_drops"])

    keys = {**GRID, **grid(5, 7, 3000), "routing": {"scheme": "xy", "xy": {"flood_ttl": 0}}}
    assert run(script, **keys).control["packet_ins"] > 6


def test_yangs_ring_reroutes_without_a_flood(tmp_path):
    result = run(source=None, **ring_keys(tmp_path, 2), routing={"scheme": "ospf-sur"})
    assert [len(path.path) for path in result.paths if path.delivered] == [4, 5]
    assert result.control["messages"] == result.control["hellos"]
    assert_losses_only_around(result, [2], after_s=0.2)


def test_frrouting_carries_the_same_traffic_round_the_same_cut():
    keys = {**GRID, "duration_s": 4, "traffic": [flow("udp", rate_pps=100)], "failures": [CUT]}
    result = run(**keys, routing={"scheme": "frrouting"})
    exact = simulated(**keys, time_scale=0, routing={"scheme": "ospf-is"})
    assert [result.paths[n].path for n in (0, -1)] == [exact.paths[n].path for n in (0, -1)]
    assert set(result.events[0].link) not in map(set, pairwise(result.paths[-1].path))
    # To wait for the dead interval would cost 75 packets or more.
    assert exact.traffic[0].lost - 1 <= result.traffic[0].lost < exact.traffic[0].lost + 25


def test_the_example_scheme_installed_elsewhere_carries_ping(tmp_path):
    source = copytree(ROOT / "examples", tmp_path / "source")
    install = [
        "install",
        "--quiet",
        "--no-index",
        "--no-build-isolation",
        "--target",
        tmp_path / "site",
    ]
    subprocess.run([sys.executable, "-m", "pip", *install, source], check=True)
    keys = {
        "preset": "iridium",
        **GRID,
        "duration_s": 3,
        "traffic": [flow("ping")],
        "failures": [CUT],
    }
    (tmp_path / "s.toml").write_text(as_toml(keys))
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    sweep = "--schemes=path-vector", "--engine=emulator", "--seeds=1", "--out=out", "--json"
    (result,) = json_of(leoroute("compare", "s.toml", *sweep, **options))["runs"]
    assert (result["scheme"], result["engine"]) == ("path-vector", "emulator")
    assert result["traffic"][0]["received"] > 20
    assert result["paths"][-1]["delivered"]


@pytest.mark.parametrize("scheme", ["sr", "ospf-sur"])
def test_stations_without_traffic_get_their_rules_with_their_first_packet(scheme):
    def script(net):
        before = net.fabric.rules(net.number_of("Luanda"))["flows"]
        return before, net["Luanda"].cmd("ping -c1 -W5", net["New_York"].IP())

    result = run(script, **SMALL, routing={"scheme": scheme}, traffic=[flow("ping", for_s=0.1)])
    flows, output = result.script_value
    assert [flow for flow in flows if "nw_dst" in flow] == []
    assert " 0% packet loss" in output

"""Real packets through failures."""

import os
import re
import subprocess
from itertools import pairwise

import pytest

from leoroute.engines.linux.system.linux import threads_of
from tests.support.elements import fleet_file, shell_orbits
from tests.support.scenarios import flow, simulated
from tests.switches.support import (
    SMALL,
    assert_losses_only_around,
    eventually,
    is_on_bypass,
    lost_times,
    route,
    rules_on,
    run,
)

pytestmark = pytest.mark.switches


def captured_stack(net, sender, receiver):
    """The labels of a ping on that link, as tcpdump decodes them."""
    ((interface, _),) = net[sender].connectionsTo(net[receiver])
    command = ["tcpdump", "-n", "-c1", "-Qout", "--immediate-mode", f"-i{interface}", "mpls"]
    ping = net["Paris"].popen(["ping", "-i0.05", net["Tokyo"].IP()], stdout=subprocess.DEVNULL)
    capture = net[sender].popen(command, text=True)
    try:
        line = capture.communicate(timeout=15)[0]
    finally:
        ping.kill()
    assert "ICMP echo request" in line
    return [int(label) for label in re.findall(r"label (\d+)", line)]


def test_a_capture_shows_the_documented_labels_before_and_during_a_repair():
    def number(name):
        plane, slot = map(int, name[1:].split("_"))
        return 11 * plane + slot

    def script(net):
        path = route(net)
        a, b = path[1:3]
        node_segment, tokyo = 100_000 + number(path[-2]), 1003
        assert captured_stack(net, a, b) == [node_segment, tokyo]
        net["c0"].stop()
        net.configLinkStatus(a, b, "down")
        detour = eventually(lambda: route(net))
        repair = 150_000 + number(a)
        assert captured_stack(net, a, detour[2]) == [repair, tokyo]
        # A second failure, on the repair path, needs all three labels.
        net.configLinkStatus(a, b, "up")
        eventually(lambda: route(net) == path)
        net.configLinkStatus(*path[3:5], "down")
        c, d = eventually(lambda: route(net))[4:6]
        net.configLinkStatus(c, d, "down")
        port = net[c].ports[net[c].connectionsTo(net[d])[0][0]]
        bypass = 350_000 + 4 * number(c) + port - 1
        stack = captured_stack(net, c, eventually(lambda: route(net))[5])
        assert stack == [bypass, 150_000 + number(path[3]), tokyo]

    run(script, routing={"sr": {"relays": False}}, links={"polar_cutoff_deg": 90})


def test_with_the_controller_stopped_any_link_in_use_can_be_cut():
    def script(net):
        net["c0"].stop()
        turned_back = 0
        for source, target in [("Paris", "Tokyo"), ("Luanda", "New York"), ("Tokyo", "Luanda")]:
            path = route(net, source, target)
            for a, b in pairwise(path[1:-1]):
                net.configLinkStatus(a, b, "down")
                detour = eventually(lambda s=source, t=target: route(net, s, t), patience_s=3)
                assert detour[-1] == target
                assert (a, b) not in pairwise(detour)
                turned_back += detour[detour.index(a) + 1] == path[path.index(a) - 1]
                net.configLinkStatus(a, b, "up")
                eventually(lambda s=source, t=target, p=path: route(net, s, t) == p)
        assert turned_back
        # Paris has three satellites in view, so its own link has a backup in both directions.
        for ends in [("Paris", "Tokyo"), ("Tokyo", "Paris")]:
            satellite = route(net, *ends)[1 if ends[0] == "Paris" else -2]
            net.configLinkStatus("Paris", satellite, "down")
            eventually(lambda e=ends: route(net, *e), patience_s=3)
            net.configLinkStatus("Paris", satellite, "up")
            net.wait_until(net.now() + 0.2)
        # A full frame fits under the labels.
        net.configLinkStatus(*route(net)[2:4], "down")
        assert " 0% packet loss" in net["Paris"].cmd("ping -c1 -Mdo -s1472", net["Tokyo"].IP())

    assert run(script).control["packet_ins"] == 0


def test_the_controller_reroutes_protects_again_and_returns_to_the_first_rules():
    def script(net):
        first_rules, cuts = rules_on(net), []
        for _ in range(3):
            path = route(net)
            cuts.append(path[3:5])
            net.configLinkStatus(*cuts[-1], "down")
            eventually(lambda: (hops := net.trace("Paris", "Tokyo")) and not is_on_bypass(hops))
            net.wait_until(net.now() + 0.7)
        net["c0"].stop()
        net.configLinkStatus(*(last := route(net)[2:4]), "down")
        assert is_on_bypass(eventually(lambda: net.trace("Paris", "Tokyo"), patience_s=3))
        net["c0"].start()
        for link in [*cuts, last]:
            net.configLinkStatus(*link, "up")
        eventually(lambda: rules_on(net) == first_rules, patience_s=30)

    run(script)


def controller_priority(net):
    """Of all the threads that route: under os-ken, those are not the main one."""
    pid = net.control._process.pid
    threads = threads_of(pid) if net.control._runtime == "os-ken" else [pid]
    (priority,) = {(os.sched_getscheduler(n), os.getpriority(os.PRIO_PROCESS, n)) for n in threads}
    return priority


@pytest.mark.parametrize("runtime", ["ryu", "os-ken"])
def test_a_restarted_controller_loses_nothing_and_ends_as_a_fresh_one(runtime):
    def script(net):
        fresh, first_priority = rules_on(net), controller_priority(net)
        net["c0"].stop()
        # Something to mend: a rule that is none of ours, and one of ours gone.
        net["s0_0"].dpctl("add-flow", "table=6,metadata=77,actions=drop")
        net["s0_0"].dpctl("del-flows", "table=2")
        net["c0"].start()
        eventually(net.control.ready.is_set, patience_s=30)
        assert controller_priority(net) == first_priority
        eventually(lambda: rules_on(net) == fresh)
        return net.control.log()

    result = run(
        script, runtime=runtime, duration_s=100, traffic=[flow("udp", rate_pps=500)], **SMALL
    )
    assert result.script_value.count(f"loading app {runtime.replace('-', '_')}.controller") == 2
    assert "have not come" not in result.script_value
    assert result.traffic[0].sent > 500
    assert result.traffic[0].lost == 0


def test_the_baseline_waits_for_the_ground_and_is_lost_without_it():
    cut = {"on_path": ["Paris", "Tokyo"]}
    failures = [{"at_s": 1, **cut}, {"at_s": 3, "controller": True}, {"at_s": 4, **cut}]
    routing = {"scheme": "sr-central", "ground_centre": "Luanda"}
    keys = {"traffic": [flow("udp")], "failures": failures, "routing": routing}
    result = run(duration_s=5.5, warnings=["black hole"], **keys)
    assert [event.kind for event in result.events] == ["link_down", "controller_down", "link_down"]
    lost_s = lost_times(result)
    # Most of the loss is the light time to Luanda and back, to which a machine can only add.
    exact = (lost_times(simulated(**keys, duration_s=2.5, time_scale=0)) < 2.5).sum()
    assert 60 < exact - 2 <= (lost_s < 2.5).sum() < 3 * exact
    assert (lost_s > 4.2).sum() > 1280


def test_a_fleet_from_an_element_file_carries_ping_through_a_failure(tmp_path):
    orbits = [*shell_orbits(6, 11, 780, 86.4, spread_deg=180), (600, 86.4, 0, 0)]
    result = run(
        constellation={"elements": fleet_file(tmp_path, orbits)},
        warnings=["1 of the file's 67 satellites are left out"],
        time_scale=1,
        duration_s=4,
        traffic=[flow("ping", rate_pps=20)],
        failures=[{"at_s": 2, "on_path": ["Paris", "Tokyo"]}],
    )
    (cut,) = [event for event in result.events if event.kind == "link_down"]
    assert result.satellites == 66
    assert result.traffic[0].received > 65
    assert_losses_only_around(result, [cut.t_s], after_s=0.3)


def test_a_refused_bundle_and_a_restarted_switch_both_end_with_the_right_rules():
    def script(net):
        fresh, (a, b) = rules_on(net), route(net)[1:3]
        node = net.number_of(a)
        vsctl = net.fabric.instance_of(node).vsctl
        # With no room for a flow in the stations' table, the switch refuses the repair.
        limit = "--", "--id=@t", "create", "Flow_Table", "flow_limit=0", "overflow_policy=refuse"
        vsctl(*limit, "--", "set", "Bridge", a, "flow_tables:3=@t")
        net[a].dpctl("del-flows", "table=3")
        net.fail(a, b)
        eventually(lambda: net.control.problems)
        vsctl("clear", "Bridge", a, "flow_tables")
        net.restore(a, b)
        eventually(lambda: rules_on(net) == fresh)
        net.fabric.restart(node)
        eventually(lambda: "lost its OpenFlow connection" in net.control.log())
        eventually(lambda: net[a].dpctl("dump-flows").count("cookie") > 10)
        eventually(lambda: rules_on(net) == fresh, patience_s=30)
        assert eventually(lambda: route(net))[1:3] == [a, b]

    run(script, **SMALL, warnings=["OFPFMFC_TABLE_FULL", "lost its OpenFlow connection"])

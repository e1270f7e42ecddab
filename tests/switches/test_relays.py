"""`sr` on real switches: relays, planned changes and the last resort."""

import random
import re
from functools import cache
from itertools import pairwise

import pytest
from benchmarks.emulator import changes_on_path

from flows.switch.rules import CONTROLLER, Packet
from leoroute.engines.linux.system.linux import call
from leoroute.experiments.verify import check_rules, read_back
from tests.support.scenarios import flow, grid, json_of, leoroute
from tests.switches.support import (
    SMALL,
    assert_losses_only_around,
    eventually,
    route,
    route_after_cuts,
    run,
)
from topologies.formats.scenario.files import as_toml

pytestmark = pytest.mark.switches

# With two ways up, cuts on the path would soon leave traffic no link between satellites to cut.
GRID = {**grid(), "ground": {"policy": "highest"}}


def test_traffic_across_domains_survives_five_cuts_with_the_centre_cut_off():
    cuts = [{"at_s": 1 + n, "on_path": ["Luanda", "New York"]} for n in range(5)]
    result = run(
        duration_s=7,
        **{**grid(8, 8), "ground": {"policy": "highest"}},
        routing={"sr": {"domains": 10, "last_resort": "none"}},
        traffic=[flow("udp", "Luanda", "New York", rate_pps=200)],
        failures=[{"at_s": 0.2, "ground_centre": True}, *cuts],
    )
    first = set(result.paths[0].path)
    assert sum(bool(first & set(domain.members)) for domain in result.domains[0].domains) >= 3
    failed = [event for event in result.events if event.kind == "link_down"]
    assert len(failed) == 5
    assert all(0 < event.repair_ms <= event.protected_ms for event in failed)
    assert_losses_only_around(result, [event.t_s for event in failed], after_s=0.3)
    assert (result.paths[-1].delivered, result.paths[-1].detours) == (True, [])


def test_each_kind_of_relay_dies_and_its_successor_repairs():
    def script(net):
        for role in ("computing", "forwarding"):
            path = route(net)
            domain = next(d for d in net.domains().domains if path[2] in d.members)
            if (dead := getattr(domain, role)) in (path[1], path[-2]):
                domain = next(d for d in net.domains().domains if path[3] in d.members)
                dead = getattr(domain, role)
            net.fail(dead)
            eventually(
                lambda d=dead, r=role: all(getattr(x, r) != d for x in net.domains().domains)
            )
            net.wait_until(net.now() + 1)
            net.fail(*eventually(lambda: route(net))[2:4])
            eventually(
                lambda: (
                    (hops := net.trace("Paris", "Tokyo")) and all(len(h.labels) < 3 for h in hops)
                )
            )
            net.wait_until(net.now() + 1)

    result = run(
        script, duration_s=60, traffic=[flow("udp", rate_pps=200)], **{**GRID, **grid(8, 8)}
    )
    replaced = [event.role for event in result.events if event.kind == "relay_replaced"]
    assert replaced == ["computing", "forwarding"]
    assert_losses_only_around(
        result, [e.t_s for e in result.events if e.kind.endswith("_down")], 0.3
    )


def test_twenty_handovers_on_the_path_and_new_domains_lose_nothing():
    # Each link holds a dozen of the first flow's packets, so an early end cannot go unseen.
    traffic = [flow("udp", rate_pps=1000), flow("udp", "Luanda", "New York", rate_pps=150)]
    keys = {**SMALL, "ground": {"min_elevation_deg": 0}}
    result = run(duration_s=15, time_scale=300, traffic=traffic, **keys)
    on_path = changes_on_path(result)
    assert len(on_path) >= 20
    assert {link[1].startswith("s") for link in on_path} == {True, False}, "polar and ground"
    assert any(event.kind == "domains_formed" and event.moved for event in result.events)
    # Only counted frames may be missing: those that a stalled switch had no room for, and those
    # of its burst afterwards that the next link's queue had none for.
    counted = result.emulation.switch_drops + result.emulation.queue_drops
    assert sum(udp.lost for udp in result.traffic) <= counted


def test_with_the_controller_stopped_twenty_sets_of_three_cuts_are_survived():
    def script(net):
        net["c0"].stop()
        whole, on_trees = route(net), 0
        for seed in range(20):
            draws, path, cuts = random.Random(seed), whole, []
            for _ in range(3):
                cuts.append(draws.choice(list(pairwise(path[1:-1]))))
                net.fail(*cuts[-1])
                net.wait_until(net.now() + 0.05)
                path = route_after_cuts(net)
            on_trees += any(
                hop.segments[0].startswith("tree") for hop in net.trace("Paris", "Tokyo")
            )
            for link in cuts:
                net.restore(*link)
            eventually(lambda: route(net) == whole)
        assert on_trees > 5

    run(script, **GRID)


def test_with_the_controller_stopped_any_three_of_ground_and_satellite_links_may_be_cut():
    def script(net):
        net["c0"].stop()
        whole = route(net)
        for seed in range(8):
            draws, path, cuts = random.Random(seed), whole, []
            for is_downlink in draws.sample([n < seed % 4 for n in range(3)], 3):
                links = list(pairwise(path))
                cuts.append(links[-1] if is_downlink else draws.choice(links[:-1]))
                net.fail(*cuts[-1])
                net.wait_until(net.now() + 0.05)
                path = route_after_cuts(net)
            for link in cuts:
                net.restore(*link)
            eventually(lambda: route(net) == whole)

    run(script, **grid(), ground={"min_elevation_deg": 0})


def test_the_switch_model_agrees_with_ofproto_trace():
    @cache
    def ports_of(*command):
        return call([*command, "dpif/show"])

    def traced(net, node, packet, in_port):
        """What Open vSwitch says it would do: the port and the labels, or None for a drop."""
        entries = [
            (label << 12 | (n == 0) << 8 | ttl) for n, (label, ttl) in enumerate(packet.labels)
        ]
        frame = (
            "02" * 12
            + "8847"
            + "".join(f"{entry:08x}" for entry in entries[::-1])
            + "45"
            + "00" * 39
        )
        control = next(net.fabric.shard_of(node).folder.glob("ovs-vswitchd.*.ctl"))
        command = ["ovs-appctl", "-t", str(control)]
        name = net.fabric.names[node]
        text = call([*command, "ofproto/trace", name, f"in_port={in_port}", frame])
        actions = text.rpartition("Datapath actions: ")[2].strip()
        if not (out := re.search(r"(?:^|,)(\d+)$", actions)):
            return None
        labels = list(packet.labels)
        for verb, fields in re.findall(r"(pop_mpls|push_mpls|set\(mpls)\(([^)]*)", actions):
            labels = labels if verb == "push_mpls" else labels[:-1]
            if verb != "pop_mpls":
                labels.append(
                    tuple(int(re.search(rf"{k}=(\d+)", fields)[1]) for k in ("label", "ttl"))
                )
        port = re.search(rf"{name}-eth\d+ (\d+)/{out[1]}:", ports_of(*command))[1]
        return int(port), tuple(labels)

    def script(net):
        switches, draws, outcomes = read_back(net), random.Random(1), []
        assert check_rules(net.plan, [(0, switches)], 3)["violations"] == 0
        wires = [wire for wire in net.plan.wires_at(0) if wire.b < 48]
        failed = draws.sample(wires, len(wires) // 3)
        for wire in failed:
            net.fail(*(net.plan.constellation.names[node] for node in wire.link))
        net.wait_until(net.now() + 2)
        dead = {end for wire in failed for end in (wire[:2], wire[2:])}
        dead.update((node, CONTROLLER) for node in range(48))  # `read_back` has stopped it
        for node in draws.choices(range(48), k=300):
            matches = [dict(rule.match) for rule in switches[node].rules.flows.values()]
            known = [(match.get("mpls_label", 77), match.get("mpls_ttl", 50)) for match in matches]
            labels = (
                (draws.choice([1000, 1003, 1900, 20_003]), 50),
                *draws.choices(known, k=draws.randrange(3)),
            )
            stack = [label for label, _ in labels]
            # Stacks that the network can make: a tree's label sits right on the station's.
            if any(1000 <= n < 9000 or 20_000 <= n < 100_000 for n in stack[1:]) or any(
                10_000 <= n < 20_000 for n in stack[1:] if stack[2:]
            ):
                continue
            packet, in_port = Packet("", labels), draws.randint(1, 4)
            model = switches[node].forward(packet, in_port, lambda p, n=node: (n, p) not in dead)
            is_dropped = isinstance(model, str) or model[0] == CONTROLLER
            expected = None if is_dropped else (model[0], model[1].labels)
            assert traced(net, node, packet, in_port) == expected, (node, packet, in_port)
            outcomes.append(expected and len(expected[1]))
        assert set(outcomes) == {None, 1, 2, 3}

    run(script, **GRID)


def test_verify_live_finds_what_the_model_finds(tmp_path):
    (file := tmp_path / "s.toml").write_text(
        as_toml({"preset": "iridium", **grid(4, 4, 8000), "traffic": []})
    )
    live, model = (
        json_of(leoroute("verify", file, "--failures=3", "--json", *more))
        for more in (["--live"], [])
    )
    assert live == {**model, "live": True}
    assert live["guaranteed"] == 3

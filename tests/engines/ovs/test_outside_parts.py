"""The parts of running an outside controller that need no switch."""

import heapq
import random
import socket
from types import SimpleNamespace

import networkx as nx
import pytest
from os_ken.ofproto import ofproto_v1_0, ofproto_v1_0_parser, ofproto_v1_3, ofproto_v1_3_parser
from os_ken.ofproto.nx_match import ClsRule

from controller.openflow.motion import Motion
from controller.runtime.pacing import Pacing
from controller.schemes.user.apps import runtimes_in
from leoroute import InputError, LeorouteError, emulate, load_scenario
from leoroute.engines.linux.pacing import shared_processor_pacing
from leoroute.engines.ovs.outside import messages
from leoroute.engines.ovs.storms import StormGuard
from tests.support.scenarios import ROOT, leoroute

APP = ROOT / "examples/reactive_app.py"
V10 = SimpleNamespace(ofproto=ofproto_v1_0, ofproto_parser=ofproto_v1_0_parser)
V13 = SimpleNamespace(ofproto=ofproto_v1_3, ofproto_parser=ofproto_v1_3_parser)
BROADCAST = b"\xff" * 6 + bytes(54)


def on_the_wire(message):
    message.set_xid(1)
    message.serialize()
    return bytes(message.buf)


def test_messages_that_os_ken_encodes_are_counted_however_the_stream_is_cut():
    new, old = ofproto_v1_3_parser, ofproto_v1_0_parser
    sent = [
        (new.OFPFlowMod(V13), "flow_mods"),
        (new.OFPGroupMod(V13, buckets=[]), "group_mods"),
        (new.ONFBundleAddMsg(V13, 1, 0, new.OFPFlowMod(V13), []), "flow_mods"),
        (new.OFPPacketOut(V13, 0xFFFFFFFF, 1, [], bytes(99)), "packet_outs"),
        (new.OFPBarrierRequest(V13), None),
        (old.OFPFlowMod(V10), "flow_mods"),
        (old.OFPPortMod(V10), None),  # which has the number of 1.3's group-mod
        (old.NXTFlowMod(V10, 0, 0, rule=ClsRule()), "flow_mods"),
    ]
    wire, draws = b"".join(on_the_wire(message) for message, _ in sent), random.Random(1)
    for _ in range(20):
        stream, taken, place = bytearray(), [], 0
        while place < len(wire):
            stream += wire[place : (place := place + draws.randint(1, 90))]
            taken += messages.take_messages(stream)
        assert b"".join(taken) == wire
        assert list(map(messages.counter_of, taken)) == [name for _, name in sent]


def flood(graph, frames, gap_s=0.001, hop_s=0.01, until_s=3):
    """Floods identical broadcasts from node 0. Gives the guard, and how many frames it let pass."""
    guard, ports, carried = (
        StormGuard(1),
        {arc: n for n, arc in enumerate(graph.to_directed().edges)},
        0,
    )
    waiting = [(gap_s * n, 0, -1) for n in range(frames)]
    while waiting and waiting[0][0] < until_s:
        now, node, came_from = heapq.heappop(waiting)
        for peer in set(graph[node]) - {came_from}:
            if guard.admits(BROADCAST, node, ports[node, peer], peer, now):
                carried += 1
                heapq.heappush(waiting, (now + hop_s, peer, node))
    return guard, carried


def test_flooding_over_a_tree_is_no_storm_however_many_frames_are_alike():
    guard, carried = flood(nx.balanced_tree(2, 4), 2000)
    assert (guard.storm, carried) == (None, 2000 * 30)


def test_a_broadcast_that_circles_a_ring_is_named_and_left_alone():
    guard, carried = flood(nx.cycle_graph(6), 1, until_s=0.995)
    assert (guard.storm.dropped, carried) == (0, 200)


def test_a_storm_on_a_grid_goes_on_within_its_limit():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 11, periodic=True))
    guard, carried = flood(grid, 1)
    assert guard.storm.began_at < 0.1
    assert 2500 < carried < 3000 + 5000


@pytest.mark.parametrize(
    ("source", "runtimes"),
    [
        ("from ryu.base import app_manager", ["ryu"]),
        ("import os_ken.base.app_manager as m\nraise SystemExit", ["os-ken"]),
        ("try:\n import ryu\nexcept ImportError:\n import os_ken", ["ryu", "os-ken"]),
        ("import ryu, leoroute\nclass Mine(leoroute.Router): pass", []),
        ("import ryu\nfrom leoroute import Planner as Base", []),
        ("import ryu\nclass Router: pass\nclass Mine(Router): pass", ["ryu"]),
        ("# import ryu", []),
        ("import ryu(", []),
    ],
)
def test_an_app_is_known_by_its_imports(source, runtimes, tmp_path):
    (file := tmp_path / "mine.py").write_text(source)
    assert runtimes_in(file) == runtimes


@pytest.mark.parametrize("pacing", [Pacing(), shared_processor_pacing(4321)])
def test_motion_fits_a_switchs_description(pacing):
    motion = Motion(1798777675.9845598, 1 / 3, 10800 / 7, pacing)
    assert len(motion.as_text()) < 256
    assert (Motion.in_text(motion.as_text()), Motion.in_text("s0_0")) == (motion, None)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (f"simulate iridium --scheme {APP}", "reactive_app is an OpenFlow controller for real"),
        ("simulate iridium --controller 127.0.0.1:1", "needs real switches; use `leoroute run`"),
        (f"compare iridium --schemes sr,{APP}", "or `compare --engine emulator`"),
        (f"run iridium --scheme {APP} --switches model", "does not work with model switches"),
        (f"run iridium --scheme {APP} --runtime os-ken", "is written for ryu, and not os-ken"),
        ("run iridium --scheme xy --controller-command x", "either a scheme or another controller"),
        ("compare iridium --settle 3", "are for an app"),
    ],
)
def test_commands_refuse_what_cannot_work(arguments, words):
    done = leoroute(*arguments.split())
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert words in done.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"controller_command": "true", "switches": "model"}, "does not work with model switches"),
        ({"controller_command": " "}, "give one, like"),
        ({"controller_command": "true", "controller": "127.0.0.1:1"}, "needs one of"),
        ({"controller": "6653"}, "give a host and a port"),
        ({"controller": "127.0.0.1:99999"}, "give a host and a port"),
        ({"settle_s": float("nan")}, "--settle is nan"),
        ({"control_delay": False}, "--no-control-delay is for an outside controller"),
    ],
)
def test_emulate_refuses_bad_arguments(options, words):
    with pytest.raises(InputError, match=words):
        emulate(load_scenario("iridium"), **options)


def test_a_controller_that_is_not_running_is_missed_before_anything_starts():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(LeorouteError, match="start the controller first"):
            emulate(load_scenario("iridium"), controller="{}:{}".format(*deaf.getsockname()))


@pytest.mark.parametrize("scheme", [str(APP), "outside"])
def test_a_scenario_file_cannot_start_a_controller(scheme, tmp_path):
    (file := tmp_path / "s.toml").write_text(f'preset = "iridium"\nrouting.scheme = "{scheme}"')
    with pytest.raises(InputError, match=r"unknown scheme|needs one of --controller-command"):
        emulate(load_scenario(file))

"""Helpers for scripts that run inside an emulation."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from controller.openflow.emulator_link import OVERLOADED
from leoroute import emulate, load_scenario
from topologies.base.links import link_between

# Half of Iridium starts in half the time, and still gives paths of several hops.
SMALL = {
    "constellation": {"planes": 4, "per_plane": 8, "phase": 1, "altitude_km": 2000},
    "ground": {"min_elevation_deg": 10},
}


def run(
    script=None, source="iridium", runtime=None, warnings=(), switches="ovs", slowdown=1, **keys
):
    """`warnings` has a few words from each that is expected."""
    scenario = load_scenario(source, {"time_scale": 0, "traffic": [], **keys})
    result = emulate(scenario, script=script, runtime=runtime, switches=switches, slowdown=slowdown)
    told = [text for text in result.warnings if not text.startswith(OVERLOADED)]
    # Whether a message meets a long queue depends on the moment, so that warning may go with any.
    has_queues = any(max(link.queue_ms) >= 20 for link in result.load.links)
    allowed = [*warnings, *["control messages skipped a wait"] * has_queues]
    unexpected = [text for text in told if not any(words in text for words in allowed)]
    assert not unexpected, unexpected
    assert all(any(words in text for text in told) for words in warnings), told
    return result


def eventually(probe, patience_s=15):
    """Waits on the outcome and not on the clock, so a slow machine does not fail a test."""
    deadline = time.monotonic() + patience_s
    while not (value := probe()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.1)
    return value


def route(net, source="Paris", target="Tokyo", timeout_s=1):
    hops = net.trace(source, target, timeout_s=timeout_s)
    return hops and [source, *(hop.receiver for hop in hops)]


def route_after_cuts(net):
    """A walk over last-resort trees can itself take a second."""
    return route(net) or eventually(lambda: route(net, timeout_s=4), patience_s=5)


def is_on_bypass(hops):
    return any(hop.segments[0].startswith(("bypass", "repair")) for hop in hops)


def rules_on(net):
    """Every flow and group, as Open vSwitch itself prints them."""
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(net.fabric.rules, range(len(net.switches))))


def held_delays_s(net, path):
    """What the links of a path have been set to just now."""
    nodes = list(map(net.number_of, path))
    wires = np.array([net.runner.timeline.planned[link_between(*hop)] for hop in pairwise(nodes)])
    return net.runner.ports.settings["delay_s"][net.plan.port_indexes(wires)[0]]


def lost_times(result, index=0):
    return result.packets(index).lost_s


def assert_losses_only_around(result, times_s, after_s=1.0):
    for lost_s in lost_times(result):
        assert np.any([-0.3 < lost_s - t_s < after_s for t_s in times_s]), lost_s

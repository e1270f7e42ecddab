"""The simulator's TCP beside Linux's, and transfers of a given size on real hosts."""

import pytest
from benchmarks.tcp_linux import ALGORITHMS, cases, figures_of, scenario
from pytest import approx

from leoroute import emulate, simulate
from tests.support.scenarios import flow
from tests.switches.support import SMALL, run
from topologies import mininet_topo

pytestmark = pytest.mark.switches


@pytest.mark.parametrize(
    "name", ["A queue of one round trip", "A cut with fast reroute", "A 2 s outage"]
)
def test_each_algorithm_does_as_in_linux(name, monkeypatch):
    """With a size, both engines start at the same moment, which a short run needs."""
    # Buffers that hold the whole transfer. With Linux's small first ones, a program that is
    # kept from its core for 0.1 s ends slow start early, and may lose half as much.
    for setting in ("tcp_rmem", "tcp_wmem"):
        monkeypatch.setitem(mininet_topo._KERNEL_SETTINGS, setting, "4096 8388608 8388608")
    same = scenario(cases(rate_mbps=6, duration_s=7.5)[name] | {"size_mb": 2.6}, seed=1)
    ours, linux = simulate(same), emulate(same, switches="model")
    for place, algorithm in enumerate(ALGORITHMS):
        own, theirs = figures_of(ours, place), figures_of(linux, place)
        completion_s = linux.traffic[place].completion_s
        assert ours.traffic[place].completion_s == approx(completion_s, rel=0.1), algorithm
        assert own.rtt_ms == approx(theirs.rtt_ms, rel=0.1), algorithm
        assert theirs.retransmits / 2 <= own.retransmits <= 2 * theirs.retransmits, algorithm


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_a_transfer_ends_at_its_size_and_one_that_cannot_says_so(switches):
    traffic = [
        flow("iperf", size_mb=0.25, rate_mbps=2, connections=2, congestion="reno"),
        flow("iperf", "Luanda", size_mb=9, rate_mbps=1),
        flow("iperf", size_mb=1, congestion="nonesuch"),
    ]
    warnings = ["had not carried its 9 MB", "this kernel does not allow nonesuch"]
    result = run(switches=switches, duration_s=3, traffic=traffic, warnings=warnings, **SMALL)
    done, unfinished, _ = result.traffic
    assert done.mbps * done.completion_s == approx(2, rel=0.005)
    assert done.completion_s > 15 * 8192 * 8 / 1e6  # when each connection writes its last block
    assert (done.congestion, len(done.mbps_each_second)) == ("reno", int(done.completion_s))
    assert (unfinished.completion_s, len(unfinished.mbps_each_second)) == (None, 3)

"""Where the simulator's TCP follows Linux's source, and a sender keeps to its cap."""

import pytest

from leoroute import InputError
from leoroute.dataplane.tables import table_of, view_of
from leoroute.transport.tcp import congestion, cubic, events, recovery, scoreboard, sender
from leoroute.transport.tcp.scoreboard import Segment
from leoroute.transport.tcp.tcb import Tcb
from tests.support.scenarios import flow, simulated


@pytest.fixture
def tcb():
    own = view_of(Tcb, table_of(Tcb, 1))[0]
    own.algorithm = congestion.BUILT_IN["cubic"]
    sender.connect(own)
    return own


def test_cubics_curve_waits_only_while_nothing_is_in_flight(tcb):
    tcb.window.ssthresh, tcb.cubic.is_in_epoch, tcb.cubic.epoch_s = 5, True, 1.0
    for now in (2.0, 3.0):
        cubic.on_ack(tcb.cubic, tcb.window, 1, now)
    assert (tcb.cubic.epoch_s, tcb.window.cwnd) == (1, 10)
    tcb.board.last_sent_s = 3.0
    cubic.handle(tcb, events.RESTART, 7.5)
    assert tcb.cubic.epoch_s == 5.5


def test_a_timeout_spares_what_was_sent_within_a_round_trip(tcb):
    segments = view_of(Segment, table_of(Segment, 16))
    scoreboard.grow(tcb.board, segments, 0)
    for sequence, sent_s in enumerate((0, 0.5, 0.95, 0.99)):
        scoreboard.transmit(tcb.board, segments, sequence, sent_s)
    tcb.rack.rtt_s = 0.1
    recovery.on_timeout(tcb, segments, 1.0)
    assert (tcb.board.lost, tcb.board.pipe, tcb.window.cwnd) == (2, 2, 3)


@pytest.mark.parametrize("connections", [1, 7, 100])
@pytest.mark.parametrize("size", [{"size_mb": 0.1}, {"size_mb": 0.002}, {}])
def test_no_transfer_passes_its_cap(connections, size):
    transfer = flow("iperf", target="Luanda", rate_mbps=1, connections=connections, **size)
    (tcp,) = simulated(duration_s=10, traffic=[transfer]).traffic
    assert 0.1 < tcp.mbps <= (1 if size else 1.02)


def test_poisson_keeps_the_limit_on_its_rate():
    with pytest.raises(InputError, match="at most 20,000"):
        simulated(duration_s=0.01, traffic=[{"kind": "poisson", "rate_pps": 20_001}])

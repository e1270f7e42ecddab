"""Each algorithm's window and rate, against its own formulas."""

import itertools
import math

import pytest
from pytest import approx

from leoroute.dataplane.tables import c_struct
from leoroute.transport.tcp import bbr, cubic, hystart, reno, sender
from leoroute.transport.tcp.cubic import Cubic
from leoroute.transport.tcp.hystart import HyStart
from leoroute.transport.tcp.scoreboard import Scoreboard
from leoroute.transport.tcp.window import Window
from tests.transport.support import RTT_S, Ends, bottleneck, transfer


def full_window(cwnd, ssthresh):
    return c_struct(Window)(cwnd=cwnd, ssthresh=ssthresh, was_full=True)


def test_reno_doubles_up_to_ssthresh_and_then_adds_one_a_round_trip():
    window, seen = full_window(10, 40), []
    for _ in range(5):
        reno.on_ack(window, int(window.cwnd))
        seen.append(window.cwnd)
    assert seen == [20, 40, 41, 42, 43]


def cubic_windows(cwnd, rtt_s, seconds, acked=1):
    """After a loss at that window: the window at the start of each round trip."""
    own, window, seen = c_struct(Cubic)(min_rtt_s=rtt_s), full_window(cwnd, math.inf), []
    cubic.on_congestion(own, window)
    window.cwnd = window.ssthresh
    for flight in range(round(seconds / rtt_s) + 1):
        seen.append(window.cwnd)
        for ack in range(count := round(window.cwnd / acked)):
            cubic.on_ack(own, window, acked, 60 + (flight + ack / count) * rtt_s)
    return seen


def test_cubic_follows_its_curve_through_the_plateau():
    k_s = (1000 * 0.3 / 0.4) ** (1 / 3)
    curve = [1000 + 0.4 * (t_s - k_s) ** 3 for t_s in range(16)]
    assert cubic_windows(1000, 0.1, 15)[::10] == approx(curve, rel=0.002)


@pytest.mark.parametrize("acked", [1, 2])
def test_cubic_is_no_slower_than_reno_on_a_short_path(acked):
    assert cubic_windows(40, 0.005, 0.5, acked)[-1] == approx(28 + 100 * 0.9 / 1.7, rel=0.02)


def test_before_its_first_loss_cubic_grows_by_at_least_a_twentieth_a_round_trip():
    cubic.on_ack(c_struct(Cubic)(min_rtt_s=0.1), window := full_window(200, 200), 200, 1)
    assert window.cwnd == approx(210)


def test_after_a_timeout_cubic_forgets_its_maximum():
    ends = Ends("cubic").established()
    assert [ends.expire(), ends.expire()] == [[10], [0]]
    assert (ends.window.cwnd, ends.window.ssthresh, ends.tcb.cubic.w_max) == (1, 7, 0)


def test_the_scenarios_algorithm_decides_how_the_window_grows():
    windows = {}
    for algorithm in ("reno", "cubic"):
        ends = Ends(algorithm).established()
        ends.window.ssthresh = 10
        ends.ack(0.2, 10)
        windows[algorithm] = ends.window.cwnd
    assert windows == approx({"reno": 10 + 1, "cubic": 10 + 0.9 / 1.7})


def test_cubic_gives_ground_when_it_loses_below_its_last_maximum():
    own, seen = c_struct(Cubic)(), []
    for cwnd in (100, 80, 90):
        cubic.on_congestion(own, window := full_window(cwnd, 2))
        seen.append((own.w_max, window.ssthresh))
    assert seen == [(100, 70), (68, 56), (90, 63)]


@pytest.mark.parametrize(
    ("cwnd", "spacing_s", "rtt_s", "acks"),
    [
        (32, 0.001, 0.1, 51),  # a train of half the round trip
        (32, 0.003, 0.1, None),
        (32, 0.003, 0.113, 9),  # an eighth more delay
        (32, 0.003, 0.112, None),
        (15, 0.001, 0.2, None),
    ],
)
def test_hystart_finds_a_full_path(cwnd, spacing_s, rtt_s, acks):
    hystart.start_round(own := c_struct(HyStart)(), 0, 0)
    found = (
        n for n in range(1, 99) if hystart.finds_full_path(own, cwnd, rtt_s, 0.1, n * spacing_s)
    )
    assert next(found, None) == acks


def test_hystart_ends_cubics_slow_start_with_no_loss():
    ends = Ends("cubic")
    for _ in transfer(ends, bottleneck(500), until_s=1):
        pass
    # The path holds 51, so the flight of 160 is the first to start behind a queue.
    # It takes eight ACKs to tell, each for one segment or two.
    assert 160 + 8 <= ends.window.ssthresh <= 160 + 2 * 8


def test_hystart_is_silent_in_congestion_avoidance():
    own, window = c_struct(Cubic)(min_rtt_s=0.1), full_window(50, 40)
    own.hystart.round_rtt_s = math.inf
    for ack in range(20):
        cubic.on_rtt(own, window, c_struct(Scoreboard)(), 0.2, ack / 100)
    assert window.ssthresh == 40


def test_bbr_sends_its_first_window_at_once_and_then_pairs_at_its_pace():
    ends = Ends("bbr").established()
    rate_pps = 0.99 * 2 / math.log(2) * 10 / RTT_S
    assert (ends.first_flight, ends.window.pacing_pps) == (list(range(10)), approx(rate_pps))
    assert ends.ack(0.2, 10) == [10, 11]
    ends.now = sender.send_timer_s(ends.tcb, 0.2)
    assert (ends.now, ends.send()) == (approx(0.2 + 2 / rate_pps), [12, 13])


def test_a_rate_sample_is_what_was_delivered_since_its_segment_left():
    ends = Ends().established()
    ends.ack(0.2, 2)
    assert ends.tcb.delivery.sample.rate_pps == approx(2 / 0.1)
    ends.ack(0.25, 10)
    assert ends.tcb.delivery.sample.rate_pps == approx(10 / 0.15)
    ends.ack(0.4, 11)
    assert ends.tcb.delivery.sample.rate_pps == approx((11 - 2) / 0.2)


def test_an_ack_that_brings_nothing_new_gives_no_rate():
    ends = Ends().established()
    ends.ack(0.2, 2)
    ends.ack(0.21, 2)
    assert ends.tcb.delivery.sample.rate_pps == 0


def test_bbr_measures_the_path_and_goes_through_its_modes_and_its_gains():
    ends, history = Ends("bbr"), []
    own = ends.tcb.bbr
    for _ in transfer(ends, bottleneck(500), until_s=12):
        gain = ends.window.pacing_pps / (0.99 * own.btl_bw_pps or 1)
        history.append((own.mode, ends.now, round(gain, 2), ends.window.cwnd, own.rtprop_stamp_s))
    spells = [list(rows) for _, rows in itertools.groupby(history, lambda row: row[0])]
    modes = bbr.STARTUP, bbr.DRAIN, bbr.PROBE_BW, bbr.PROBE_RTT, bbr.PROBE_BW
    assert tuple(spell[0][0] for spell in spells) == modes
    # By now the least round trip is of a pair of segments, which the receiver answers together.
    assert (own.btl_bw_pps, own.rtprop_s) == approx((500, RTT_S + 2 / 500))
    gains = [gain for gain, _ in itertools.groupby(row[2] for row in spells[2])]
    assert gains[:7] == [1, 1.25, 0.75, 1, 1.25, 0.75, 1]
    # Twice the 51 that the path holds, three send quanta, and one delayed ACK.
    assert spells[2][-1][3] == approx(2 * 51 + 6 + 2, abs=2)
    assert {row[3] for row in spells[3]} == {4}
    assert spells[3][0][1] == approx(spells[2][-1][4] + 10, abs=0.005)
    assert spells[4][0][1] - spells[3][0][1] == approx(RTT_S + 0.2, abs=0.03)


def test_only_newly_found_losses_are_reported():
    ends = Ends().established()
    ends.ack(0.2, 0, [(4, 7)])
    assert (ends.tcb.feedback.lost, ends.tcb.board.lost) == (4, 2), "two wait to be sent again"
    ends.ack(0.201, 0, [(8, 10), (4, 7)])
    assert ends.tcb.feedback.lost == 1

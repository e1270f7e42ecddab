"""BBR's single steps, each against the draft's own formula. The path holds 50 segments."""

from collections import Counter

import pytest
from pytest import approx

from leoroute.dataplane.tables import c_struct
from leoroute.transport.tcp import ack_aggregation, bbr
from leoroute.transport.tcp.ack_aggregation import AckAggregation
from leoroute.transport.tcp.delivery_rate import Delivery, RateSample
from leoroute.transport.tcp.window import LOSS, OPEN, RECOVERY, Feedback, Window
from tests.transport.support import Ends


def cruising(mode=bbr.PROBE_BW, **more):
    known = {"btl_bw_pps": 500, "rtprop_s": 0.1, "has_filled_pipe": True, "prior_state": OPEN}
    own = c_struct(bbr.Bbr)(mode=mode, **known | more)
    return own, c_struct(Window)(cwnd=100, send_quantum=2, pacing_pps=620)


# Probing ends at 1.25 × 50 and three quanta, made even, and 2: that is 72, less the next quantum.
# Draining ends at 50 and three quanta.
@pytest.mark.parametrize(
    ("phase", "now", "pipe", "lost", "moves_on"),
    [
        *((0, 0.11, 70, 0, True), (0, 0.11, 69, 0, False), (0, 0.11, 69, 1, True)),
        (0, 0.09, 99, 1, False),
        *((1, 0.01, 56, 0, True), (1, 0.01, 57, 0, False), (1, 0.11, 99, 0, True)),
        *((2, 0.09, 0, 0, False), (2, 0.11, 99, 0, True)),
    ],
)
def test_each_phase_of_the_gain_cycle_has_its_own_end(phase, now, pipe, lost, moves_on):
    own, window = cruising(cycle_index=phase)
    ack = c_struct(Feedback)(prior_pipe=pipe, pipe=pipe, lost=lost)
    bbr.on_ack(own, window, ack, c_struct(Delivery)(), now)
    assert own.cycle_index == phase + moves_on


@pytest.mark.parametrize(("mode", "pacing_pps"), [(bbr.PROBE_BW, 495), (bbr.STARTUP, 620)])
def test_after_a_silence_a_cruising_sender_starts_at_its_estimate(mode, pacing_pps):
    own, window = cruising(mode)
    bbr.on_restart_from_idle(own, window, 3)
    assert (window.pacing_pps, own.is_idle_restart) == (approx(pacing_pps), True)


def rounds(samples, **start):
    """Each sample is a round of its own. Yields the state after it."""
    own, window = cruising(btl_bw_pps=0, **start)
    for number, (rate_pps, is_app_limited) in enumerate(samples):
        sample = c_struct(RateSample)(rate_pps, number, is_app_limited)
        delivery = c_struct(Delivery)(delivered=number + 1, sample=sample)
        bbr.on_ack(own, window, c_struct(Feedback)(pipe=999), delivery, 0)
        yield own


def estimates(samples):
    return (own.btl_bw_pps for own in rounds(samples))


def test_the_estimate_is_the_best_of_ten_rounds_that_had_enough_data():
    assert list(estimates([(900, False), *[(300, False)] * 11])) == [900] * 10 + [300] * 2
    assert set(estimates([(900, False), *[(300, True)] * 20])) == {900}
    assert list(estimates([(300, False), (900, True)])) == [300, 900]


def take(own, window, now=0, **feedback):
    bbr.on_ack(own, window, c_struct(Feedback)(**feedback), c_struct(Delivery)(), now)


def test_the_startup_ends_after_three_rounds_that_grow_by_less_than_a_quarter():
    samples = [(pps, False) for pps in (100, 120, 124, 125, 130, 140, 156)]
    modes = [own.mode for own in rounds(samples, mode=bbr.STARTUP, has_filled_pipe=False)]
    assert modes == [bbr.STARTUP] * 6 + [bbr.DRAIN]


def test_the_startup_never_lowers_its_pace():
    own, window = cruising(bbr.STARTUP, has_filled_pipe=False, btl_bw_pps=100)
    take(own, window)
    assert window.pacing_pps == 620


def test_the_cycle_starts_in_any_phase_but_the_one_that_drains_with_equal_chances():
    (own, window), phases = cruising(), Counter()
    for _ in range(1400):
        own.mode = bbr.DRAIN
        take(own, window)
        phases[own.cycle_index] += 1
    assert phases == approx(dict.fromkeys([0, 2, 3, 4, 5, 6, 7], 200), abs=45)


@pytest.mark.parametrize(
    ("mode", "state", "saved"),
    [(bbr.PROBE_BW, OPEN, 100), (bbr.PROBE_BW, RECOVERY, 300), (bbr.PROBE_RTT, OPEN, 300)],
)
def test_a_window_that_is_already_reduced_does_not_replace_the_saved_one(mode, state, saved):
    own, window = cruising(mode, prior_state=state, prior_cwnd=300)
    bbr.save_cwnd(own, window)
    assert own.prior_cwnd == saved


def test_a_loss_takes_its_segments_off_the_window():
    own, window = cruising(prior_cwnd=300)
    take(own, window, acked=1, lost=7)
    assert window.cwnd == 100 - 7 + 1


def test_it_conserves_packets_in_a_recovery_and_then_has_its_window_back():
    ends = Ends("bbr").established()
    ends.ack(0.2, 0, [(2, 5)])
    assert ends.window.cwnd == 5 + 3
    ends.ack(0.3, 10)
    assert ends.window.cwnd == 10 + 7


def test_a_timeout_leaves_one_segment_and_restarts_the_search_for_the_full_rate():
    ends = Ends("bbr", segments=10).established()
    ends.ack(0.2, 2)
    assert ends.tcb.bbr.full_bw_pps == approx(20)
    assert [ends.expire(), ends.expire()] == [[9], [2]]
    own = ends.tcb.bbr
    assert (ends.window.cwnd, own.prior_state, own.full_bw_pps) == (1, LOSS, 0)


@pytest.mark.parametrize("is_idle", [False, True])
def test_ten_seconds_without_a_lower_round_trip_start_a_probe_unless_the_sender_was_idle(is_idle):
    own, window = cruising(is_idle_restart=is_idle)
    take(own, window, 9)
    take(own, window, 10.1, pipe=50)
    assert (own.mode, window.cwnd) == ((bbr.PROBE_BW, 100) if is_idle else (bbr.PROBE_RTT, 4))


@pytest.mark.parametrize(("now", "mode", "cwnd"), [(1, bbr.PROBE_RTT, 4), (3, bbr.PROBE_BW, 100)])
def test_a_probe_that_ran_out_during_a_silence_ends_with_the_next_segment(now, mode, cwnd):
    own, window = cruising(bbr.PROBE_RTT, probe_rtt_done_s=2, prior_cwnd=100)
    window.cwnd = 4
    bbr.on_restart_from_idle(own, window, now)
    assert (own.mode, window.cwnd) == (mode, cwnd)


@pytest.mark.parametrize(("segments", "is_idle"), [(5, True), (10, False)])
def test_an_empty_path_is_a_silence_only_if_the_data_had_run_out(segments, is_idle):
    ends = Ends("bbr", segments).established()
    ends.tcb.application.segments = 99
    ends.ack(0.2, segments)
    assert ends.tcb.bbr.is_idle_restart == is_idle


def test_acks_in_a_bunch_earn_as_much_window_as_they_are_ahead_up_to_100_ms():
    own = c_struct(AckAggregation)()
    # After 1/64 s, 16 segments are due and 50 have come.
    for acked, now in ((20, 1), (30, 1 + 1 / 64), (5, 2)):
        ack_aggregation.on_ack(own, acked, 1024, 500, False, now)
    assert [ack_aggregation.extra_window(own, pps) for pps in (1000, 200)] == [34, 20]


def test_a_bunch_is_remembered_for_up_to_ten_rounds():
    own, extras = c_struct(AckAggregation)(), []
    for number, acked in enumerate([30] + [2] * 11):
        ack_aggregation.on_ack(own, acked, 1000, 500, number > 0, 1 + number)
        extras.append(ack_aggregation.extra_window(own, 1000))
    assert extras == [30] * 10 + [2] * 2

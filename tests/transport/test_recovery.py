"""Scripted ACKs on a fake clock. Each expected value is worked out by hand from the RFC."""

import math

import pytest
from pytest import approx

from leoroute.dataplane.tables import c_struct
from leoroute.transport.tcp import rack, sender
from leoroute.transport.tcp.header import NONE, SYN
from leoroute.transport.tcp.rack import Rack
from leoroute.transport.tcp.rtt import Rtt
from leoroute.transport.tcp.scoreboard import Scoreboard
from leoroute.transport.tcp.window import LOSS, OPEN, RECOVERY
from tests.transport.support import Ends


@pytest.fixture
def ends():
    """Reno, with segments 0 to 9 sent at 0.1 s, and a round trip of 0.1 s."""
    return Ends().established()


def lose_the_first(ends):
    """SACKs for 1, 2 and 3. The first two let new segments out, and the third a retransmission."""
    return [ends.ack(0.2, 0, [(1, right)]) for right in (2, 3, 4)]


def test_a_lost_syn_is_sent_again_after_1_2_and_4_seconds_and_the_window_then_starts_at_1():
    ends = Ends()
    assert ends.send() == [SYN]
    assert [(ends.expire(), ends.now) for _ in range(3)] == [([SYN], 1), ([SYN], 3), ([SYN], 7)]
    assert ends.ack(7.1, SYN, echo_s=7) == [0]
    assert ends.tcb.rtt.srtt_s == approx(0.1)


def test_the_first_flight_is_ten_segments_and_a_second_syn_ack_changes_nothing(ends):
    assert ends.first_flight == list(range(10))
    assert ends.ack(0.15, SYN, echo_s=0) == []
    assert ends.tcb.rtt.srtt_s == 0.1


def test_the_timeout_follows_the_round_trip_and_its_variance(ends):
    assert ends.tcb.rtt.rto_s == approx(0.1 + 4 * 0.05)
    ends.ack(0.4, 1)
    assert ends.tcb.rtt.srtt_s == approx(0.1 + 0.2 / 8)
    assert ends.tcb.rtt.rto_s == approx(0.125 + 4 * (0.75 * 0.05 + 0.25 * 0.2))


def test_a_steady_round_trip_still_leaves_200_ms(ends):
    for flight in range(2, 6):
        ends.ack(flight / 10, ends.tcb.board.snd_nxt)
    assert ends.tcb.rtt.rto_s == approx(0.1 + 0.2)


def test_silence_draws_a_probe_and_then_timeouts_that_double_up_to_two_minutes(ends):
    assert (ends.expire(), ends.now) == ([10], approx(0.1 + 2 * 0.1 + 0.002))
    assert (ends.window.cwnd, ends.tcb.state) == (10, OPEN)
    gaps_s = []
    for _ in range(11):
        before_s = ends.now
        assert ends.expire() == [0]
        gaps_s.append(ends.now - before_s)
    assert gaps_s == approx([0.3 * 2**n for n in range(9)] + [120, 120])
    assert (ends.window.cwnd, ends.window.ssthresh, ends.tcb.state) == (1, 5, LOSS)


def test_three_sacks_start_a_fast_retransmission(ends):
    assert lose_the_first(ends) == [[10], [11], [0]]
    assert (ends.tcb.state, ends.window.ssthresh, ends.tcb.retransmits) == (RECOVERY, 5, 1)


def test_fewer_sacks_wait_for_a_quarter_of_the_round_trip(ends):
    assert ends.ack(0.2, 0, [(1, 2)]) == [10]
    assert (ends.expire(), ends.now) == ([0], approx(0.225))


def test_a_segment_that_comes_within_that_time_is_not_sent_again_and_three_sacks_then_wait(ends):
    ends.ack(0.2, 0, [(1, 2)])
    ends.ack(0.2, 2)
    assert ends.tcb.rack.reordering_seen
    assert 2 not in ends.ack(0.2, 2, [(3, 8)])
    assert ends.expire()[0] == 2
    assert ends.now == approx(0.225)


def test_prr_sends_one_segment_for_two_and_ends_at_half_the_window():
    ends = Ends().established()
    assert ends.ack(0.2, 10) == list(range(10, 30))
    sent = [ends.ack(0.3, 10, [(11, right)]) for right in range(12, 31)]
    assert sent[:3] == [[30], [31], [10]]
    assert [len(each) for each in sent[3:]] == [0, 1] * 7 + [0, 0]
    ends.ack(0.4, 10, [(11, 32)])
    ends.ack(0.4, 32)
    assert (ends.tcb.state, int(ends.window.cwnd), ends.tcb.board.pipe) == (OPEN, 10, 10)


def test_after_heavy_losses_prr_sends_no_more_than_is_delivered(ends):
    assert ends.ack(0.2, 0, [(7, 10)]) == [0, 1, 2]
    # Each ACK that advances then earns one more, up to ssthresh.
    assert [ends.ack(0.3, acked) for acked in (1, 2, 3)] == [[3, 4], [5, 6], [10]]


def test_a_lost_retransmission_is_found_without_a_timeout(ends):
    ends.ack(0.2, 0, [(1, 10)])
    assert ends.sent_s[0] == ends.sent_s[10] == 0.2
    assert ends.ack(0.3, 0, [(1, 11)])[0] == 0
    assert (ends.tcb.state, ends.tcb.retransmits, ends.window.ssthresh) == (RECOVERY, 2, 5)


def test_a_probe_finds_the_loss_of_a_transfers_last_segments():
    ends = Ends(segments=10).established()
    assert ends.ack(0.2, 7) == []
    assert (ends.expire(), ends.now) == ([9], approx(0.402))
    assert ends.ack(0.51, 7, [(9, 10)]) == [7]
    assert ends.ack(0.62, 8, [(9, 10)]) == [8]
    ends.ack(0.73, 10)
    assert sender.loss_timer_s(ends.tcb) == math.inf


@pytest.mark.parametrize(("dsack", "ssthresh"), [(NONE, 10), (9, math.inf)])
def test_a_probe_that_repairs_a_loss_halves_the_window_and_a_needless_one_does_not(dsack, ssthresh):
    ends = Ends(segments=10).established()
    ends.ack(0.2, 8)
    assert ends.expire() == [9]
    ends.tcb.application.segments = 11
    assert ends.ack(0.502, 10, dsack=dsack) == [10]
    ends.ack(0.602, 11)
    assert ends.window.ssthresh == ssthresh


def test_dsacks_for_earlier_segments_do_not_undo_the_reduction_for_a_loss_that_a_probe_found():
    ends = Ends(segments=10).established()
    assert ends.ack(0.2, 0, [(1, 10)]) == [0]
    ends.ack(0.3, 10, echo_s=0.2)
    ends.tcb.application.segments = 12
    assert (ends.send(), ends.expire()) == ([10, 11], [11])
    ends.tcb.application.segments = 13
    assert ends.ack(0.6, 12) == [12]
    ends.ack(0.7, 13)
    assert ends.window.ssthresh == 2
    for sequence in (0, 5):  # as many as there were retransmissions, but none is for the probe
        ends.ack(0.8, 13, dsack=sequence)
    assert ends.window.ssthresh == 2


def test_an_old_timestamp_undoes_a_fast_retransmission(ends):
    lose_the_first(ends)
    ends.ack(0.21, 4, echo_s=0.1)
    assert (ends.tcb.state, ends.window.ssthresh) == (OPEN, math.inf)
    assert ends.window.cwnd == 10 + 1


def test_the_retransmissions_own_timestamp_undoes_nothing(ends):
    lose_the_first(ends)
    ends.ack(0.3, 12, echo_s=0.2)
    assert (ends.tcb.state, ends.window.ssthresh) == (OPEN, 5)


def test_dsacks_undo_a_recovery_once_every_retransmission_has_one(ends):
    assert ends.ack(0.2, 0, [(2, 10)])[:2] == [0, 1]
    ends.ack(0.3, 10, echo_s=0.2)
    ends.ack(0.3, 10, dsack=0)
    assert ends.window.ssthresh == 5
    ends.ack(0.3, 10, dsack=1)
    assert (ends.window.cwnd, ends.window.ssthresh) == (10, math.inf)


def test_a_dsack_after_reordering_widens_the_reordering_window(ends):
    lose_the_first(ends)
    ends.ack(0.2, 4, echo_s=0.1)
    ends.ack(0.2, 10)
    ends.ack(0.3, 10, [(11, 12)], dsack=0)
    assert sender.loss_timer_s(ends.tcb) == approx(0.3 + 2 * 0.025)


def test_a_timeout_that_a_delay_caused_is_undone_and_nothing_more_is_sent_again(ends):
    assert [ends.expire(), ends.expire()] == [[10], [0]]
    assert ends.ack(0.7, 2, echo_s=0.1) == [11, 12, 13]
    assert (ends.tcb.state, ends.window.cwnd, ends.tcb.retransmits) == (OPEN, 12, 1)


@pytest.mark.parametrize("is_spurious", [True, False])
def test_f_rto_tries_new_data_first_and_goes_by_what_its_answer_covers(ends, is_spurious):
    assert [ends.expire(), ends.expire()] == [[10], [0]]
    assert ends.ack(0.702, 1) == [11, 12]
    if is_spurious:
        assert ends.ack(0.703, 2, echo_s=0.602) == []
        assert (ends.tcb.state, ends.window.ssthresh, ends.tcb.board.lost) == (OPEN, math.inf, 0)
    else:
        assert ends.ack(0.802, 1, [(11, 13)]) == [1, 2]
        assert (ends.tcb.state, ends.window.ssthresh) == (LOSS, 5)


def test_f_rto_needs_new_data_and_without_it_retransmits_at_once():
    ends = Ends(segments=10).established()
    assert [ends.expire(), ends.expire()] == [[9], [0]]
    assert ends.ack(0.702, 1) == [1, 2]


def test_f_rto_believes_a_sack_for_a_segment_that_was_sent_only_before_the_timeout(ends):
    assert [ends.expire(), ends.expire()] == [[10], [0]]
    ends.ack(0.65, 0, [(3, 4)])
    assert (ends.tcb.state, ends.window.ssthresh) == (OPEN, math.inf)


def test_f_rto_waits_for_an_ack_that_advances(ends):
    assert [ends.expire(), ends.expire()] == [[10], [0]]
    assert ends.ack(0.65, 0) == []
    assert ends.ack(0.702, 1) == [11, 12]


def test_a_second_timeout_of_one_flight_is_still_tested_by_f_rto(ends):
    assert [ends.expire(), ends.expire(), ends.expire()] == [[10], [0], [0]]
    assert ends.ack(1.302, 1) == [11, 12]


def test_a_timeout_in_a_recovery_cuts_nothing_more_and_is_not_tested_by_f_rto(ends):
    lose_the_first(ends)
    assert (ends.expire(), ends.now) == ([0], approx(0.2 + 0.3)), "timed from the retransmission"
    assert (ends.tcb.state, ends.window.ssthresh) == (LOSS, 5)
    assert ends.ack(0.6, 4) == [4, 5]


def test_a_timeout_after_progress_cuts_the_window_again():
    ends = Ends(segments=10).established()
    assert [ends.expire(), ends.expire(), ends.ack(0.702, 1)] == [[9], [0], [1, 2]]
    assert (ends.expire(), ends.window.ssthresh) == ([1], 2)
    assert ends.tcb.feedback.lost == 2, "the other seven were marked before"


def test_new_segments_do_not_put_the_timeout_off(ends):
    ends.ack(0.2, 0, [(1, 2)])
    assert ends.tcb.timers.retransmission_s == approx(0.1 + 0.3)


def test_a_reordering_timer_in_a_recovery_does_not_widen_the_window(ends):
    ends.tcb.rack.reordering_seen = True
    ends.ack(0.2, 0, [(1, 2)])
    assert ends.expire() == [0]
    ends.ack(0.23, 0, [(5, 6), (1, 2)])
    cwnd = ends.window.cwnd
    assert (ends.expire(), ends.now, ends.window.cwnd) == ([2, 3, 4], approx(0.255), cwnd)


def test_an_undo_gives_back_at_least_three_quarters_of_the_window_as_ssthresh(ends):
    ends.window.ssthresh = 4
    lose_the_first(ends)
    ends.ack(0.21, 4, echo_s=0.1)
    assert ends.window.ssthresh == 7


def test_a_dsack_from_before_the_recovery_undoes_nothing(ends):
    ends.ack(0.2, 2)
    assert 2 in ends.ack(0.2, 2, [(3, 10)])
    ends.ack(0.21, 2, [(3, 10)], dsack=1)
    assert (ends.tcb.state, ends.window.ssthresh) == (RECOVERY, 6)


def test_prr_adds_no_segment_for_an_ack_that_shows_a_new_loss(ends):
    assert ends.ack(0.2, 0, [(7, 8)]) == [10]
    assert ends.expire() == [0]
    # The retransmission has overtaken 8 to 10, so this ACK advances and also shows those lost.
    assert (ends.ack(0.33, 1, [(7, 8)]), ends.tcb.feedback.lost) == ([1], 3)


def test_the_reordering_window_widens_once_a_round_trip_and_for_sixteen_recoveries():
    own, board = c_struct(Rack)(), c_struct(Scoreboard)(snd_nxt=10)
    path = c_struct(Rtt)(srtt_s=1, min_s=0.4)
    rack.on_dsack(own, board)  # with no reordering seen, lost ACKs may have caused it
    own.reordering_seen = True
    for board.snd_una in (0, 9, 10):
        rack.on_dsack(own, board)
    windows_s = []
    for _ in range(17):
        rack.on_recovered(own)
        windows_s.append(rack.reordering_window_s(own, path, 0, False))
    assert windows_s == approx([0.3] * 15 + [0.1] * 2)


def test_an_ack_that_says_nothing_new_does_not_put_the_probe_off(ends):
    ends.ack(0.25, 0)
    assert sender.loss_timer_s(ends.tcb) == approx(0.302)


def test_after_a_sign_of_reordering_nothing_more_is_marked_lost_until_the_next_ack(ends):
    assert ends.ack(0.2, 0, [(7, 8)]) == [10]
    assert ends.expire() == [0]
    assert ends.ack(0.24, 0, [(7, 9)]) == [1]
    # The original of 0 arrives after all, while the copy of 1 is still in flight.
    assert ends.ack(0.34, 1, [(10, 11), (7, 9)], echo_s=0.1) == [11, 12, 13]
    assert (ends.tcb.state, ends.tcb.feedback.lost, ends.tcb.retransmits) == (RECOVERY, 0, 2)


@pytest.mark.parametrize("algorithm", ["reno", "bbr", "users"])
def test_the_first_retransmission_does_not_wait_for_room_in_the_window(algorithm):
    ends = Ends(algorithm).established()
    ends.window.cwnd = 4
    assert ends.ack(0.2, 0, [(1, 4)])[0] == 0

"""Which ACKs give a round trip, and the timeout that Linux makes of those."""

from pytest import approx

from leoroute.dataplane.tables import c_struct
from leoroute.transport.tcp import rtt
from tests.transport.support import Ends


def first_sample(sample_s):
    rtt.add_sample(own := c_struct(rtt.Rtt)(), sample_s, 0, 0)
    return own


def test_a_round_trip_that_falls_far_counts_an_eighth_as_much_for_the_variance():
    falling, rising = first_sample(0.4), first_sample(0.4)
    rtt.add_sample(falling, 0.1, 0, 0)
    rtt.add_sample(rising, 0.7, 0, 0)
    assert (falling.rttvar_s, rising.rttvar_s) == approx((0.2 + 0.1 / 32, 0.2 + 0.1 / 4))


def test_the_margin_falls_once_a_flight_by_a_quarter_of_its_excess_over_200_ms():
    own = first_sample(0.4)
    for _ in range(20):  # these leave no variance to speak of
        rtt.add_sample(own, 0.4, 0, 0)
    margins_s = []
    for snd_una in range(1, 31):
        rtt.add_sample(own, 0.4, snd_una, snd_una + 9)
        margins_s.append(own.rto_s - 0.4)
    assert margins_s == approx([0.8] * 10 + [0.65] * 10 + [0.5375] * 10)


def test_the_least_round_trip_is_forgotten_after_five_minutes():
    own, seen_s = c_struct(rtt.Rtt)(), []
    for now, sample_s in ((1, 0.2), (2, 0.1), (301, 0.3), (303, 0.4)):
        rtt.update_min(own, sample_s, now)
        seen_s.append(own.min_s)
    assert seen_s == [0.2, 0.1, 0.1, 0.4]


def with_the_first_sent_again():
    """Segments 0 to 9 left at 0.1 s, and 0 again at 0.2 s. 1 to 3 are SACKed."""
    ends = Ends().established()
    assert ends.ack(0.2, 0, [(1, 4)]) == [0, 10]
    return ends


def test_an_ack_that_waited_for_a_retransmission_is_timed_by_its_echo():
    ends = with_the_first_sent_again()
    ends.ack(0.33, 10, echo_s=0.2)
    assert ends.tcb.feedback.rtt_s == approx(0.13), "and not by 4 to 9, which left at 0.1 s"


def test_a_sack_beside_such_an_ack_is_timed_by_its_own_segment():
    ends = with_the_first_sent_again()
    ends.ack(0.33, 4, [(5, 6)], echo_s=0.2)
    assert ends.tcb.feedback.rtt_s == approx(0.23)


def test_an_ack_for_segments_of_different_ages_gives_the_timer_the_oldest_and_the_rest_the_newest():
    ends = Ends().established()
    assert ends.ack(0.2, 2) == [10, 11, 12, 13]
    srtt_s = ends.tcb.rtt.srtt_s
    ends.ack(0.34, 12)
    assert ends.tcb.rtt.srtt_s == approx(srtt_s + (0.24 - srtt_s) / 8)
    assert ends.tcb.feedback.rtt_s == approx(0.14)
    assert ends.tcb.delivery.sample.rate_pps == approx((12 - 2) / 0.14)

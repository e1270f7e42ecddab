"""A sending program that has less data than the window allows, and what TCP makes of that."""

import pytest

from leoroute.dataplane.tables import c_struct
from leoroute.transport.tcp import application, delivery_rate, window
from leoroute.transport.tcp.application import Application
from leoroute.transport.tcp.delivery_rate import Delivery, Snapshot
from leoroute.transport.tcp.window import Window
from tests.transport.support import Ends, bottleneck, transfer


def test_a_program_that_was_held_up_catches_up_on_its_writes():
    own = c_struct(Application)(segments=50, write_interval_s=0.5, write_segments=4)
    own.first_write_s, written = 3, []
    for now in (2.9, 3, 3.4, 5.2, 5.5, 99):
        application.write(own, now)
        written.append(own.written)
    assert written == [0, 4, 4, 20, 24, 50]


def test_only_the_last_segment_is_short():
    own = c_struct(Application)(segments=3, last_segment_bytes=100)
    assert [application.segment_bytes(own, n) for n in range(3)] == [1448, 1448, 100]
    assert [application.bytes_before(own, n) for n in range(4)] == [0, 1448, 2896, 2996]


@pytest.mark.parametrize("algorithm", ["reno", "cubic"])
def test_a_window_that_the_application_does_not_fill_does_not_grow(algorithm):
    ends = Ends(algorithm)
    ends.tcb.application.write_segments, ends.tcb.application.write_interval_s = 1, 0.05
    for _ in transfer(ends, bottleneck(1000), until_s=5):
        pass
    assert (ends.window.cwnd, ends.tcb.board.snd_nxt) == (10, 100)


@pytest.mark.parametrize(
    ("cwnd", "ssthresh", "may_grow"), [(15, 99, True), (16, 99, False), (15, 15, False)]
)
def test_a_slow_start_may_reach_twice_the_most_that_was_in_flight(cwnd, ssthresh, may_grow):
    own = c_struct(Window)(cwnd=cwnd, ssthresh=ssthresh)
    for snd_una, snd_nxt in ((100, 103), (100, 108), (105, 109)):
        window.note_usage(own, False, snd_una, snd_nxt)
    assert window.is_limiting(own) == may_grow


def test_a_full_window_counts_until_all_that_filled_it_is_acknowledged():
    own, seen = c_struct(Window)(cwnd=10, ssthresh=10), []
    for is_full, snd_una, snd_nxt in ((True, 0, 10), (False, 1, 15), (False, 10, 15)):
        window.note_usage(own, is_full, snd_una, snd_nxt)
        seen.append(window.is_limiting(own))
    assert seen == [True, True, False]


@pytest.mark.parametrize(("segments", "is_marked"), [(9, True), (99, False)])
def test_a_sender_that_runs_out_of_data_marks_its_rate_samples(segments, is_marked):
    assert bool(Ends(segments=segments).established().tcb.delivery.app_limited) == is_marked


def test_the_mark_lasts_until_more_is_delivered_than_was_then_in_flight():
    own, snapshot, marks = c_struct(Delivery)(delivered=20), c_struct(Snapshot)(), []
    delivery_rate.mark_app_limited(own, pipe=3)
    for number in range(5):
        delivery_rate.on_delivered(own, snapshot, 1, number, 2)
        delivery_rate.take_sample(own, min_rtt_s=0.1)
        delivery_rate.on_send(own, snapshot, False, 2)
        marks.append(snapshot.is_app_limited)
    assert marks == [True] * 3 + [False] * 2

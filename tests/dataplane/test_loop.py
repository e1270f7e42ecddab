"""The loop's answers and its reasons to return, on one link of 1 MB/s and 0.5 s."""

import pytest
from pytest import approx

from leoroute.dataplane import loop
from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.loop import END, ENDED, FORWARD, PUNT, SEEN, SELECT, Answer
from leoroute.dataplane.packet import DELIVERED, DROPPED, MISDELIVERED
from leoroute.dataplane.queues.state import Queue
from leoroute.dataplane.tables import compiled, table_of

ARRIVES = Answer(END, fate=DELIVERED)


def plane_with(*answers, processing_s=0, **more):
    settings = table_of(Settings, 1)
    for key, value in {"byte_s": 1e-6, "delay_s": 0.5, "queue_packets": 9, **more}.items():
        settings[key] = value
    plane = loop.data_plane(
        settings, table_of(Port, 1), table_of(Queue, 9), processing_s, len(answers), 10
    )
    plane.answers[:] = list(answers)
    return plane


def send(plane, size_bytes=1000, bucket=0):
    compiled(loop.send)(plane, 0.0, 0, size_bytes, bucket, 0, 0)


def returns(plane):
    """Each reason, with its time and its packet's fate."""
    seen = []
    while (reason := compiled(loop.advance)(plane, 9.0)) != loop.IDLE:
        status = plane.status[0]
        seen.append((reason, round(status["now_s"], 9), plane.packets[status["slot"]]["fate"]))
        if reason != SEEN:
            compiled(loop.release)(plane)
    return seen


@pytest.mark.parametrize(("is_host_link", "arrival_s"), [(False, 0.751008), (True, 0.501008)])
def test_labels_take_time_and_so_does_a_switch_unless_a_host_link_leads_there(
    is_host_link, arrival_s
):
    answers = Answer(FORWARD, 1, more_bytes=8), ARRIVES
    send(plane := plane_with(*answers, processing_s=0.25, is_host_link=is_host_link))
    assert returns(plane) == [(ENDED, arrival_s, DELIVERED)]


@pytest.mark.parametrize(
    ("size_bytes", "is_captured", "seen_s"),
    [(0, False, [0.5]), (1000, True, [0.501008]), (1000, False, [])],
)
def test_only_tracers_and_captured_packets_are_reported_on_their_way(
    size_bytes, is_captured, seen_s
):
    plane = plane_with(Answer(FORWARD, 1, more_bytes=8), ARRIVES, is_captured=is_captured)
    send(plane, size_bytes)
    assert [t_s for reason, t_s, _ in returns(plane) if reason == SEEN] == approx(seen_s, abs=1e-9)


def test_a_select_group_goes_by_the_bucket_and_counts_the_bytes_that_it_is_offered():
    plane = plane_with(
        Answer(SELECT, 1, buckets=0b101, otherwise=2), ARRIVES, Answer(END, fate=DROPPED)
    )
    for bucket in range(4):
        send(plane, 100, bucket)
    assert [fate for *_, fate in returns(plane)] == [DELIVERED, DROPPED] * 2
    assert plane.carried.tolist() == [400, 0, 0]


def test_bytes_are_counted_where_a_packet_gets_its_ttl_and_not_at_later_hops():
    send(plane := plane_with(Answer(FORWARD, 1, ttl=9), Answer(FORWARD, 2), ARRIVES))
    returns(plane)
    assert plane.carried.tolist() == [1000, 0, 0]


def test_a_tracer_at_the_wrong_station_is_no_misdelivered_packet():
    plane = plane_with(Answer(END, fate=MISDELIVERED))
    for size_bytes in (100, 0, 100):
        send(plane, size_bytes)
    assert (len(returns(plane)), plane.status["misdelivered"][0]) == (3, 2)


@pytest.mark.parametrize(
    ("answer", "reason"), [(Answer(PUNT), loop.PUNTED), (Answer(), loop.UNANSWERED)]
)
def test_a_packet_that_needs_the_caller_holds_its_slot_until_it_is_released(answer, reason):
    send(plane := plane_with(answer))
    assert (compiled(loop.advance)(plane, 9.0), compiled(loop.free_slots)(plane)) == (reason, 8)
    compiled(loop.release)(plane)
    assert compiled(loop.free_slots)(plane) == 9

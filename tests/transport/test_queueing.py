"""What the queue disciplines do to simulated TCP, and to a call beside it."""

import pytest
from pytest import approx

from leoroute import InputError, load_scenario
from tests.support.scenarios import flow, simulated
from tests.transport.test_users_own import file_with, notes

CALL = flow("udp", rate_pps=50, start_s=4)


def run(queue, traffic, on_dish=False, **keys):
    where = {"links": {"rate_mbps": 10, **queue}}
    if on_dish:
        where = {"ground": {"access": {"up_mbps": 10, "up_queue_packets": 100, **queue}}}
    return simulated(duration_s=10, time_scale=0, traffic=traffic, **where, **keys)


def call_wait_ms(queue, on_dish, **call):
    idle, busy = (run(queue, [CALL | call, *more], on_dish) for more in ([], [flow("iperf")]))
    return busy.traffic[0].delay_ms.mean - idle.traffic[0].delay_ms.mean


@pytest.mark.parametrize("on_dish", [False, True])
def test_each_remedy_protects_a_call_from_a_transfer(on_dish):
    assert call_wait_ms({}, on_dish, dscp=46) > 60
    assert call_wait_ms({"priority": True}, on_dish) > 60
    assert call_wait_ms({"queue": "codel"}, on_dish) < 10
    # The call then waits at most for the packet that is being sent, at each link: 7 of 10 Mbit/s,
    # or the dish and 7 of 100.
    most_ms = 1.23 * (1.7 if on_dish else 7)
    assert call_wait_ms({"queue": "fq-codel"}, on_dish) < most_ms
    assert call_wait_ms({"priority": True}, on_dish, dscp=46) < most_ms


@pytest.mark.parametrize("congestion", ["reno", "cubic"])
def test_marks_slow_tcp_as_drops_do_but_nothing_is_sent_again(congestion):
    queue = {"queue": "codel", "ecn": True, "queue_packets": 1000}
    marked, dropped = (
        run(queue, [flow("iperf", congestion=congestion, ecn=ecn)]) for ecn in (True, False)
    )
    assert (marked.traffic[0].retransmits, dropped.queue_marks or 0) == (0, 0)
    assert marked.queue_marks > 0 < dropped.traffic[0].retransmits
    assert marked.traffic[0].mbps == approx(dropped.traffic[0].mbps, rel=0.15)
    rtts_ms = marked.traffic[0].tcp.rtt_ms
    assert max(rtts_ms[len(rtts_ms) // 2 :]) < min(rtts_ms) + 25


def test_a_users_congestion_control_hears_of_every_mark(tmp_path, capsys):
    body = "cwnd = 200\ndef on_mark(self, mark): print(json.dumps(mark))"
    queue = {"queue": "codel", "ecn": True, "queue_packets": 1000}
    traffic = [flow("iperf", ecn=True, size_mb=3)]
    result = run(queue, traffic, on_dish=False, congestion=str(file_with(tmp_path, body)))
    marked, first = zip(*notes(capsys), strict=True)
    assert sum(marked) == result.queue_marks > 9
    assert first[0] and not all(first)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"links": {"queue": "red"}}, "links.queue"),
        ({"ground": {"access": {"queue": "codel"}}}, "queue needs a rate"),
        ({"traffic": [flow("udp", dscp=64)]}, "dscp"),
        ({"traffic": [flow("udp", ecn=True)]}, "ecn"),
    ],
)
def test_bad_keys_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario("iridium", keys)


def test_ecn_on_a_queue_that_cannot_mark_is_warned_of():
    (warning,) = simulated(duration_s=0.5, links={"ecn": True}).warnings
    assert "codel" in warning

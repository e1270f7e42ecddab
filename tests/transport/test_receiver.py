"""Scripted segments on a fake clock: when the receiver answers, and with what."""

import math

import pytest

from leoroute.transport.tcp import receiver
from leoroute.transport.tcp.header import NONE, SYN
from tests.transport.support import Ends, header


@pytest.fixture
def ends():
    """Segments 0 to 19 have arrived at 1 s, and are acknowledged."""
    made = Ends()
    acks = [made.arrive(1, sequence) for sequence in range(20)]
    assert [ack.sequence for ack in acks if ack] == [*range(1, 17), 18, 20]
    return made


def told(ack):
    return ack.sequence, list(zip(ack.sack.left, ack.sack.right, strict=True))[: ack.sack.count]


def test_a_syn_is_answered_with_its_timestamp():
    ack = Ends().arrive(0.55, SYN, 0.5)
    assert (ack.sequence, ack.timestamp_s) == (SYN, 0.5)


def test_a_lone_segment_waits_40_ms_and_a_pair_echoes_its_first(ends):
    assert ends.arrive(1.1, 20, sent_s=0.5) is None
    assert ends.receiver.ack_s == pytest.approx(1.14)
    ack = ends.arrive(1.11, 21, sent_s=0.6)
    assert (ack.sequence, ack.timestamp_s, ends.receiver.ack_s) == (22, 0.5, math.inf)


def test_sack_blocks_come_newest_first_merge_and_go(ends):
    assert [told(ends.arrive(1, n)) for n in (21, 23, 25, 27, 22, 20, 24, 26)] == [
        (20, [(21, 22)]),
        (20, [(23, 24), (21, 22)]),
        (20, [(25, 26), (23, 24), (21, 22)]),
        (20, [(27, 28), (25, 26), (23, 24)]),
        (20, [(21, 24), (27, 28), (25, 26)]),
        (24, [(27, 28), (25, 26)]),
        (26, [(27, 28)]),
        (28, []),
    ]


def test_a_sack_echoes_the_last_segment_in_order_and_a_filled_hole_its_own(ends):
    assert ends.arrive(1, 21, sent_s=0.7).timestamp_s == 0
    assert ends.arrive(1, 20, sent_s=0.9).timestamp_s == 0.9


def test_a_duplicate_is_reported_once_at_once_and_in_place_of_a_block(ends):
    assert (ends.arrive(1, 5).dsack, ends.arrive(1, 21).dsack) == (5, NONE)
    ends.arrive(1, 23)
    ends.arrive(1, 25)
    ack = ends.arrive(1, 21)
    assert (ack.dsack, told(ack)) == (21, (20, [(25, 26), (23, 24)]))


def test_an_ack_is_as_large_as_its_options(ends):
    sizes = []
    for sequence in (20, 22, 24):
        receiver.on_segment(ends.receiver, ends.ring, header(sequence, 0), 1)
        sizes.append(receiver.acknowledge(ends.receiver, header(0, 0)))
    assert sizes == [66, 78, 86]


def test_while_the_window_widens_every_segment_is_acknowledged(ends):
    # After a round of 20, the window may grow from 45 to 2 × 20 + 4 × 20, by 2 for each segment.
    acks = [ends.arrive(2, sequence) for sequence in range(20, 64)]
    assert [ack.sequence for ack in acks if ack] == [*range(21, 59), 60, 62, 64]


def test_acks_are_delayed_again_once_the_holes_are_filled(ends):
    for sequence in (21, 22, 20):
        ends.arrive(1, sequence)
    assert ends.arrive(1, 23) is None


def test_a_segment_that_joins_the_start_of_a_block_leaves_one_block(ends):
    ends.arrive(1, 23)
    assert told(ends.arrive(1, 22)) == (20, [(22, 24)])


def test_a_dsack_takes_as_much_room_as_a_block(ends):
    receiver.on_segment(ends.receiver, ends.ring, header(5, 0), 1)
    assert receiver.acknowledge(ends.receiver, header(0, 0)) == 78


def test_the_receivers_round_is_the_handshakes_round_trip():
    ends = Ends()
    ends.arrive(5, SYN)
    ends.arrive(5.25, 0)
    assert ends.receiver.autotuning.rtt_s == 0.25

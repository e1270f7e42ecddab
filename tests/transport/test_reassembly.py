"""The receiver's ring, as it wraps round and grows, against a set of the arrived segments."""

import random

import numpy as np
import pytest

from leoroute.dataplane.tables import table_of, view_of
from leoroute.transport.tcp import connection, reassembly, receiver
from leoroute.transport.tcp.connection import Connection, Pool, Tcp
from leoroute.transport.tcp.scoreboard import MOST_CAPACITY, Segment
from tests.transport.support import header


def listening():
    """A pool, and a connection whose sender has never run."""
    own = view_of(Connection, table_of(Connection, 1))[0]
    receiver.listen(own.receiver)
    pool = view_of(Pool, table_of(Pool, 1))
    return Tcp(None, None, table_of(Segment, MOST_CAPACITY), pool, None), own


def ring_of(tcp, own):
    return tcp.segments[own.receiver_row :][: own.receiver_rows].view(np.int32)


@pytest.mark.parametrize("seed", range(5))
def test_it_holds_just_the_segments_that_came_out_of_order(seed):
    (tcp, own), draws, arrived, in_order = listening(), random.Random(seed), set(), 0
    for step in range(1500):
        sequence = max(in_order + draws.choice([0, draws.randrange(-2, 3 + step // 20)]), 0)
        connection._receive(tcp, own, header(sequence, 0), False, 1)
        ack = header(0, 0)
        receiver.acknowledge(own.receiver, ack)
        assert (ack.dsack == sequence) == (sequence in arrived)
        arrived.add(sequence)
        while in_order in arrived:
            in_order += 1
        assert ack.sequence == in_order
        ring, near = ring_of(tcp, own), range(in_order, in_order + 250)
        assert {n for n in near if reassembly.holds(ring, in_order, n)} == arrived & set(near)
        for left, right in list(zip(ack.sack.left, ack.sack.right, strict=True))[: ack.sack.count]:
            assert arrived & set(range(left - 1, right + 1)) == set(range(left, right))
    assert in_order > 2 * len(ring) > 100
    assert not any(bytes(own.tcb))


def test_it_takes_no_memory_while_segments_come_in_order():
    tcp, own = listening()
    for sequence in range(100):
        connection._receive(tcp, own, header(sequence, 0), False, 1)
    assert tcp.pool[0].free_row == 0


def test_the_widest_window_fits_the_room_that_the_pool_keeps():
    tcp, own = listening()
    connection._receive(tcp, own, header(MOST_CAPACITY - 1, 0), False, 1)
    assert reassembly.holds(ring_of(tcp, own), 0, MOST_CAPACITY - 1)
    assert tcp.pool[0].free_row <= MOST_CAPACITY

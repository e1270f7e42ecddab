"""Whatever the network does for a while, every segment reaches the application once, in order."""

import math
import random

import pytest

from leoroute.transport.tcp import scoreboard, sender
from tests.transport.support import Ends, transfer


def unruly_network(draws):
    loss, copies = draws.choice([0, 0.02, 0.2, 0.5]), draws.choice([0, 0.1])
    delay_s, jitter_s = draws.choice([0.001, 0.05, 0.6]), draws.choice([0, 0.01, 0.5])
    starts_s = [draws.uniform(0, 4) for _ in range(draws.randrange(3))]
    outages = [(s, s + draws.choice([0.05, 1, 200]), draws.choice("<>=")) for s in starts_s]

    def arrival_s(now, is_ack):
        is_out = any(a <= now < b and way in ("=", "<>"[is_ack]) for a, b, way in outages)
        if is_out or (now < 300 and draws.random() < loss):
            return []
        count = 1 + (draws.random() < copies)
        return [now + delay_s + jitter_s * draws.random() for _ in range(count)]

    return arrival_s


def assert_counts_are_right(board, rows):
    own = [scoreboard.segment_at(board, rows, n) for n in range(board.snd_una, board.snd_nxt)]
    lost = sum(one.is_lost and not one.sacked_until for one in own)
    flying = [one for one in own if not (one.sacked_until or one.is_lost)]
    assert (board.pipe, board.lost) == (len(flying), lost)
    assert board.sacked == len(own) - len(flying) - lost
    assert board.retransmitted == sum(one.was_retransmitted for one in flying)


@pytest.mark.parametrize("algorithm", ["reno", "cubic", "bbr"])
def test_every_segment_is_delivered_once_and_in_order(algorithm):
    for seed in range(120):
        draws = random.Random(seed)
        ends, arrived = Ends(algorithm, size := draws.choice([1, 2, 11, 150])), set()
        ends.tcb.application.write_segments = 6
        ends.tcb.application.write_interval_s = draws.choice([0, 0, 0.1])
        in_order = 0
        for sequence in transfer(ends, unruly_network(draws), until_s=5000):
            arrived.add(sequence)
            while in_order in arrived:
                in_order += 1
            assert ends.tcb.board.snd_una <= ends.receiver.rcv_nxt == in_order, seed
            assert_counts_are_right(ends.tcb.board, ends.rows)
        assert ends.tcb.board.snd_una == ends.receiver.rcv_nxt == size, seed
        assert sender.loss_timer_s(ends.tcb) == math.inf

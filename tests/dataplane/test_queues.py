"""The queue disciplines on one link, against the RFCs' formulas and plain models."""

import math
import struct
from collections import Counter
from itertools import accumulate, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from leoroute.dataplane import ipv4, link
from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.packet import CE, CUT, ECT, IN_FLIGHT, QUEUE_FULL, Packet
from leoroute.dataplane.queues.state import DISCIPLINES, Queue
from leoroute.dataplane.tables import table_of, view_of

#: Sending 1,000 bytes takes this long. It is a power of two, so that times add up exactly.
TICK_S = 2**-10


def play(queue, arrivals, limit=10_000, cut_s=math.inf, **keys):
    """`arrivals` has each packet's time and fields. Gives the packets, in the order of their ends.
    A packet's `tag` is its place in `arrivals`, and its `at_s` is when it arrived or was lost."""
    port, settings = (
        view_of(Port, table_of(Port, 1))[0],
        view_of(Settings, table_of(Settings, 1))[0],
    )
    queues, packets, ended = view_of(Queue, table_of(Queue, 1100)), {}, []
    settings.byte_s, settings.queue_packets = TICK_S / 1000, limit
    port.discipline, port.first_queue = DISCIPLINES[queue], 1
    for name, value in {"target_s": 0.005, "interval_s": 0.1, **keys}.items():
        setattr(port, name, value)

    def run(until_s):
        while port.first and (t_s := link.next_arrival_s(port, packets)) <= until_s:
            if slot := link.take_arrival(port, queues, packets, t_s):
                ended.append(packets[slot])

    for tag, (t_s, fields) in enumerate(arrivals):
        run(t_s)
        packets[tag + 1] = Packet(**{"wire_bytes": 1000, "tag": tag, **fields})
        if not link.enqueue(port, settings, queues, packets, tag + 1, t_s):
            ended.append(packets[tag + 1])
    run(cut_s)
    if cut_s < math.inf:
        link.cut(port, queues, packets, cut_s)
        run(math.inf)
    assert (port.queued, port.waiting_bytes, port.dropped.first) == (0, 0, 0)
    assert port.queue_drops == len(dropped(ended))
    return ended


def burst(count, at_s=0, **fields):
    return [(at_s, fields)] * count


def delivered(ended):
    return [packet for packet in ended if packet.fate == IN_FLIGHT]


def dropped(ended):
    return [packet for packet in ended if packet.fate == QUEUE_FULL]


def tags(packets):
    return [packet.tag for packet in packets]


@pytest.mark.parametrize(
    ("queue", "kept"), [("drop-tail", [0, 1, 2, 3]), ("drop-front", [0, 7, 8, 9])]
)
def test_a_full_queue_loses_the_newest_or_the_oldest(queue, kept):
    assert tags(delivered(play(queue, burst(10), limit=3))) == kept


@pytest.mark.parametrize("queue", ["codel", "fq-codel"])
def test_codel_drops_by_the_control_law_of_rfc_8289(queue):
    times_s = [packet.at_s for packet in dropped(play(queue, burst(2000)))]
    first_s = math.ceil((math.ceil(0.005 / TICK_S) * TICK_S + 0.1) / TICK_S) * TICK_S
    law_s = accumulate((0.1 / math.sqrt(n) for n in range(1, len(times_s))), initial=first_s)
    assert len(times_s) > 80
    assert times_s == pytest.approx([math.ceil(round(t_s / TICK_S, 6)) * TICK_S for t_s in law_s])


def test_codel_lets_a_burst_pass_that_drains_within_its_interval():
    assert not dropped(play("codel", burst(100) + burst(100, at_s=0.2)))


def test_codel_resumes_at_its_last_rate_only_after_a_short_rest():
    def first_gap_s(again_s):
        ended = play("codel", burst(1000) + burst(1000, again_s))
        first, second, *_ = (p.at_s for p in dropped(ended) if p.at_s > again_s)
        return second - first

    drops = len(dropped(play("codel", burst(1000))))
    assert first_gap_s(1.2) == pytest.approx(0.1 / math.sqrt(drops - 1), abs=TICK_S)
    assert first_gap_s(4) == pytest.approx(0.1, abs=TICK_S)


@pytest.mark.parametrize("queue", ["codel", "fq-codel"])
@pytest.mark.parametrize(
    ("ecn", "tos", "is_marked"),
    [(True, ECT, True), (True, 1, True), (True, 0, False), (False, ECT, False)],
)
def test_a_mark_takes_a_drops_place_only_if_queue_and_packet_allow_it(queue, ecn, tos, is_marked):
    ended = play(queue, burst(200, tos=46 << 2 | tos), marks_ecn=ecn)
    marked = [packet for packet in ended if packet.tos == 46 << 2 | CE]
    assert (tags(marked), tags(dropped(ended))) == (([109], []) if is_marked else ([], [109]))


def test_fq_codel_shares_bytes_equally_whatever_the_packets_sizes():
    arrivals = burst(60, flow=1, wire_bytes=1500) + burst(900, flow=2, wire_bytes=100)
    sent = Counter()
    for packet in play("fq-codel", arrivals, interval_s=99)[1:500]:
        sent[packet.flow] += packet.wire_bytes
        assert abs(sent[1] - sent[2]) <= 1514 + 1500


def test_fq_codel_lets_a_sparse_flow_overtake_and_drops_from_the_fattest():
    arrivals = burst(50, flow=1) + burst(1, 10.5 * TICK_S, flow=2)
    (sparse,) = (packet for packet in play("fq-codel", arrivals) if packet.flow == 2)
    assert sparse.at_s == pytest.approx(12 * TICK_S)
    crowded = play("fq-codel", burst(11, flow=1) + burst(1, flow=2), limit=10)
    assert tags(dropped(crowded)) == [1, 2, 3, 4, 5]


@given(
    st.lists(st.tuples(st.integers(0, 63), st.booleans()), min_size=1, max_size=30), st.booleans()
)
def test_priority_is_a_stable_sort_by_class_with_control_on_top(kinds, control_first):
    arrivals = burst(1) + [(0, {"tos": dscp << 2, "is_control": own}) for dscp, own in kinds]
    ranks = [8 if own and control_first else dscp // 8 for dscp, own in kinds]
    ended = play("drop-tail", arrivals, has_priority=True, puts_control_first=control_first)
    assert tags(ended)[1:] == sorted(range(1, len(arrivals)), key=lambda tag: -ranks[tag - 1])
    assert tags(play("drop-tail", arrivals)) == list(range(len(arrivals)))


def test_a_full_band_takes_no_room_from_another():
    ended = play("drop-tail", burst(9) + burst(3, tos=46 << 2), limit=2, has_priority=True)
    assert tags(delivered(ended)) == [0, 9, 10, 1, 2]


FIELDS = st.fixed_dictionaries(
    {
        "wire_bytes": st.sampled_from([0, 64, 1000, 1500]),
        "flow": st.sampled_from([1, 2, 3, 1025]),
        "tos": st.sampled_from([0, ECT, 46 << 2]),
    }
)


@given(
    st.sampled_from(list(DISCIPLINES)),
    st.lists(st.tuples(st.sampled_from([0, 0, 0, TICK_S, 0.02]), FIELDS), max_size=80),
    st.integers(1, 12),
    st.booleans(),
    st.sampled_from([0, 2 * TICK_S, math.inf]),
)
def test_every_packet_ends_once_and_no_flow_is_reordered(queue, steps, limit, priority, cut_in_s):
    times_s = list(accumulate(gap_s for gap_s, _ in steps))
    arrivals = [(t_s, fields) for t_s, (_, fields) in zip(times_s, steps, strict=True)]
    keys = {"target_s": TICK_S, "interval_s": 2 * TICK_S, "marks_ecn": True}
    cut_s = max(times_s, default=0) + cut_in_s
    ended = play(queue, arrivals, limit, cut_s, has_priority=priority, **keys)
    assert sorted(tags(ended)) == list(range(len(steps)))
    assert {packet.fate for packet in ended} <= {IN_FLIGHT, QUEUE_FULL, CUT}
    assert all(packet.wire_bytes for packet in dropped(ended)), "tracers are never dropped"
    sent = [packet for packet in delivered(ended) if packet.wire_bytes]
    for a, b in pairwise(sorted(sent, key=lambda p: (p.flow, p.tos >> 2))):
        assert (a.flow, a.tos >> 2) != (b.flow, b.tos >> 2) or a.tag < b.tag


@given(st.binary(min_size=20, max_size=20), st.integers(0, 255))
def test_a_new_tos_keeps_the_checksum_right(header, tos):
    def ones_sum(data):
        return sum(struct.unpack("!10H", data)) % 0xFFFF

    ip = bytearray(b"\x45" + header[1:10] + b"\0\0" + header[12:])
    ip[10:12] = (0xFFFF - (ones_sum(ip) or 0xFFFF)).to_bytes(2)
    ipv4.set_tos(memoryview(ip), tos)
    assert (ip[1], ones_sum(ip)) == (tos, 0)

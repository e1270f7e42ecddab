"""One link on a fake clock, as the compiled loop drives it and as the link process does."""

import math
from collections import Counter
from itertools import combinations, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import expon, kstest

from leoroute.dataplane import link, loop
from leoroute.dataplane.link_state import Port, Settings
from leoroute.dataplane.loop import END, FORWARD, Answer
from leoroute.dataplane.packet import CUT, DELIVERED, QUEUE_FULL, RANDOM_LOSS, Packet
from leoroute.dataplane.queues.state import Queue
from leoroute.dataplane.tables import compiled, table_of, view_of

# A trace has steps (time, what, value). The rate is in bytes a second.
START = [(0, "rate", 1000), (0, "delay_s", 0.5), (0, "queue_packets", 100)]
END_S = 1e6


class Link:
    def __init__(self):
        self.tables = table_of(Settings, 1), table_of(Port, 1), table_of(Queue, 2000)
        self.settings = view_of(Settings, self.tables[0])[0]
        self.port = view_of(Port, self.tables[1])[0]
        self.queues = view_of(Queue, self.tables[2])
        self.port.random, self.port.first_queue = 2**62 + 12345, 1
        #: For each packet as it ends: its number, its fate, and the time.
        self.ended = []

    @classmethod
    def play(cls, trace):
        own, sent = cls(), 0
        for t_s, what, value in [*START, *trace]:
            own.run(t_s := float(t_s))
            if what == "send":
                own.send(t_s, value, sent := sent + 1)
                continue
            if what == "rate":
                own.settings.byte_s = 1 / value if value else math.inf
            elif what != "cut":
                setattr(own.settings, what, value)
            own.change(t_s, what == "cut")
        own.run(END_S)
        return own

    @property
    def arrivals(self):
        return {number: t_s for number, fate, t_s in self.ended if fate == DELIVERED}


class Compiled(Link):
    def __init__(self):
        super().__init__()
        self.plane = loop.data_plane(*self.tables, 0, 2, 2000)
        self.plane.answers[:] = [Answer(FORWARD, 1), Answer(END, fate=DELIVERED)]

    def send(self, t_s, size, number):
        compiled(loop.send)(self.plane, t_s, 0, size, 0, 0, 2 * number)  # not EXPRESS

    def change(self, t_s, is_cut):
        if is_cut:
            compiled(loop.cut)(self.plane, 0, t_s)
        compiled(loop.apply_settings)(self.plane, t_s)

    def run(self, until_s):
        while (reason := compiled(loop.advance)(self.plane, until_s)) != loop.IDLE:
            if reason == loop.ENDED:
                packet = self.plane.packets[(status := self.plane.status[0])["slot"]]
                self.ended.append((packet["tag"] // 2, packet["fate"], status["now_s"]))
                compiled(loop.release)(self.plane)


class Interpreted(Link):
    def __init__(self):
        super().__init__()
        self.packets = {}

    def send(self, t_s, size, number):
        self.packets[number] = Packet(wire_bytes=size)
        if not link.enqueue(self.port, self.settings, self.queues, self.packets, number, t_s):
            self.ended.append((number, self.packets[number].fate, t_s))

    def change(self, t_s, is_cut):
        if is_cut:
            link.cut(self.port, self.queues, self.packets, t_s)
        if self.port.first:
            link.apply_settings(self.port, self.settings, self.queues, self.packets, t_s)

    def run(self, until_s):
        while self.port.first and (t_s := link.next_arrival_s(self.port, self.packets)) <= until_s:
            if number := link.take_arrival(self.port, self.queues, self.packets, t_s):
                self.ended.append((number, self.packets[number].fate or DELIVERED, t_s))


both = pytest.mark.parametrize("kind", [Compiled, Interpreted])


def burst(count, size=1000, at_s=0):
    return [(at_s, "send", size)] * count


@both
def test_frames_keep_their_order_when_the_delay_shrinks(kind):
    frame_s = 1500 * 8 / 500e6
    trace = [(0, "rate", 500e6 / 8), (0, "delay_s", 0.005)]
    for number in range(12):
        trace += [(number * frame_s, "delay_s", 0.0049)] * (number == 3)
        trace += burst(1, 1500, number * frame_s)
    arrivals = kind.play(trace).arrivals
    assert list(arrivals) == list(range(1, 13))
    assert arrivals[4] == arrivals[5] == arrivals[6], "they catch up with those before them"
    assert arrivals[12] == pytest.approx(12 * frame_s + 0.0049)


@both
@pytest.mark.parametrize(
    ("changes", "arrivals_s"),
    [
        ([], [1.5, 2.5, 3.5]),
        ([(1.5, "rate", 500)], [1.5, 3, 5]),
        ([(1.5, "rate", 4000)], [1.5, 2.125, 2.375]),
        ([(1.5, "rate", 0), (10, "rate", 1000)], [1.5, 11, 12]),
        ([(1.5, "rate", 0)], [1.5]),
        ([(1.25, "delay_s", 2)], [1.5, 4, 5]),
        ([(1.25, "loss", 1)], [1.5]),
        ([(0.5, "queue_packets", 1), (0.5, "send", 1000)], [1.5, 2.5, 3.5]),
        ([(0.5, "send", 0), (0.5, "send", 1000)], [1.5, 2.5, 3.5, 3.5, 4.5]),
        ([(2.25, "cut", None), (2.25, "send", 1000)], [1.5, 3.75]),
        ([(0, "delay_s", 9), (4, "cut", None), (4, "delay_s", 1), (4, "send", 1000)], [6]),
        ([(1.25, "paused_until_s", 9), (1.25, "has_grants", True)], [1.5, 9.5, 10.5]),
    ],
)
def test_a_change_holds_for_what_waits_and_not_for_what_has_left(kind, changes, arrivals_s):
    assert list(kind.play(burst(3) + changes).arrivals.values()) == pytest.approx(arrivals_s)


@both
def test_the_queue_holds_its_size_beside_the_packet_being_sent(kind):
    played = kind.play([(0, "queue_packets", 2), *burst(5), *burst(2, at_s=1)])
    assert list(played.arrivals) == [1, 2, 3, 6]
    assert (played.port.queue_drops, played.port.packets) == (3, 4)
    assert (played.port.busy_s, played.port.waited_s) == pytest.approx((4, 0 + 1 + 2 + 2))


@both
@pytest.mark.parametrize(
    ("changes", "busy_s"),
    [
        ([(11.5, "rate", 500)], 1.5 + 3),
        ([(11.5, "rate", 0), (20, "rate", 4000)], 1.5 + 0.375),
        ([(11.5, "cut", None)], 1.5),
        ([(11.5, "rate", 0), (20, "cut", None)], 1.5),
        ([(20, "cut", None)], 3),
        ([(10, "delay_s", 9), (15, "cut", None)], 3),
    ],
)
def test_a_link_is_busy_while_bits_leave_and_not_while_it_holds_them(kind, changes, busy_s):
    assert kind.play(burst(3, at_s=10) + changes).port.busy_s == pytest.approx(busy_s)


@both
def test_a_tracer_does_not_wait_for_a_grant(kind):
    trace = [(0, "paused_until_s", 9), (0, "has_grants", True), (1, "send", 0), (1, "send", 1000)]
    assert kind.play(trace).arrivals == {1: 1.5, 2: 9.5}


def traces(**more):
    values = {"send": st.integers(0, 1500), "rate": st.sampled_from([0, 300, 1000, 7000, 1e6])}
    steps = [st.tuples(st.just(what), value) for what, value in (values | more).items()]
    gaps = st.sampled_from([0, 0, 0.001, 0.07, 0.3, 1.1])

    def timed(drawn):
        times = [sum(gap for gap, _ in drawn[: n + 1]) for n in range(len(drawn))]
        trace = [(t_s, *step) for t_s, (_, step) in zip(times, drawn, strict=True)]
        return [*trace, (times[-1], "rate", 1000)]  # so that nothing is held for ever

    step = st.booleans().flatmap(lambda sends: steps[0] if sends else st.one_of(steps))
    return st.lists(st.tuples(gaps, step), min_size=20, max_size=80).map(timed)


STEADY_DELAY = {"loss": st.sampled_from([0, 0.3]), "queue_packets": st.integers(1, 8)}
ANYTHING = traces(
    **STEADY_DELAY,
    delay_s=st.floats(0, 2),
    cut=st.none(),
    has_grants=st.booleans(),
    grant_interval_s=st.floats(0, 1),
    paused_until_s=st.floats(0, 20),
)


def sizes(trace):
    return dict(enumerate((size for _, what, size in trace if what == "send"), start=1))


def allowed_bytes(trace, from_s, until_s):
    rates = [(t_s, rate) for t_s, what, rate in START + trace if what == "rate"]
    spans = pairwise([*rates, (math.inf, 0)])
    return sum(rate * max(min(b, until_s) - max(a, from_s), 0) for (a, rate), (b, _) in spans)


@given(ANYTHING)
def test_order_is_kept_and_every_packet_ends_once_for_a_counted_reason(trace):
    played, size = Compiled.play(trace), sizes(trace)
    assert sorted(number for number, _, _ in played.ended) == list(size)
    assert list(played.arrivals) == sorted(played.arrivals)
    assert list(played.arrivals.values()) == sorted(played.arrivals.values())
    fates, port = Counter(fate for number, fate, _ in played.ended if size[number]), played.port
    assert fates.keys() <= {DELIVERED, QUEUE_FULL, RANDOM_LOSS, CUT}
    counted = port.queue_drops, port.random_drops, port.cut_drops
    assert counted == (fates[QUEUE_FULL], fates[RANDOM_LOSS], fates[CUT])
    assert (port.queued, port.waiting_bytes, played.plane.status["slots_used"]) == (0, 0, 0)


@given(ANYTHING)
def test_compiled_or_not_the_link_does_the_same(trace):
    one, other = Compiled.play(trace), Interpreted.play(trace)
    assert sorted(one.ended) == sorted(other.ended)
    assert one.port.random == other.port.random


@given(traces(**STEADY_DELAY, cut=st.none()))
def test_no_interval_carries_more_than_its_rate_allows(trace):
    size, arrivals = sizes(trace), Compiled.play(trace).arrivals
    for first, last in combinations(arrivals, 2):
        carried = sum(size[number] for number in arrivals if first < number <= last)
        assert carried <= allowed_bytes(trace, arrivals[first] - 0.5, arrivals[last] - 0.5) + 1e-6


@given(traces())
def test_the_link_is_never_idle_while_a_packet_waits(trace):
    """So each packet takes exactly its own bytes of the rate, from when it could start."""
    size, arrivals, free_s = sizes(trace), Compiled.play(trace).arrivals, 0
    for number, sent_s in enumerate((t for t, what, _ in trace if what == "send"), start=1):
        start_s, free_s = max(sent_s, free_s), arrivals[number] - 0.5
        assert allowed_bytes(trace, start_s, free_s) == pytest.approx(size[number], abs=1e-6)


def test_random_loss_has_its_rate():
    trace = [(0, "loss", 0.25), *((n, "send", 100) for n in range(8000))]
    assert Interpreted.play(trace).port.random_drops == pytest.approx(2000, abs=120)


def test_the_wait_for_a_grant_is_exponential():
    trace = [(0, "grant_interval_s", 0.02), (0, "has_grants", True)]
    arrivals = Interpreted.play(trace + [(n, "send", 100) for n in range(1, 2001)]).arrivals
    waits_s = [t_s - number - 0.6 for number, t_s in arrivals.items()]
    assert kstest(waits_s, expon(scale=0.02).cdf).pvalue > 0.05


def test_bursts_of_loss_are_a_markov_chain_with_that_share_and_that_mean_length():
    """Bursts of 2 s take 40 % of the time, so the gaps last 3 s. A packet leaves every second."""
    trace = [(0, "loss", 0.4), (0, "burst_s", 2), *((n, "send", 100) for n in range(20_000))]
    steps = Counter(pairwise(fate == RANDOM_LOSS for _, fate, _ in Interpreted.play(trace).ended))
    chances = [steps[was, True] / (steps[was, True] + steps[was, False]) for was in (False, True)]
    transitions = expm([[-1 / 3, 1 / 3], [1 / 2, -1 / 2]])
    assert chances == pytest.approx(transitions[:, 1], abs=0.015)

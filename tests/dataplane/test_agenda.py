"""The heap of events, against a sorted list."""

from hypothesis import given
from hypothesis import strategies as st

from leoroute.dataplane import agenda
from leoroute.dataplane.agenda import Agenda, Event
from leoroute.dataplane.tables import c_struct, table_of, view_of

#: Few times, so that many events share one.
TIMES_S = st.integers(0, 6)
STEPS = st.tuples(st.sampled_from(["add", "add", "add", "remove", "postpone", "reverse"]), TIMES_S)


@given(st.lists(STEPS, min_size=30, max_size=80))
def test_events_come_by_time_and_then_in_the_order_of_their_making(steps):
    own, events, expected = c_struct(Agenda)(), view_of(Event, table_of(Event, 80)), []
    for number, (step, t_s) in enumerate(steps + [("remove", 0)] * len(steps)):
        if step == "add":
            agenda.add(own, events, t_s, number)
            expected.append((t_s, number, number))
        elif step == "reverse":
            for place in range(own.size):
                events[place].due_s = 6 - events[place].due_s
            agenda.reorder(own, events)
            expected = [(6 - due_s, *rest) for due_s, *rest in expected]
        elif expected and step == "postpone":
            agenda.postpone_first(own, events, events[0].due_s + t_s)
            expected[0] = (expected[0][0] + t_s, number, expected[0][2])
        elif expected:
            agenda.remove_first(own, events)
            del expected[0]
        expected.sort()
        assert own.size == len(expected)
        if expected:
            assert (events[0].due_s, events[0].subject) == expected[0][::2]

"""The pending events, as a binary heap. Simultaneous events come in the order of scheduling."""

from leoroute.dataplane.tables import Int64, Table


class Event:
    due_s: float
    order: Int64
    #: A packet's slot; or, for the next arrival on a link, `~port` of the port that sends on it.
    subject: int


class Agenda:
    size: int
    last_order: Int64


def add(agenda: Agenda, events: Table[Event], due_s: float, subject: int) -> None:
    place = agenda.size
    agenda.size += 1
    while place and events[(place - 1) >> 1].due_s > due_s:
        events[place] = events[(place - 1) >> 1]
        place = (place - 1) >> 1
    agenda.last_order += 1
    event = events[place]
    event.due_s, event.order, event.subject = due_s, agenda.last_order, subject


def postpone_first(agenda: Agenda, events: Table[Event], due_s: float) -> None:
    agenda.last_order += 1
    _sift_down(agenda, events, 0, due_s, agenda.last_order, events[0].subject)


def remove_first(agenda: Agenda, events: Table[Event]) -> None:
    agenda.size -= 1
    last = events[agenda.size]
    _sift_down(agenda, events, 0, last.due_s, last.order, last.subject)


def reorder(agenda: Agenda, events: Table[Event]) -> None:
    """Restores the heap after the events' times have been changed in place."""
    for place in range(agenda.size // 2 - 1, -1, -1):
        event = events[place]
        _sift_down(agenda, events, place, event.due_s, event.order, event.subject)


def _sift_down(
    agenda: Agenda, events: Table[Event], place: int, due_s: float, order: int, subject: int
) -> None:
    while 2 * place + 1 < agenda.size:
        child = 2 * place + 1
        if child + 1 < agenda.size:
            child += _is_before(events[child + 1], events[child].due_s, events[child].order)
        if not _is_before(events[child], due_s, order):
            break
        events[place] = events[child]
        place = child
    event = events[place]
    event.due_s, event.order, event.subject = due_s, order, subject


def _is_before(event: Event, due_s: float, order: int) -> bool:
    return (event.due_s < due_s) | ((event.due_s == due_s) & (event.order < order))

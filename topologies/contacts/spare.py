"""Pairs up the spare lasers of three-laser satellites, as peers come and go."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator

from topologies.constellation import Constellation
from topologies.contacts.contact import REPOINT_S, Contact
from topologies.contacts.windows import Window


def spare_contacts(constellation: Constellation, windows: list[Window]) -> Iterator[Contact]:
    """Each idle third laser takes the contact that will last longest, and keeps it to its end.

    At most half of a plane's third lasers face the same neighbouring plane, so that the other
    neighbour is not left out.
    """
    rank = {wire.link: n for n, wire in enumerate(constellation.wires)}
    shares = [
        math.ceil(max(map(len, shell.planes)) / 2) if len(shell.planes) > 2 else math.inf
        for shell in constellation.fleet.shells
    ]
    coming = sorted(windows, key=lambda window: window.start_s, reverse=True)
    freed: list[tuple[float, Window]] = []
    open_now: list[Window] = []
    busy: set[int] = set()
    between: Counter[tuple[int, ...]] = Counter()

    def planes(window: Window) -> tuple[int, ...]:
        return tuple(constellation.plane_of[list(window.link)].tolist())

    while coming or (freed and freed[0][0] < math.inf):
        now = min(coming[-1].start_s if coming else math.inf, freed[0][0] if freed else math.inf)
        while coming and coming[-1].start_s <= now:
            open_now.append(coming.pop())
        while freed and freed[0][0] <= now:
            busy.difference_update((ended := heapq.heappop(freed)[1]).link)
            between[planes(ended)] -= 1
        start_s = round(now + constellation.acquisition_s, 3)
        open_now = [window for window in open_now if window.end_s > start_s]
        choices = [window for window in open_now if busy.isdisjoint(window.link)]
        for window in sorted(choices, key=lambda window: (-window.end_s, rank[window.link])):
            share = shares[constellation.shell_of[window.link[0]]]
            if busy.isdisjoint(window.link) and between[planes(window)] < share:
                busy.update(window.link)
                between[planes(window)] += 1
                heapq.heappush(freed, (window.end_s + REPOINT_S, window))
                yield Contact(constellation.wires[rank[window.link]], start_s, window.end_s)

"""Looks for loops while switches change from one set of rules to the next.

Switches take new rules at different moments. So at each switch the search follows a packet under
every rule set that the switch has had, which covers every order in which the updates could have
come.
"""

from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from flows.memo import LazyDict
from flows.switch.model import Fate, ModelSwitch
from flows.switch.walk import Arrival, WorkingWire, leave, without_ttl
from topologies.ground.hosts import Hosts

# A drop is no violation here: a switch cannot know of a path before it has been told.
_VIOLATIONS: tuple[Fate, ...] = "loop", "label overflow", "misdelivered"


class SwitchState(NamedTuple):
    switch: ModelSwitch
    #: When the switch got these rules.
    since_s: float
    live_ports: frozenset[int]


class Step(NamedTuple):
    arrival: Arrival
    #: When the switch got the rules that send the packet on.
    since_s: float


# The arrivals and fates that a search has reached, each with the step that first led there. A start
# has None, unless a step leads back to it.
_Found = dict[Arrival | Fate, Step | None]


class Violation(NamedTuple):
    fate: Fate
    #: Once round the loop, or else the packet's whole way.
    steps: list[Step]


class MixedRules:
    """Every mix of the switches' old and new rules, over a stretch of time in which no link
    changes."""

    def __init__(
        self,
        states: Callable[[int], Sequence[SwitchState]],
        hosts: Hosts,
        working_wire: WorkingWire,
    ) -> None:
        """`states(node)` gives the states that the node's switch goes through, in order."""
        self._states, self._hosts, self._working_wire = states, hosts, working_wire
        #: For each arrival met so far: where it can lead, and when the switch got the rules that
        #: lead there.
        self.onward: dict[Arrival, dict[Arrival | Fate, float]] = LazyDict(self._choices)

    def violation(self, starts: Sequence[Arrival]) -> Violation | None:
        """A violation that a packet from `starts` can meet, if any. Of several loops, the
        shortest."""
        came_by = self._search(starts)
        for fate in _VIOLATIONS:
            if fate in came_by:
                return Violation(fate, _way_to(fate, came_by, starts))
        graph = {each: self.onward[each] for each in came_by if not isinstance(each, str)}
        try:
            TopologicalSorter(graph).prepare()
        except CycleError:
            searches = ((each, self._search([each])) for each in graph)
            loops = [_way_to(each, found, [each]) for each, found in searches if found[each]]
            return Violation("loop", min(loops, key=len))
        return None

    def last_way(self, start: Arrival) -> list[Arrival]:
        """The arrivals on the way from `start` under each switch's last rules. Packets may be at
        any of them when the stretch ends."""
        way: dict[Arrival, None] = {}
        onward: Arrival | Fate = start
        while not isinstance(onward, str) and onward not in way:
            way[onward] = None
            onward = self._step(onward, self._states(onward.node)[-1])
        return list(way)

    def _search(self, starts: Sequence[Arrival]) -> _Found:
        """Finds all that can follow from `starts`, breadth first."""
        came_by: _Found = dict.fromkeys(queue := list(starts))
        for arrival in queue:
            for onward, since_s in self.onward[arrival].items():
                if onward not in came_by and not isinstance(onward, str):
                    queue.append(onward)
                came_by[onward] = came_by.get(onward) or Step(arrival, since_s)
        return came_by

    def _choices(self, arrival: Arrival) -> dict[Arrival | Fate, float]:
        """Where the arrival can lead, each with the time of the first rule set that leads there."""
        states = reversed(self._states(arrival.node))
        return {self._step(arrival, state): state.since_s for state in states}

    def _step(self, arrival: Arrival, state: SwitchState) -> Arrival | Fate:
        node, in_port, packet = arrival
        output = state.switch.forward(packet, in_port, state.live_ports.__contains__)
        onward = leave(self._hosts, self._working_wire, node, output)
        if isinstance(onward, str):
            return onward
        return onward._replace(packet=without_ttl(onward.packet))


def _way_to(end: Arrival | Fate, came_by: _Found, starts: Sequence[Arrival]) -> list[Step]:
    steps: list[Step] = []
    while (step := came_by[end]) and not (steps and end in starts):
        steps.append(step)
        end = step.arrival
    return steps[::-1]

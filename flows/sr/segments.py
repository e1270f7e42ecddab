"""A domain's routes while nothing has failed: a segment label takes a packet to its exit."""

from collections import defaultdict
from functools import cached_property

from flows.fib import UNREACHABLE, Transit, Way
from flows.labels import LOOSE_TTL, Labels
from flows.sr.exits import Exit, Exits


class Segments:
    """A domain's segments. They follow the routes hop for hop, so a switch may pop a segment's
    label and go by the station's."""

    def __init__(self, exits: Exits, labels: Labels) -> None:
        self._exits, self._routes, self._labels = exits, exits.routes, labels
        self._view = exits.routes.view

    def entry(self, member: int, station: int) -> Way:
        way_out = self._exits.of(member, station)
        return self._entry(member, station, way_out) if way_out else UNREACHABLE

    @cached_property
    def entries(self) -> dict[int, dict[int, Way]]:
        """Each member's entries, by the label of each station other than the member itself."""
        entries = {member: dict[int, Way]() for member in self._exits.members}
        for station, exits in self._exits.by_station.items():
            label = self._labels.station(station)
            for member in self._exits.members - {station}:
                entries[member][label] = UNREACHABLE
            for way_out, members in exits.items():
                for member in members:
                    entries[member][label] = self._entry(member, station, way_out)
        return entries

    @cached_property
    def transits(self) -> dict[int, dict[int, Transit]]:
        """Each member's next hop for each segment. Two stations' routes to one exit can part at a
        member, if two ways are equally short. That member holds no rule for the segment."""
        choices: dict[tuple[int, int, bool], set[int]] = defaultdict(set)
        for station, exits in self._exits.by_station.items():
            hops = self._routes.tree(station).next_hop
            for (last, beyond), members in exits.items():
                label = self._label((last, beyond))
                for member in members:
                    if member != last or beyond not in self._view.stations:
                        choices[member, label, member == last].add(hops[member])
        found = {member: dict[int, Transit]() for member in self._exits.members}
        for (member, label, is_last), (hop, *others) in choices.items():
            if not others:
                found[member][label] = self._view.ports[member][hop], is_last
        return found

    def _entry(self, member: int, station: int, way_out: Exit) -> Way:
        port = self._view.ports[member][self._routes.tree(station).next_hop[member]]
        return (port, None, 0) if member == way_out[0] else (port, self._label(way_out), LOOSE_TTL)

    def _label(self, way_out: Exit) -> int:
        """The label of the segment to an exit. A node segment's last node has no rule for the
        label, and so pops it."""
        last, beyond = way_out
        if beyond in self._view.stations:
            return self._labels.node(last)
        return self._labels.adjacency(last, self._view.ports[last][beyond])

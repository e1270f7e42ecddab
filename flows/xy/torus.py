"""The twisted torus of Qi et al.'s theorems 1 and 2, and the primary and secondary paths on it."""

from collections.abc import Iterator
from functools import cache
from itertools import chain, repeat

from topologies.base.links import Link, link_between
from topologies.space.wiring import AFT, EAST, FORE, WEST

#: Directions are named by their ports.
DIRECTIONS = (EAST, WEST, FORE, AFT)
OPPOSITE = {EAST: WEST, WEST: EAST, FORE: AFT, AFT: FORE}


class Torus:
    def __init__(self, planes: int, per_plane: int, phase: int, shift: int) -> None:
        self.size = planes * per_plane
        self._planes, self._per_plane, self._shift = planes, per_plane, shift
        #: The slots gained by going once around the Earth.
        self._twist = (phase + shift * planes) % per_plane
        #: satellite -> direction -> satellite
        self.neighbours: list[dict[int, int]] = [{} for _ in range(self.size)]
        for node, around in enumerate(self.neighbours):
            plane, slot = divmod(node, per_plane)
            gain = shift + phase if plane == planes - 1 else shift
            around[EAST] = (plane + 1) % planes * per_plane + (slot + gain) % per_plane
            around[FORE] = plane * per_plane + (slot + 1) % per_plane
            for direction in (EAST, FORE):
                self.neighbours[around[direction]][OPPOSITE[direction]] = node
        self._shortest = cache(self._find_shortest)

    def offset(self, source: int, target: int) -> tuple[int, int]:
        """Hops east and hops forward on a path with the fewest hops."""
        planes = target // self._per_plane - source // self._per_plane
        return self._shortest(planes, (target - source - planes * self._shift) % self._per_plane)

    def hops(self, source: int, target: int) -> int:
        return sum(map(abs, self.offset(source, target)))

    def paths(self, source: int, target: int) -> tuple[list[int], dict[int, Iterator[int]]]:
        """The primary directions, and the moves of the primary or secondary path in each one."""
        x, y = self.offset(source, target)
        legs = {EAST if x > 0 else WEST: abs(x), FORE if y > 0 else AFT: abs(y)}
        primary = [direction for direction, count in legs.items() if count]
        moves: dict[int, Iterator[int]] = {}
        for along, across in (legs, reversed(legs)):
            ahead, aside = repeat(along, legs[along]), legs[across]
            if legs[along]:
                moves[along] = chain(ahead, repeat(across, aside))
            # A secondary path takes one hop in a direction that is not primary, runs along the
            # other axis, and finishes along the first.
            secondary = [OPPOSITE[along]] if legs[along] else [OPPOSITE[along], along]
            for off in secondary if aside else ():
                back = repeat(OPPOSITE[off], legs[along] + 1)
                moves[off] = chain([off], repeat(across, aside), back)
        return primary, moves

    def links(self, node: int, moves: Iterator[int]) -> Iterator[Link]:
        for direction in moves:
            before, node = node, self.neighbours[node][direction]
            yield link_between(before, node)

    def _find_shortest(self, planes: int, slots: int) -> tuple[int, int]:
        """The paper tries one way east and one west. With few planes, more laps can be shorter."""
        laps, half = self._per_plane // self._planes + 2, self._per_plane // 2
        ways = (
            (
                planes + lap * self._planes,
                (slots - lap * self._twist + half) % self._per_plane - half,
            )
            for lap in range(-laps, laps + 1)
        )
        return min(ways, key=lambda way: (abs(way[0]) + abs(way[1]), abs(way[0]), -way[0]))

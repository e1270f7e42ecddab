"""One satellite's choice of next hop: pre-detour, loop avoidance and the assessment vectors."""

from collections.abc import Collection, Sequence, Set
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from flows.xy.torus import DIRECTIONS, Torus
from topologies.base.links import Link


class Choice(NamedTuple):
    direction: int
    #: The packet's node list as it leaves.
    record: tuple[int, ...]


@dataclass(frozen=True)
class Chooser:
    torus: Torus
    flood_ttl: int
    secondary_state: bool = True
    full_record: bool = False

    def choose(
        self,
        node: int,
        target: int,
        available: Collection[int],
        known_failed: Set[Link],
        previous: int | None = None,
        record: tuple[int, ...] = (),
    ) -> Choice | None:
        """The packet's next direction and node list; None if it has been everywhere that it can
        go."""
        around = self.torus.neighbours[node]
        direction, is_primary = self.largest_vector(
            node, target, available, known_failed, previous, record
        )
        if not direction:
            return None
        if around[direction] in record:
            if node == record[0]:
                return None
            if around[direction] != _backtracking_node(node, previous, record):
                # The way back has failed behind the packet. By the paper's rule the packet could
                # now bounce between two satellites for ever, so it starts a new node list here.
                direction, _ = self.largest_vector(node, target, available, known_failed, None, ())
                return Choice(direction, (node,))
        keeps_record = record or not is_primary or self.full_record
        return Choice(direction, (*record, node) if keeps_record else ())

    def largest_vector(
        self,
        node: int,
        target: int,
        available: Collection[int],
        known_failed: Set[Link],
        previous: int | None,
        record: Sequence[int],
    ) -> tuple[int, bool]:
        """The best available direction, or 0; and whether it is a primary one."""
        around = self.torus.neighbours[node]
        primary, paths = self.torus.paths(node, target)
        backtracking = _backtracking_node(node, previous, record)

        def is_clear(direction: int) -> bool:
            """Whether the direction's path has no known failed link: the paper's N_block is 0. Only
            the path's first links are checked, since news of a failure travels no farther."""
            if direction not in paths or not (self.secondary_state or direction in primary):
                return False
            near = islice(paths[direction], self.flood_ttl + 4)
            return not known_failed or known_failed.isdisjoint(self.torus.links(node, near))

        def vector(direction: int) -> tuple[bool, ...]:
            neighbour = around[direction]
            fresh = neighbour != previous and neighbour not in record
            start = fresh, neighbour == backtracking
            if len(primary) == 1:
                return *start, is_clear(direction), direction in primary, direction in paths
            return *start, direction in primary, is_clear(direction)

        best = max((d for d in DIRECTIONS if d in available), key=vector, default=0)
        return best, best in primary


def _backtracking_node(node: int, previous: int | None, record: Sequence[int]) -> int | None:
    first_visit = record.index(node) if node in record else 0
    return record[first_visit - 1] if first_visit else previous

"""Strict paths: a packet follows one to its end, or else goes to a switch's agent.

The label's TTL is the number of links that are left, and a rule matches both label and TTL. So even
where switches hold different plans' paths under one label, the packet ends where that label leads,
after no more links than its first TTL allowed.
"""

from collections.abc import Iterator, Sequence

from flows.fib import UNREACHABLE, Way
from flows.labels import LONGEST_STRICT
from flows.routing.search import Path
from flows.routing.view import View


def if_short(path: Path | None) -> Path | None:
    """The path, or None if it has more links than a strict label's TTL can count."""
    return path if path and len(path) - 2 <= LONGEST_STRICT else None


def way_into(view: View, path: Path, label: int) -> Way:
    """How the path's first node sends a packet along it."""
    port, left = view.ports[path[0]][path[1]], len(path) - 2
    if left > LONGEST_STRICT:
        return UNREACHABLE
    return (port, label, left) if left else (port, None, 0)


def transits(view: View, path: Path) -> Iterator[tuple[int, int, int]]:
    """Each node between the path's ends, with the links that are left there, and its port."""
    for left, node in enumerate(reversed(path[1:-1][-LONGEST_STRICT:]), start=1):
        yield node, left, view.ports[node][path[-left]]


def until_nearer(path: Sequence[int], distance: Sequence[float]) -> Path | None:
    """The start of a path, up to the first node whose distance is smaller than that of
    `path[0]`."""
    for place, node in enumerate(path):
        if distance[node] < distance[path[0]]:
            return tuple(path[: place + 1])
    return None

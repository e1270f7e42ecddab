"""Speed and accuracy, measured on this machine. Each benchmark yields rows of a table."""

from collections.abc import Iterator
from typing import Any

from leoroute import Result, emulate, load_scenario

#: What was measured, its target, and the figure.
Rows = Iterator[tuple[str, str, str]]

ROUTE = {"from": "Paris", "to": "Tokyo"}


def emulated(preset: str = "iridium", **keys: Any) -> Result:
    return emulate(load_scenario(preset, keys))


def cuts(count: int, **more: Any) -> list[dict[str, Any]]:
    """One cut on the path every 3 s, each mended before the next."""
    on_path = list(ROUTE.values())
    return [{"at_s": 2 + 3 * n, "for_s": 1.5, "on_path": on_path, **more} for n in range(count)]


def lost_around(result: Result, t_s: float, after_s: float = 1.2) -> int:
    """The first traffic's lost packets that were in flight at that time, or sent soon after."""
    packets: Any = result._measurements[0]
    return int(((packets.lost_s > t_s - 0.3) & (packets.lost_s < t_s + after_s)).sum())

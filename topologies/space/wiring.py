"""Which laser of which satellite points at which in a +Grid."""

import itertools
from collections.abc import Iterator

import numpy as np

from topologies.base.links import Link, Wire
from topologies.space.earth import length
from topologies.space.fleet import Fleet, Shell

FORE, AFT, EAST, WEST = 1, 2, 3, 4
_SPARE_PEERS = 5


def grid_wires(fleet: Fleet, lasers: int, shift: int) -> list[Wire]:
    shells = fleet.shells if lasers else []
    return [wire for shell in shells for wire in _shell_wires(fleet, shell, lasers, shift)]


def _shell_wires(fleet: Fleet, shell: Shell, lasers: int, shift: int) -> list[Wire]:
    """A ring in each plane, and links between planes. Tiny shells get each pair only once.

    With three lasers the links between planes are candidates, the preferred ones first.
    """
    wires: dict[Link, Wire] = {}

    def add(wire: Wire) -> None:
        if wire.a != wire.b:
            wires.setdefault(wire.link, wire)

    for plane in shell.planes:
        for slot, satellite in enumerate(plane):
            add(Wire(satellite, FORE, plane[(slot + 1) % len(plane)], AFT))
    across = fleet.eastern_neighbours(shell, shift)
    if lasers == 4:
        for west, east in across:
            add(Wire(west, EAST, east, WEST))
    elif lasers == 3:
        # One laser serves both sides. Alternating slots keep every plane joined to the next.
        even = {s for n, plane in enumerate(shell.planes) for s in plane[n % 2 :: 2]}
        busy: set[int] = set()
        for west, east in sorted(across, key=lambda pair: pair[0] not in even):
            if not busy & {west, east}:
                busy |= {west, east}
                add(Wire(west, EAST, east, EAST))
        for west, east in _nearby_pairs(fleet, shell):
            add(Wire(west, EAST, east, EAST))
    return list(wires.values())


def _nearby_pairs(fleet: Fleet, shell: Shell) -> Iterator[tuple[int, int]]:
    """Each satellite with the few in the next plane that stay nearest to it over an orbit."""
    samples = np.array([fleet.positions(seconds) for seconds in np.linspace(0, 5400, 7)])
    for west, east in shell.neighbouring_planes():
        apart = length(samples[:, west, None] - samples[:, None, east]).mean(axis=0)
        for peers in np.argsort(apart.round(3), axis=1, kind="stable")[:, :_SPARE_PEERS].T:
            yield from zip(west, (peers + east.start).tolist(), strict=True)


def free_ports(wires: list[Wire], satellites: int, count: int | None) -> list[list[int]]:
    """For each satellite, the ports of its free lasers: the lowest that its wires leave unused.

    Without a `count`, a satellite gets enough to bring its lasers up to four, and at least one.
    """
    taken: list[set[int]] = [set() for _ in range(satellites)]
    for wire in wires:
        taken[wire.a].add(wire.a_port)
        taken[wire.b].add(wire.b_port)
    unused = (itertools.filterfalse(own.__contains__, itertools.count(1)) for own in taken)
    counts = (count or max(1, 4 - len(own)) for own in taken)
    return [list(itertools.islice(ports, n)) for ports, n in zip(unused, counts, strict=True)]

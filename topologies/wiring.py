"""Which terminal of which satellite points at which: the +Grid, or the pairs in a file."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topologies.errors import InputError
from topologies.files.text import read_lines
from topologies.orbits.earth import length
from topologies.orbits.shell import OrbitShell

FORE, AFT, EAST, WEST = 1, 2, 3, 4
_SPARE_PEERS = 5

#: Two node numbers, the lower first. Satellites are numbered from zero, and stations after them.
Link = tuple[int, int]


def link_between(a: int, b: int) -> Link:
    return (a, b) if a < b else (b, a)


class Wire(NamedTuple):
    """A link with the switch port at each end."""

    a: int
    a_port: int
    b: int
    b_port: int

    @property
    def link(self) -> Link:
        return link_between(self.a, self.b)

    def far_end(self, node: int) -> tuple[int, int]:
        """The node and port opposite `node`."""
        return (self.b, self.b_port) if node == self.a else (self.a, self.a_port)


def grid_wires(shell: OrbitShell, terminals: int, shift: int) -> list[Wire]:
    """A ring in each plane, and links between planes. Tiny shells get each pair only once.

    With three terminals the links between planes are candidates, the preferred ones first.
    """
    wires: dict[Link, Wire] = {}

    def add(wire: Wire) -> None:
        if wire.a != wire.b:
            wires.setdefault(wire.link, wire)

    for plane in shell.planes():
        for slot, satellite in enumerate(plane):
            add(Wire(satellite, FORE, plane[(slot + 1) % len(plane)], AFT))
    across = shell.eastern_neighbours(shift)
    if terminals == 4:
        for west, east in across:
            add(Wire(west, EAST, east, WEST))
    else:
        # One terminal serves both sides. Alternating slots keep every plane joined to the next.
        even = {s for n, plane in enumerate(shell.planes()) for s in plane[n % 2 :: 2]}
        busy: set[int] = set()
        for west, east in sorted(across, key=lambda pair: pair[0] not in even):
            if not busy & {west, east}:
                busy |= {west, east}
                add(Wire(west, EAST, east, EAST))
        for west, east in _nearby_pairs(shell):
            add(Wire(west, EAST, east, EAST))
    return list(wires.values())


def _nearby_pairs(shell: OrbitShell) -> Iterator[tuple[int, int]]:
    """Each satellite with the few in the next plane that stay nearest to it over an orbit."""
    planes = shell.planes()
    samples = np.array([shell.positions(seconds) for seconds in np.linspace(0, 5400, 7)])
    for west, east in pairwise(planes if shell.has_seam else planes + planes[:1]):
        apart = length(samples[:, west, None] - samples[:, None, east]).mean(axis=0)
        for peers in np.argsort(apart.round(3), axis=1, kind="stable")[:, :_SPARE_PEERS].T:
            yield from zip(west, (peers + east.start).tolist(), strict=True) if west != east else ()


def read_wires(path: Path, shell: OrbitShell) -> list[Wire]:
    """One link a line: two satellite names, or two zero-based places in the element file."""
    known = {name: satellite for satellite, name in enumerate(shell.names())}
    known |= {str(place): satellite for place, satellite in enumerate(shell.in_listed_order())}
    wires: dict[Link, Wire] = {}
    ports: Counter[int] = Counter()
    for number, line in read_lines(path):
        ends = [end for end in re.split(r'[\s,;"]+', line.lower()) if end]
        is_title = not wires and not any(re.fullmatch(r"s?[\d_]+", end) for end in ends[:1])
        if is_title or not ends:
            continue
        if len(ends) != 2:
            raise InputError(f"{path}, line {number}: expected two satellites, not {line[:40]!r}")
        if unknown := [end for end in ends if end not in known]:
            raise InputError(
                f"{path}, line {number}: no satellite {unknown[0]!r}; give a name like s0_1, "
                f"or a number from 0 to {sum(shell.plane_sizes) - 1}"
            )
        a, b = (known[end] for end in ends)
        if a == b:
            raise InputError(f"{path}, line {number}: links {ends[0]} to itself")
        if link_between(a, b) not in wires:
            ports.update((a, b))
            wires[link_between(a, b)] = Wire(a, ports[a], b, ports[b])
    if not wires:
        raise InputError(f"{path}: has no links")
    return list(wires.values())

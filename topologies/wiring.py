"""Which laser of which satellite points at which: the +Grid, or the pairs in a file."""

import itertools
import re
from collections import Counter
from collections.abc import Container, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from topologies.addresses import HOST_PORT
from topologies.errors import InputError
from topologies.files.text import read_lines
from topologies.orbits.earth import length
from topologies.orbits.fleet import Fleet, Shell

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

    def port_of(self, node: int) -> int:
        return self.a_port if node == self.a else self.b_port

    def far_end(self, node: int) -> tuple[int, int]:
        """The node and port opposite `node`."""
        return (self.b, self.b_port) if node == self.a else (self.a, self.a_port)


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
    """For each satellite, the lowest ports that its wires leave over.

    Without a count it gets one, or as many as bring its lasers up to four.
    """
    taken: list[set[int]] = [set() for _ in range(satellites)]
    for wire in wires:
        taken[wire.a].add(wire.a_port)
        taken[wire.b].add(wire.b_port)
    unused = (itertools.filterfalse(own.__contains__, itertools.count(1)) for own in taken)
    counts = (count or max(1, 4 - len(own)) for own in taken)
    return [list(itertools.islice(ports, n)) for ports, n in zip(unused, counts, strict=True)]


def read_wires(path: Path, fleet: Fleet) -> list[Wire]:
    """One link a line: two satellite names, or two zero-based places in the element file."""
    known = fleet.by_catalogue_name()
    known |= {name: [satellite] for satellite, name in enumerate(fleet.names())}
    known |= {str(place): [satellite] for place, satellite in enumerate(fleet.in_listed_order())}
    wires: dict[Link, Wire] = {}
    ports: Counter[int] = Counter()
    for number, line in read_lines(path):
        ends = _ends(line, known)
        if not ends or not (wires or ends[0] in known or re.fullmatch(r"s?[\d_]+", ends[0])):
            continue  # a title
        if len(ends) != 2:
            raise InputError(f"{path}, line {number}: expected two satellites, not {line[:40]!r}")
        if unknown := [end for end in ends if end not in known]:
            raise InputError(
                f"{path}, line {number}: no satellite {unknown[0]!r}; give a name like s0_1, "
                f"or a number from 0 to {fleet.size - 1}"
            )
        if shared := [end for end in ends if known[end][1:]]:
            raise InputError(
                f"{path}, line {number}: several satellites are called {shared[0]!r}; "
                "give its place in the element file, from 0"
            )
        a, b = (known[end][0] for end in ends)
        if a == b:
            raise InputError(f"{path}, line {number}: links {ends[0]} to itself")
        if link_between(a, b) not in wires:
            ports.update((a, b))
            ports.update(end for end in (a, b) if ports[end] == HOST_PORT)
            wires[link_between(a, b)] = Wire(a, ports[a], b, ports[b])
    if not wires:
        raise InputError(f"{path}: has no links")
    return list(wires.values())


def _ends(line: str, known: Container[str]) -> list[str]:
    """A catalogue name may have spaces, so a line is split where it gives two known names."""
    words = [word for word in re.split(r'[\s,;"]+', line.casefold()) if word]
    splits = ([" ".join(words[:n]), " ".join(words[n:])] for n in range(1, len(words)))
    return next((ends for ends in splits if all(end in known for end in ends)), words)

"""Reads a file that lists the links between satellites."""

import re
from collections import Counter
from collections.abc import Container
from pathlib import Path
from typing import TYPE_CHECKING

from topologies.base.addresses import HOST_PORT
from topologies.base.errors import InputError
from topologies.base.links import Link, Wire, link_between
from topologies.formats.common.text import content_lines, read_text

if TYPE_CHECKING:
    from topologies.space.fleet import Fleet


def read_wires(path: Path, fleet: "Fleet") -> list[Wire]:
    """One link a line: two satellite names, or two zero-based places in the element file."""
    known = fleet.by_catalogue_name()
    known |= {name: [satellite] for satellite, name in enumerate(fleet.names())}
    known |= {str(place): [satellite] for place, satellite in enumerate(fleet.in_listed_order())}
    wires: dict[Link, Wire] = {}
    ports: Counter[int] = Counter()
    for number, line in content_lines(read_text(path)):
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

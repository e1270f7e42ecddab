"""Reads two-line element files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sgp4.api import WGS72, Satrec
from sgp4.io import compute_checksum

from topologies.errors import InputError
from topologies.scenario.model import MAX_SATELLITES
from topologies.textfile import read_lines

_LINE_LENGTH = 69
# sgp4 reads by column and takes what it cannot read for zero, so the columns are checked first.
_LAYOUTS = {
    "1": re.compile(r"1 [\w ]{5}[A-Z ] .{8} \d\d[ \d]{3}\.\d{8} [ +\-0]\.\d{8} .{24}\d", re.ASCII),
    "2": re.compile(
        r"2 [\w ]{5}( [ \d]{3}\.\d{4}){2} [ \d]{7}( [ \d]{3}\.\d{4}){2} [ \d]{2}\.\d{8}[ \d]{5}\d",
        re.ASCII,
    ),
}


@dataclass(frozen=True)
class Elements:
    name: str
    record: Any  # sgp4's Satrec


@dataclass(frozen=True)
class ElementFile:
    satellites: list[Elements]
    #: Planes and satellites a plane, where the file starts with them as Hypatia's do.
    grid: tuple[int, int] | None


def read_tle(path: Path) -> ElementFile:
    lines = read_lines(path)
    grid = None
    if lines and (header := re.fullmatch(r"([1-9]\d{0,4})\s+([1-9]\d{0,4})", lines[0][1])):
        grid = int(header[1]), int(header[2])
        del lines[0]
    satellites: list[Elements] = []
    name = ""
    remaining = iter(lines)
    for number, line in remaining:
        if not line.startswith(("1 ", "2 ")) and len(line) < _LINE_LENGTH - 9:
            name = line.removeprefix("0 ")
            continue
        second_number, second = next(remaining, (number + 1, ""))
        _check(f"{path}, line {number}", line, "1")
        _check(f"{path}, line {second_number}", second, "2")
        if line[2:7] != second[2:7]:
            raise InputError(f"{path}, line {second_number}: belongs to another satellite")
        record = Satrec.twoline2rv(line, second, WGS72)
        satellites.append(Elements(name or line[2:7].strip(), record))
        name = ""
    if not 1 <= len(satellites) <= MAX_SATELLITES:
        raise InputError(
            f"{path}: has {len(satellites):,} element sets; from 1 to {MAX_SATELLITES:,} are needed"
        )
    if grid and grid[0] * grid[1] != len(satellites):
        raise InputError(
            f"{path}: its first line announces {grid[0]} × {grid[1]} satellites, "
            f"but {len(satellites)} follow"
        )
    return ElementFile(satellites, grid)


def _check(place: str, line: str, kind: str) -> None:
    if not line.isascii() or not _LAYOUTS[kind].fullmatch(line):
        raise InputError(
            f"{place}: expected line {kind} of an element set, with its {_LINE_LENGTH} columns "
            f"in place, but found {line[:24]!r} ({len(line)} columns); download the file again"
        )
    if (checksum := compute_checksum(line)) != int(line[-1]):
        raise InputError(
            f"{place}: the checksum is {line[-1]} but the line adds up to {checksum}; "
            "download the file again"
        )

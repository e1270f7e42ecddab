"""Reads two-line element files."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from sgp4.api import WGS72, Satrec
from sgp4.io import compute_checksum

from topologies.base.errors import InputError
from topologies.formats.common.recognition import File, UnknownFormat
from topologies.formats.common.sheet import as_number
from topologies.formats.common.text import content_lines

NAME = "TLE"
_LINE_LENGTH = 69
_LOOKS_LIKE_ELEMENTS = re.compile(r"^[12]\s+\w?\d+\w?\s|\d\.\d{8}")
# An exponent of two digits takes a column from the sign or the mantissa: 87000-10 is 0.87e-10.
_TINY = r"[ +\-\d]\d{4}-\d\d"
_SECOND_DERIVATIVE, _DRAG = slice(44, 52), slice(53, 61)
_SGP4_DAY_ZERO = 2433281.5
# sgp4 reads by column and takes what it cannot read for zero, so the columns are checked first.
_LAYOUTS = {
    "1": re.compile(
        r"1 [A-Z\d ][\d ]{3}\d[A-Z ] .{8} \d\d[ \d]{3}\.\d{8} [ +\-0]\.\d{8}"
        rf"( [ +\-][ \d]{{5}}[ +\-]\d| {_TINY}){{2}} [ \d] [ \d]{{4}}\d",
        re.ASCII,
    ),
    "2": re.compile(
        # Hypatia's older files give the inclination five decimals, in the same eight columns.
        r"2 [\w ]{5} ([ \d]{3}\.\d{4}|[ \d]\d\.\d{5}) [ \d]{3}\.\d{4} [ \d]{7}"
        r"( [ \d]{3}\.\d{4}){2} [ \d]{2}\.\d{8}[ \d]{5}\d",
        re.ASCII,
    ),
}
# Hypatia's starlink_tles_25x25.txt ends with a zero after the checksum, which is still checked.
_STRAY_ZERO = re.compile(r"^(2 .{8}\.\d{5} .{52})0$")


@dataclass(frozen=True)
class Elements:
    name: str
    #: The catalogue number; empty if the file gives none.
    number: str
    record: Any  # sgp4's Satrec
    #: The day on which the satellite came down, if the file gives one.
    decay_utc: datetime | None = None


@dataclass(frozen=True)
class ElementFile:
    satellites: list[Elements]
    #: The number of planes and of satellites in each, if the file starts with them, as Hypatia's
    #: do.
    grid: tuple[int, int] | None = None


def read(file: File) -> ElementFile:
    sets: list[tuple[str, str, str]] = []
    path, grid = file.path, None
    names: list[tuple[int, str]] = []
    remaining = iter(content_lines(file.text))
    for number, line in remaining:
        if not sets and (header := re.fullmatch(r"([1-9]\d{0,4})\s+([1-9]\d{0,4})", line)):
            grid = int(header[1]), int(header[2])
        elif not _LOOKS_LIKE_ELEMENTS.search(line):
            names.append((number, line.removeprefix("0 ").strip()))
        else:
            _check_no_stray(path, names[:-1] if sets else [])
            second_number, second = next(remaining, (number + 1, ""))
            line, second = line.upper(), _STRAY_ZERO.sub(r"\1", second.upper())
            _check(f"{path}, line {number}", line, "1")
            _check(f"{path}, line {second_number}", second, "2")
            check_ephemeris_type(line[62], f"{path}, line {number}")
            if line[2:7].lstrip(" 0") != second[2:7].lstrip(" 0"):
                raise InputError(f"{path}, line {second_number}: belongs to another satellite")
            sets.append((names[-1][1] if names else "", line, second))
            names = []
    _check_no_stray(path, names)
    if grid and grid[0] * grid[1] != len(sets):
        raise InputError(
            f"{path}: its first line announces {grid[0]} × {grid[1]} satellites, "
            f"but {len(sets)} follow"
        )
    # If only the first of several sets has a name line, that line is the file's title.
    named = len(sets) == 1 or any(name for name, _, _ in sets[1:])
    satellites = []
    for name, line, second in sets:
        catalogued = line[2:7].lstrip(" 0")
        record = _record(_zero_padded(line), _zero_padded(second))
        satellites.append(Elements(name if named and name else catalogued, catalogued, record))
    return ElementFile(satellites, grid)


def check_ephemeris_type(kind: str, place: str) -> None:
    """Refuses SGP4-XP's elements, which SGP4 would accept and turn into wrong positions."""
    if as_number(kind) == 4:
        raise InputError(
            f"{place}: ephemeris type 4 is SGP4-XP, and only SGP4 can be propagated; "
            "get this satellite's SGP4 elements, of type 0"
        )


def _record(line: str, second: str) -> Any:
    """The two lines as sgp4's `Satrec`.

    sgp4 would misread an exponent of two digits, so such a field is zeroed before parsing, and such
    a drag term is then passed as a number.
    """
    drag = line[_DRAG]
    for field in (_SECOND_DERIVATIVE, _DRAG):
        if re.fullmatch(_TINY, line[field]):
            line = f"{line[: field.start]} 00000-0{line[field.stop :]}"
    parsed = Satrec.twoline2rv(line, second, WGS72)
    if drag == line[_DRAG]:
        return parsed
    bstar = float(f"{drag[0].strip('0123456789 ')}0.{drag[:5].lstrip(' +-')}e{drag[5:]}")
    days = parsed.jdsatepoch - _SGP4_DAY_ZERO + parsed.jdsatepochF
    orbit = parsed.ecco, parsed.argpo, parsed.inclo, parsed.mo, parsed.no_kozai, parsed.nodeo
    (record := Satrec()).sgp4init(WGS72, "i", 0, days, bstar, 0.0, 0.0, *orbit)
    return record


def _zero_padded(line: str) -> str:
    return line[:2] + line[2:7].strip().zfill(5) + line[7:]


def _check_no_stray(path: Path, names: list[tuple[int, str]]) -> None:
    for number, name in names:
        raise UnknownFormat(f"{path}, line {number}: no element set follows {name[:30]!r}")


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

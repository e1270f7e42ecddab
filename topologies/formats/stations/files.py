"""Reads ground stations from a file in any of its formats."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.amounts import without_separators
from topologies.formats.common.recognition import File
from topologies.formats.stations import FORMATS, roles
from topologies.formats.stations.coordinates import HEMISPHERES, coordinate
from topologies.formats.stations.listing import Listing
from topologies.scenario.ground import MAX_STATIONS, Station
from topologies.scenario.validation import validated

_MOST_IN_A_NOTE = 8
_LONGEST_STEM = 190  # leaves room in a name for " (5000)"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
_TOTAL = r"(?:grand |sub-? ?)?total[se]?|sum|summe|gesamt(?:summe)?|average|合计|合計|итого"
_TOTAL_ALONE = re.compile(rf"(?:{_TOTAL})\W*(?:\(.*\)\W*)?|.* total", re.IGNORECASE)
_TOTAL_FIRST = re.compile(rf"(?:{_TOTAL})\b", re.IGNORECASE)


def read_stations(
    path: Path, taken: Collection[str] = (), with_planned: bool = False
) -> tuple[list[Station], list[str]]:
    """The stations, with names that repeat neither each other nor `taken`; and notes for a user."""
    if (file := File(path)).data.startswith(_OLD_OFFICE_MARK):
        raise InputError(f"{path}: is an xls file, or has a password; save it as plain xlsx or CSV")
    with FORMATS.recognise(file) as form:
        listing: Listing = form.read(file)
    rows = []
    for row in listing.rows:
        if _is_total(row):
            listing.skip(row.place, "labelled as a total")
        else:
            metres = re.sub(r"(?<=\d) ?m$", "", row.cells.get("elevation_m", ""))
            rows.append(replace(row, cells={**row.cells, "elevation_m": metres}))
    # A file that names no role is a list of terminals, and keeps every row whatever its status.
    if (with_roles := roles.has_roles(rows)) and not with_planned:
        for row in filter(roles.is_planned, rows):
            listing.skip(
                repr(row.cells.get("name", "")[:40]),
                "planned, and not in service; planned_sites = true keeps them",
            )
        rows = [row for row in rows if not roles.is_planned(row)]
    notes = [
        f"{path}: skipped {_some([_within(path, place) for place in places])}: {reason}"
        for reason, places in listing.skipped.items()
    ]
    if not rows and notes:
        raise InputError(f"{path}: has no stations; {notes[0].removeprefix(f'{path}: ')}")
    if not 1 <= len(rows) <= MAX_STATIONS:
        raise InputError(f"{path}: has {len(rows):,} stations; give from 1 to {MAX_STATIONS:,}")
    plain = without_separators(rows, ["elevation_m"], HEMISPHERES)
    stations = [_station(row, with_roles) for row in plain]
    if with_roles and (odd := [_within(path, r.place) for r in rows if roles.has_unknown_role(r)]):
        notes.append(
            f"{path}: took {_some(odd)} for terminals; the other roles are gateway and pop"
        )
    renamed = []
    for at, name in _new_names([station.name for station in stations], taken):
        stations[at] = stations[at].model_copy(update={"name": name})
        renamed.append(f"{_within(path, rows[at].place)} is {name!r}")
    if renamed:
        notes.append(f"{path}: names repeat, so {_some(renamed)}")
    return stations, notes


def _is_total(row: sheet.Row) -> bool:
    """Whether a row is a spreadsheet's total.

    Sums of latitudes and longitudes can look like a real position, so the label decides.
    """
    name = row.cells.get("name", "")
    # In the column of names, a total's row may have nothing or a count.
    label = name if re.search(r"[^\W\d]", name) else row.label
    has_position = all(row.cells.get(key) for key in HEMISPHERES)
    return bool(_TOTAL_ALONE.fullmatch(label) or (not has_position and _TOTAL_FIRST.match(label)))


def _station(row: sheet.Row, with_roles: bool) -> Station:
    table = {"name": row.text("name"), "elevation_m": row.number("elevation_m", 0)}
    table |= {key: coordinate(row, key) for key in HEMISPHERES}
    table |= roles.role_keys(row) if with_roles else {}
    return validated(Station, table | {"population": _population(row)}, row.place)


def _population(row: sheet.Row) -> float | None:
    """The row's population, or None if the cell is not a count of people.

    Only the gravity model needs a population, and it reports a missing one itself.
    """
    cell = row.cells.get("population", "")
    if grouped := re.fullmatch(r"([1-9]\d{0,2}(?:[.,'\u2019\s]\d{3})+)(?:[.,]\d\d?)?", cell):
        cell = re.sub(r"\D", "", grouped[1])
    count = sheet.as_number(cell)
    return count if count is not None and count >= 0 else None


def _new_names(names: Sequence[str], taken: Collection[str]) -> Iterator[tuple[int, str]]:
    """The index and the new name of each station whose name is already in use.

    The first station with a name keeps it, and later ones get the next free number appended.
    """
    used, counts = {*names, *taken}, dict.fromkeys(taken, 1)
    for at, name in enumerate(names):
        if name not in counts:
            counts[name] = 1
            continue
        new = name
        while new in used:
            counts[name] += 1
            new = f"{name[:_LONGEST_STEM]} ({counts[name]})"
        used.add(new)
        yield at, new


def _within(path: Path, place: str) -> str:
    return place.removeprefix(f"{path}, ")


def _some(items: Sequence[str]) -> str:
    more = len(items) - _MOST_IN_A_NOTE
    return ", ".join(items[:_MOST_IN_A_NOTE]) + (f" and {more:,} more" if more > 0 else "")

"""Reads a traffic matrix: a list or a square table as CSV, or LEOCraft's JSON."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.amounts import without_separators
from topologies.formats.common.documents import parse_json
from topologies.formats.common.text import read_text
from topologies.scenario.ground import INTERNET

if TYPE_CHECKING:
    from topologies.constellation import Constellation

_MBPS_IN = {"mbps": 1.0, "mbits": 1.0, "gbps": 1e3, "gbits": 1e3, "kbps": 1e-3, "kbits": 1e-3}
_AMOUNTS = "rate", "demand", "traffic", ""
_SPELLINGS = {
    "from": ("from", "source", "src", "origin"),
    "to": ("to", "target", "destination", "dst", "dest"),
    **{f"rate_{unit}": [word + unit for word in _AMOUNTS] for unit in _MBPS_IN},
}
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum)\W*", re.IGNORECASE)
_LEOCRAFT_KEY = re.compile(r"G-(\d{1,9})_G-(\d{1,9})", re.IGNORECASE)
_JSON_START = re.compile(r'^\s*\{\s*["}]', re.MULTILINE)
_FORMS = "the header from,to,rate_mbps, stations' names along both edges, or LEOCraft's JSON"

#: The entry's place in the file, the two stations' names, and the rate in Mbit/s.
_Entry = tuple[str, str, str, float]


def read_matrix(
    path: Path, constellation: Constellation
) -> tuple[dict[tuple[int, int], float], list[str]]:
    """The rate in Mbit/s for each pair that has one, and notes on what was skipped."""
    text, rates, places = read_text(path), dict[tuple[int, int], float](), dict[object, str]()
    skipped: dict[str, int] = {}
    if start := _JSON_START.search(text):
        entries = _leocraft(path, text, start.start(), constellation)
    else:
        entries = _listed(path, text) or _square(path, text, constellation)
    for place, source, target, mbps in entries:
        if mbps < 0:
            raise InputError(f"{place}: the rate is {mbps:g} Mbit/s; give 0 or more")
        if _is_total(source, constellation) or _is_total(target, constellation):
            skipped["labelled as totals"] = skipped.get("labelled as totals", 0) + 1
            continue
        pair = _ends(constellation, source, target, place)
        if pair[0] == pair[1] and mbps:
            skipped["from a station to itself"] = skipped.get("from a station to itself", 0) + 1
        elif pair in places and pair[0] != pair[1]:
            earlier = places[pair].removeprefix(f"{path}, ")
            raise InputError(f"{place}: {source} to {target} is given twice; see {earlier}")
        elif mbps:
            rates[pair] = mbps
        places[pair] = place
    if not rates:
        raise InputError(f"{path}: has no traffic between two stations")
    return rates, [f"{path}: skipped {count:,} entries {why}" for why, count in skipped.items()]


def _is_total(name: str, constellation: Constellation) -> bool:
    return bool(_TOTAL.fullmatch(name)) and name not in constellation.names


def _ends(constellation: Constellation, source: str, target: str, place: str) -> tuple[int, int]:
    def exact(name: str) -> str:
        if name.casefold() == INTERNET and name not in constellation.names:
            return INTERNET
        return constellation.names[constellation.named(name, place, constellation.stations)]

    source, target = exact(source), exact(target)
    return (0, 0) if source == target else constellation.ends(source, target)


def _listed(path: Path, text: str) -> list[_Entry] | None:
    for unit, factor in ((f"rate_{unit}", factor) for unit, factor in _MBPS_IN.items()):
        rows = sheet.rows_under_header(path, text, _SPELLINGS, ("from", "to", unit))
        if rows is not None:
            if not rows:
                raise InputError(f"{path}: has no rows under its header")
            return [
                (row.place, row.label, "", 0)
                if _TOTAL.fullmatch(row.label)
                and not (row.cells.get("from") and row.cells.get("to"))
                else (row.place, row.text("from"), row.text("to"), row.number(unit) * factor)
                for row in without_separators(rows, [unit])
            ]
    if sheet.rows_under_header(path, text, _SPELLINGS, ("from", "to")) is not None:
        raise InputError(f"{path}: no column gives a rate with its unit; call one rate_mbps")
    return None


def _square(path: Path, text: str, constellation: Constellation) -> list[_Entry]:
    """Rows are sources, and columns targets. An empty cell is no traffic."""
    header, body, delimiter = _table(path, text, constellation)
    columns = {str(at): at for at, name in enumerate(header) if at and name}
    rows = []
    for place, cells in body:
        if len(cells) <= max(columns.values()):
            raise InputError(f"{place}: {len(cells)} columns, but {len(header)} are expected")
        rows.append(sheet.row_of(place, cells, {"from": 0, **columns}, len(header), delimiter))
    corner = re.sub(r"[\W_]", "", header[0].casefold())
    factor = next((factor for unit, factor in _MBPS_IN.items() if unit in corner), 1.0)
    return [
        (row.place, row.text("from"), header[at], _rate(row, key, header[at]) * factor)
        for row in without_separators(rows, columns)
        for key, at in columns.items()
    ]


def _rate(row: sheet.Row, key: str, target: str) -> float:
    cell = row.cells[key]
    return sheet.Row(row.place, {target: "" if cell == "-" else cell}).number(target, 0)


def _table(
    path: Path, text: str, constellation: Constellation
) -> tuple[list[str], Sequence[sheet.Record], str]:
    """A square table's header, its other rows, and its delimiter.

    The header is the first line in which a station's name follows a delimiter.
    """
    names = {name.casefold() for name in constellation.names[constellation.stations.start :]}
    lines = text.split("\n")
    for skipped, line in enumerate(lines[: sheet.MOST_TITLE_LINES]):
        for delimiter in sorted(sheet.DELIMITERS, key=line.count, reverse=True):
            try:
                header = next(sheet.records(path, [line], delimiter, skipped, comments=True))[1]
            except (InputError, StopIteration):
                continue
            if any(cell.casefold() in names for cell in header[1:]):
                if any(sheet.as_number(c) is not None and c not in names for c in header[1:]):
                    break  # a list without its header
                body = list(sheet.records(path, lines[skipped + 1 :], delimiter, skipped + 1))
                return header, body, delimiter
    raise InputError(f"{path}, line 1: this is no traffic matrix; expected {_FORMS}")


def _leocraft(path: Path, text: str, start: int, constellation: Constellation) -> list[_Entry]:
    """Reads LEOCraft's JSON, whose keys number the stations from 0, with rates in Gbit/s."""
    document = parse_json(path, text[start:], text.count("\n", 0, start), unique_keys=True)
    if not isinstance(document, dict):
        raise InputError(f"{path}: has several JSON documents; give one")
    return list(_leocraft_entries(path, document, constellation))


def _leocraft_entries(
    path: Path, document: dict[str, object], constellation: Constellation
) -> Iterator[_Entry]:
    stations = constellation.scenario.ground.stations
    for key, value in document.items():
        place = f"{path}, key {key[:40]!r}"
        if not (rows := _LEOCRAFT_KEY.fullmatch(key.strip())):
            raise InputError(f"{place}: expected LEOCraft's keys, like G-3_G-7")
        if max(source := int(rows[1]), target := int(rows[2])) >= len(stations):
            raise InputError(
                f"{place}: the scenario has {len(stations)} stations, counted from 0; "
                "give the file of stations that the matrix was made for"
            )
        gbps = sheet.Row(place, {"the rate": sheet.as_cell(value)}).number("the rate")
        yield place, stations[source].name, stations[target].name, 1e3 * gbps

"""Reads orbit mean-elements messages (CCSDS OMM) as KVN, JSON, CSV and XML."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from sgp4.api import WGS72, Satrec

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.documents import document_in, parse_json, parse_xml, place_of
from topologies.formats.common.recognition import File
from topologies.formats.common.text import content_lines
from topologies.formats.elements.tle import ElementFile, Elements, check_ephemeris_type

NAME = "OMM as KVN, JSON, CSV or XML"
_RANGES = {
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
}
# What SGP4 takes for granted. A message that leaves a key out is taken to agree.
_CONVENTIONS = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4"),
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
}
_NUMBERS = (*_RANGES, "BSTAR")
_FIELDS = ("EPOCH", *_NUMBERS, *_CONVENTIONS, "OBJECT_NAME", "NORAD_CAT_ID", "EPHEMERIS_TYPE")
#: Space-Track's keys for the date of decay. Where the standard has no such key, Space-Track uses a
#: user-defined one.
_DECAY = "DECAY_DATE", "USER_DEFINED_DECAY_DATE"
_SPELLINGS = {field: [field.lower().replace("_", "")] for field in _FIELDS + _DECAY}
_UNITS = dict.fromkeys(list(_RANGES)[2:], ("deg", "deg(rees?)?|°")) | {
    "MEAN_MOTION": ("rev/day", "revs?/d(ay)?")
}
_DOCUMENT_START = re.compile(r"\s*[\[{<]")
_KVN_SIGN = re.compile(r"^[ \t]*(CCSDS_\w{3}_VERS|MEAN_MOTION)[ \t]*=", re.I | re.MULTILINE)
_KVN_PAIR = re.compile(r"(\w+)\s*=(.*)")
_KVN_NO_DATA = re.compile(r"COMMENT\b|\w+_(START|STOP)$", re.IGNORECASE)
_VERSION = "CCSDS_OMM_VERS"
_NO_DATE = "", "null", "none", "nan", "nat", "n/a", "-"
_SGP4_DAY_ZERO = datetime(1949, 12, 31, tzinfo=UTC)


def recognises(file: File) -> bool:
    if _KVN_SIGN.search(file.text) or sheet.find_header(file.text, _SPELLINGS, ["MEAN_MOTION"]):
        return True
    return bool(document_in(file.text, _DOCUMENT_START)[0]) and "mean_motion" in file.text.lower()


def read(file: File) -> ElementFile:
    path, text = file.path, file.text
    if _KVN_SIGN.search(text):
        rows = _kvn_rows(path, text)
    elif (table := sheet.rows_under_header(path, text, _SPELLINGS, ["MEAN_MOTION"])) is not None:
        rows = table
    else:
        body, skipped = document_in(text, _DOCUMENT_START)
        rows = list((_xml_rows if body.startswith("<") else _json_rows)(path, body, skipped))
    return ElementFile([_elements(row) for row in rows])


def _kvn_rows(path: Path, text: str) -> list[sheet.Row]:
    """One row for each message in keyword-value notation.

    A message starts at its version line or, in a file without those, where a key repeats.
    """
    messages: list[tuple[str, dict[str, str]]] = []
    for number, line in content_lines(text):
        place, pair = f"{path}, line {number}", _KVN_PAIR.fullmatch(line)
        if _KVN_NO_DATA.match(line) or not (pair or messages):  # a title may stand at the top
            continue
        if not pair:
            raise InputError(f"{place}: expected KEY = value or COMMENT, but found {line[:30]!r}")
        key, value = pair[1].upper(), pair[2].strip()
        if key != _VERSION and (other := re.fullmatch(r"CCSDS_(\w{3})_VERS", key)):
            raise InputError(f"{place}: this is an {other[1]}; give mean elements, as OMM or TLE")
        cells = messages[-1][1] if messages else {}
        if key != _VERSION and key in cells and _VERSION in cells:
            raise InputError(f"{place}: {key} comes twice; start each message with {_VERSION}")
        if not messages or key == _VERSION or key in cells:
            messages.append((place, {}))
        messages[-1][1][key] = value
    return [sheet.Row(*message) for message in messages]


def _json_rows(path: Path, text: str, skipped: int) -> Iterator[sheet.Row]:
    document = parse_json(path, text, skipped)
    for number, record in enumerate(document if isinstance(document, list) else [document], 1):
        place = f"{path}, record {number}"
        if not isinstance(record, dict):
            raise InputError(f"{place}: expected an object with OMM's keys")
        cells = {key.upper(): str(value) for key, value in record.items() if value is not None}
        yield sheet.Row(place, cells)


def _xml_rows(path: Path, text: str, skipped: int) -> Iterator[sheet.Row]:
    waiting = [parse_xml(path, text, skipped)]
    while waiting:
        if (element := waiting.pop()).tag != "segment":
            waiting += reversed(element)
            continue
        cells = {}
        for part in element.iter():
            key, value, unit = part.tag.upper(), (part.text or "").strip(), part.get("units")
            key = f"{key}_{part.get('parameter', '').upper()}" if key == "USER_DEFINED" else key
            cells[key] = f"{value} [{unit}]" if unit and key in _UNITS else value
        yield sheet.Row(place_of(path, element), cells)


def _check_conventions(row: sheet.Row) -> None:
    for key, known in _CONVENTIONS.items():
        if (given := row.cells.get(key, "").strip()) and given.upper() not in known:
            raise InputError(
                f"{row.place}: {key} is {given[:20]!r}, and only {known[0]} can be propagated; "
                "get this satellite's SGP4 elements"
            )
    check_ephemeris_type(row.cells.get("EPHEMERIS_TYPE", ""), row.place)


def _without_units(row: sheet.Row) -> sheet.Row:
    """Checks and removes the units in brackets after numbers.

    Brackets in a name, as in "STARLINK-11072 [DTC]", are part of the name.
    """
    cells = dict(row.cells)
    for key in _NUMBERS:
        value, bracket, unit = cells.get(key, "").partition("[")
        if bracket and unit.endswith("]"):
            cells[key], unit = value.strip(), unit[:-1].strip()
            if key in _UNITS and not re.fullmatch(_UNITS[key][1], unit, re.IGNORECASE):
                raise InputError(
                    f"{row.place}: {key} is in {unit[:20]!r}; convert it to {_UNITS[key][0]}"
                )
    return sheet.Row(row.place, cells)


def _date(row: sheet.Row, key: str = "EPOCH") -> datetime:
    text = row.text(key).strip().upper().replace("/", "-")
    try:
        if ordinal := re.match(r"(\d{4})-(\d{3})(?=[T ]|$)", text):
            day = date(int(ordinal[1]), 1, 1) + timedelta(int(ordinal[2]) - 1)
            if day.year != int(ordinal[1]):
                raise InputError(f"{row.place}: {key}: {ordinal[1]} has no day {ordinal[2]}")
            text = day.isoformat() + text[ordinal.end() :]
        moment = datetime.fromisoformat(text)
        if not 1957 <= moment.year <= 2056:
            raise ValueError
    except (ValueError, OverflowError):
        raise InputError(
            f"{row.place}: {key} is {row.text(key)[:40]!r}; write it like 2022-08-15T12:00:00 "
            "or 2022-227T12:00:00, with a year from 1957 to 2056"
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _elements(row: sheet.Row) -> Elements:
    _check_conventions(row)
    row = _without_units(row)
    values = {field: row.number(field) for field in _RANGES}
    for field, (low, high) in _RANGES.items():
        if not low <= values[field] <= high:
            raise InputError(f"{row.place}: {field} is {values[field]:g}; it runs {low} to {high}")
    turns_a_day, eccentricity, *angles = values.values()
    inclination, node, perigee, anomaly = map(math.radians, angles)
    days = (_date(row) - _SGP4_DAY_ZERO).total_seconds() / 86_400
    orbit = eccentricity, perigee, inclination, anomaly, turns_a_day * math.tau / 1440, node
    record = Satrec()
    # SGP4 uses neither the catalogue number nor the derivatives of the mean motion.
    record.sgp4init(WGS72, "i", 0, days, row.number("BSTAR", 0), 0.0, 0.0, *orbit)
    number = row.cells.get("NORAD_CAT_ID", "").lstrip("0").removesuffix(".0")
    given = (key for key in _DECAY if row.cells.get(key, "").strip().lower() not in _NO_DATE)
    decay_utc = next((_date(row, key) for key in given), None)
    return Elements(row.cells.get("OBJECT_NAME") or number or row.place, number, record, decay_utc)

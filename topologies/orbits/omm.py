"""Reads orbit mean-elements messages (CCSDS OMM) as JSON, CSV and XML."""

import json
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from xml.parsers import expat

from sgp4.api import WGS72, Satrec

from topologies.errors import InputError
from topologies.files import sheet
from topologies.orbits.tle import Elements

_RANGES = {
    "MEAN_MOTION": (0.01, 20),
    "ECCENTRICITY": (0, 0.999),
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
}
_FIELDS = ("EPOCH", *_RANGES, "BSTAR", "OBJECT_NAME", "NORAD_CAT_ID", "MEAN_ELEMENT_THEORY")
_SGP4_DAY_ZERO = datetime(1949, 12, 31, tzinfo=UTC)


def read_omm(path: Path, text: str) -> list[Elements] | None:
    """None if the text is in none of the three forms."""
    lines = text.split("\n", 30)
    start = next((n for n, line in enumerate(lines) if line.lstrip()[:1] in ("[", "{", "<")), None)
    spellings = {field: [field.lower().replace("_", "")] for field in _FIELDS}
    rows = sheet.rows_under_header(path, text, spellings, ("MEAN_MOTION",))
    if rows is None and start is not None and "mean_motion" in text.lower():
        body = "\n".join(lines[start:]).lstrip()
        rows = list((_xml_rows if body.startswith("<") else _json_rows)(path, body, start))
    return None if rows is None else [_elements(row) for row in rows]


def _json_rows(path: Path, text: str, skipped: int) -> Iterator[sheet.Row]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        line = error.lineno + skipped
        raise InputError(f"{path}, line {line}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not a list of OMM records") from None
    for number, record in enumerate(document if isinstance(document, list) else [document], 1):
        place = f"{path}, record {number}"
        if not isinstance(record, dict):
            raise InputError(f"{place}: expected an object with OMM's keys")
        cells = {key.upper(): str(value) for key, value in record.items() if value is not None}
        yield sheet.Row(place, cells)


def _xml_rows(path: Path, text: str, skipped: int) -> list[sheet.Row]:
    parser = expat.ParserCreate("utf-8")
    records: list[tuple[str, dict[str, str]]] = []
    content: list[str] = []

    def place() -> str:
        return f"{path}, line {parser.CurrentLineNumber + skipped}"

    def opened(tag: str, _: object) -> None:
        content.clear()
        if tag.rpartition(":")[2].lower() == "segment":
            records.append((place(), {}))

    def closed(tag: str) -> None:
        if records:
            records[-1][1][tag.rpartition(":")[2].upper()] = "".join(content).strip()

    def refuse(*_: object) -> None:
        raise InputError(f"{place()}: OMM has no entity declarations; download the file again")

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.CharacterDataHandler, parser.EntityDeclHandler = content.append, refuse
    try:
        # The declaration names the encoding that the file had before it was decoded.
        parser.Parse(text.partition("?>")[2] if text[:5].lower() == "<?xml" else text, True)
    except expat.ExpatError as error:
        raise InputError(f"{place()}: not valid XML: {expat.ErrorString(error.code)}") from None
    return [sheet.Row(*record) for record in records]


def _elements(row: sheet.Row) -> Elements:
    theory = row.cells.get("MEAN_ELEMENT_THEORY") or "SGP4"
    if theory.upper() not in ("SGP4", "SGP/SGP4"):
        raise InputError(f"{row.place}: the elements are for {theory[:20]!r}, and not for SGP4")
    values = {field: row.number(field) for field in _RANGES}
    for field, (low, high) in _RANGES.items():
        if not low <= values[field] <= high:
            raise InputError(f"{row.place}: {field} is {values[field]:g}; it runs {low} to {high}")
    try:
        epoch = datetime.fromisoformat(row.text("EPOCH").upper().replace("/", "-"))
        epoch = epoch if epoch.tzinfo else epoch.replace(tzinfo=UTC)
        if not 1957 <= epoch.year <= 2056:
            raise ValueError
    except ValueError:
        raise InputError(
            f"{row.place}: EPOCH is {row.text('EPOCH')[:40]!r}; write it like 2022-08-15T12:00:00"
        ) from None
    turns_a_day, eccentricity, *angles = values.values()
    inclination, node, perigee, anomaly = map(math.radians, angles)
    days = (epoch - _SGP4_DAY_ZERO).total_seconds() / 86_400
    orbit = eccentricity, perigee, inclination, anomaly, turns_a_day * math.tau / 1440, node
    record = Satrec()
    # SGP4 uses neither the catalogue number nor the derivatives of the mean motion.
    record.sgp4init(WGS72, "i", 0, days, row.number("BSTAR", 0), 0.0, 0.0, *orbit)
    number = row.cells.get("NORAD_CAT_ID", "").lstrip("0")
    return Elements(row.cells.get("OBJECT_NAME") or number or row.place, number, record)

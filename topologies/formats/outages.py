"""Lists of outages: a CSV file, such as a saved result's `outages.csv`, or a `result.json`."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.amounts import without_separators
from topologies.formats.common.recognition import File

COLUMNS = ("node", "peer", "from_s", "until_s", "silent")

_UNITS = ("s", "", "time", "times", "sec", "seconds")
_SPELLINGS = {
    "node": (
        "node",
        "link",
        "source",
        "src",
        "a",
        "nodea",
        "node1",
        "satellite",
        "gateway",
        "name",
    ),
    "peer": (
        "peer",
        "target",
        "destination",
        "dst",
        "b",
        "nodeb",
        "node2",
        "neighbour",
        "neighbor",
    ),
    "satellite": ("satellite",),
    # These two name either a link's ends or its times.
    "from": ("from",),
    "to": ("to",),
    "from_s": [
        "froms",
        *(word + unit for word in ("start", "begin", "at", "down") for unit in _UNITS),
    ],
    "until_s": [
        "tos",
        *(word + unit for word in ("until", "end", "stop", "up") for unit in _UNITS),
    ],
    "for_s": [word + unit for word in ("for", "duration", "length") for unit in _UNITS],
    "silent": ("silent",),
}
_LAYOUTS = (("node", "from_s"), ("from", "from_s"), ("node", "from"))
_TRUTHS = dict.fromkeys(("true", "yes", "1", "wahr", "vrai"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "0", "", "falsch", "faux"), False)
_NEVER = ("", "inf", "never", "null", "none", "nan")
_BETWEEN = re.compile(r" +(?:-|\u2013|<?->|<>) +|(?<=\d)-(?=s\d+_\d)")


class ListedOutage(NamedTuple):
    #: The file and line, for messages.
    place: str
    #: A link's ends, or one satellite or gateway.
    names: tuple[str, ...]
    from_s: float
    until_s: float
    silent: bool


def read_outages(path: Path) -> list[ListedOutage]:
    file = File(path)
    rows = _table_rows(file) if file.json is None else list(_result_rows(file))
    return list(map(_outage, without_separators(rows, ("from_s", "until_s", "for_s"))))


def _table_rows(file: File) -> list[sheet.Row]:
    for name, time in _LAYOUTS:
        if (
            rows := sheet.rows_under_header(file.path, file.text, _SPELLINGS, (name, time))
        ) is None:
            continue
        _require_known_ends(file, (name, time))
        meanings = (
            {"from": "node", "to": "peer"}
            if time == "from_s"
            else {"from": "from_s", "to": "until_s"}
        )
        if (name, time) == ("node", "from_s"):
            meanings = {
                "to": "peer" if any(_is_name(row.cells.get("to")) for row in rows) else "until_s"
            }
        return [
            sheet.Row(
                r.place,
                {meanings.get(k, k): c for k, c in r.cells.items() if c},
                r.label,
                r.delimiter,
            )
            for r in rows
        ]
    raise InputError(
        f"{file.path}, line 1: this is no list of outages; expected CSV with the header "
        f"{','.join(COLUMNS)}, with times in seconds"
    )


def _require_known_ends(file: File, required: tuple[str, str]) -> None:
    """An end in a column that we do not know would make its outage last for ever."""
    skipped, delimiter = sheet.find_header(file.text, _SPELLINGS, required) or (0, ",")
    for header in file.text.split("\n")[skipped].split(delimiter):
        is_known = sheet.cells_by_key({header: "?"}, _SPELLINGS)
        if not is_known and re.match(r"\W*(end|until|stop|duration|for\b|for_)", header, re.I):
            raise InputError(
                f"{file.path}, line {skipped + 1}: cannot tell the unit of "
                f"{header.strip()[:40]!r}; give until_s or for_s, in seconds"
            )


def _is_name(cell: str | None) -> bool:
    return bool(cell) and sheet.as_number(cell or "") is None and cell not in _NEVER


def _result_rows(file: File) -> Iterator[sheet.Row]:
    listed = file.json.get("outages") if isinstance(file.json, dict) else file.json
    if not isinstance(listed, list):
        raise InputError(f"{file.path}: has no list of outages; give a saved result's outages.csv")
    for number, record in enumerate(listed, start=1):
        place = f"{file.path}, outage {number}"
        if not isinstance(record, dict):
            raise InputError(f"{place}: expected an object with link, from_s and until_s")
        if isinstance(ends := record.get("link"), list):
            record = {**record, **dict(zip(("node", "peer"), ends, strict=False))}
        yield sheet.Row(place, sheet.cells_by_key(record, _SPELLINGS))


def _outage(row: sheet.Row) -> ListedOutage:
    first = row.cells.get("node") or row.cells.get("satellite") or row.text("node")
    names = (first, peer) if (peer := row.cells.get("peer")) else tuple(_BETWEEN.split(first, 1))
    from_s, until_s = row.number("from_s"), math.inf
    if row.cells.get("until_s", "").lower() not in _NEVER:
        until_s = row.number("until_s")
    elif row.cells.get("for_s", "").lower() not in _NEVER:
        until_s = from_s + row.number("for_s")
    if not 0 <= from_s <= until_s:
        fault = "starts before time 0" if from_s < 0 else "ends before it starts"
        raise InputError(f"{row.place}: this outage {fault}")
    if (is_silent := _TRUTHS.get(cell := row.cells.get("silent", "").lower())) is None:
        raise InputError(f"{row.place}: silent is {cell[:40]!r}; write true or false")
    return ListedOutage(row.place, names, from_s, until_s, is_silent)

"""Contact plans as CSV: reads them, and lists their rows."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from topologies.base.addresses import HOST_PORT, MAX_PORT
from topologies.base.errors import InputError
from topologies.formats.common import sheet
from topologies.formats.common.amounts import without_separators
from topologies.formats.common.recognition import File, UnknownFormat
from topologies.formats.contacts.half import Half

if TYPE_CHECKING:
    from topologies.constellation import Constellation
    from topologies.contacts.contact import Contact

COLUMNS = ("node", "interface", "peer", "start_s", "end_s")
NAME = f"CSV with the header {','.join(COLUMNS)}"

_UNITS = ("s", "", "time", "times", "sec", "seconds")
_SPELLINGS = {
    "node": ("node", "from", "source", "src", "satellite", "fromnode"),
    "interface": ("interface", "port", "terminal", "intf", "iface"),
    "peer": ("peer", "to", "target", "destination", "dst", "neighbour", "neighbor", "tonode"),
    "start_s": [word + unit for word in ("start", "begin") for unit in _UNITS],
    "end_s": [word + unit for word in ("end", "stop") for unit in _UNITS],
    "rate_mbps": ("ratembps", "ratembits", "mbps"),
}


def contact_rows(constellation: Constellation, contacts: Iterable[Contact]) -> list[dict[str, Any]]:
    """A row for each end of each contact, cut to the scenario's duration."""
    names, duration_s = constellation.names, constellation.scenario.duration_s
    rows = sorted(
        (*near, round(max(start_s, 0.0), 3), round(min(end_s, duration_s), 3), far[0])
        for wire, start_s, end_s in contacts
        for near, far in ((wire[:2], wire[2:]), (wire[2:], wire[:2]))
    )
    return [
        dict(zip(COLUMNS, (names[node], port, names[peer], start_s, end_s), strict=True))
        for node, port, start_s, end_s, peer in rows
    ]


def read(file: File, constellation: Constellation) -> Iterator[Half]:
    path, text = file.path, file.text
    rows = sheet.rows_under_header(path, text, _SPELLINGS, ("node", "peer", "start_s", "end_s"))
    if rows is None:
        raise UnknownFormat(f"{path}, line 1: this is no contact plan")
    if constellation.scenario.links.nodes:
        raise InputError(
            f"{constellation.scenario.origin}: links.nodes: is for ION's node numbers, "
            f"but {path.name} is CSV; remove nodes"
        )
    for row in without_separators(rows, ("start_s", "end_s", "rate_mbps")):
        if re.fullmatch(r"(grand )?totals?:?", row.label, re.I) and not row.cells.get("peer"):
            raise InputError(f"{row.place}: is a total, and no contact; remove the row")
        cell = row.cells.get("interface", "")
        port = re.fullmatch(r"(?:.*eth)?(\d{1,4})(?:[.,]0+)?", cell, re.IGNORECASE)
        if cell and not (port and int(port[1]) not in (0, HOST_PORT)):
            raise InputError(
                f"{row.place}: interface is {cell[:40]!r}; give a number from 1 to {MAX_PORT}, "
                f"other than {HOST_PORT}"
            )
        node, peer = (
            constellation.named(row.text(column), row.place) for column in ("node", "peer")
        )
        times = row.number("start_s"), row.number("end_s")
        mbps = row.number("rate_mbps") if row.cells.get("rate_mbps") else None
        yield Half(*times, node, peer, int(port[1]) if port else 0, row.place, mbps)

"""Contact plans as CSV and in ION's format."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from topologies.addresses import HOST_PORT
from topologies.constellation import Constellation
from topologies.contacts.contact import Contact, PortBook
from topologies.errors import InputError
from topologies.files import sheet
from topologies.files.text import content_lines, read_text
from topologies.wiring import Link, Wire, link_between

COLUMNS = ("node", "interface", "peer", "start_s", "end_s")

_UNITS = ("s", "", "time", "times", "sec", "seconds")
_SPELLINGS = {
    "node": ("node", "from", "source", "src", "satellite", "fromnode"),
    "interface": ("interface", "port", "terminal", "intf", "iface"),
    "peer": ("peer", "to", "target", "destination", "dst", "neighbour", "neighbor", "tonode"),
    "start_s": [word + unit for word in ("start", "begin") for unit in _UNITS],
    "end_s": [word + unit for word in ("end", "stop") for unit in _UNITS],
}
_ION_COMMAND = re.compile(r"^\s*a\s+contact\b", re.IGNORECASE | re.MULTILINE)


class _Half(NamedTuple):
    """A contact as one of its ends lists it."""

    start_s: float
    end_s: float
    node: int
    peer: int
    #: 0 where the file leaves it to us.
    port: int
    place: str


def contact_rows(sky: Constellation, contacts: Iterable[Contact]) -> list[dict[str, Any]]:
    """A row for each end of each contact, cut to the scenario's duration."""
    rows = sorted(
        (*near, round(max(start_s, 0.0), 3), round(min(end_s, sky.scenario.duration_s), 3), far[0])
        for wire, start_s, end_s in contacts
        for near, far in ((wire[:2], wire[2:]), (wire[2:], wire[:2]))
    )
    return [
        dict(zip(COLUMNS, (sky.names[node], port, sky.names[peer], start_s, end_s), strict=True))
        for node, port, start_s, end_s, peer in rows
    ]


def as_ion(sky: Constellation, contacts: Iterable[Contact]) -> str:
    """ION counts whole seconds, so contacts shrink to them, and every range is one second."""
    lines = [f"# node {node + 1} is {name}" for node, name in enumerate(sky.names)]
    bytes_per_s = round(sky.scenario.links.rate_mbps * 1e6 / 8)
    for wire, start_s, end_s in contacts:
        duration_s = sky.scenario.duration_s
        start = math.ceil(max(start_s, 0))
        end = math.floor(end_s) if end_s < duration_s else math.ceil(duration_s)
        if start < end:
            a, b = (node + 1 for node in wire.link)
            lines += [
                f"a contact +{start} +{end} {x} {y} {bytes_per_s}" for x, y in ((a, b), (b, a))
            ]
            lines.append(f"a range +{start} +{end} {a} {b} 1")
    return "\n".join(lines) + "\n"


def read_contacts(path: Path, sky: Constellation) -> list[Contact]:
    text = read_text(path)
    is_ion = bool(_ION_COMMAND.search(text))
    halves = sorted(_ion_halves(path, text, sky) if is_ion else _csv_halves(path, text, sky))
    if not halves:
        raise InputError(f"{path}: has no contacts")
    by_port: dict[tuple[int, int], list[_Half]] = defaultdict(list)
    by_link: dict[Link, dict[tuple[float, float], list[_Half]]] = defaultdict(dict)
    ports = PortBook()
    for half in halves:
        _check(half, sky)
        by_link[link_between(half.node, half.peer)].setdefault(half[:2], []).append(half)
        if half.port:
            by_port[half.node, half.port].append(half)
            ports.book(half.node, half.port, half.start_s, half.end_s)
    for (node, port), bookings in by_port.items():
        _check_apart(bookings, f"interface {port} of {sky.names[node]} is booked twice")
    contacts = []
    for link, spans in by_link.items():
        names = " and ".join(sky.names[node] for node in link)
        _check_apart([ends[0] for ends in spans.values()], f"the times of {names} disagree")
        for (start_s, end_s), ends in spans.items():
            if len({end.node for end in ends}) < len(ends):
                raise InputError(f"{ends[-1].place}: this contact of {names} is listed twice")
            if is_ion and len(ends) == 1:
                raise InputError(f"{ends[0].place}: links are two-way; add the opposite contact")
            given = {end.node: end.port for end in ends}
            a, b = (given.get(node) or ports.take_free(node, 1, start_s, end_s) for node in link)
            start_s = start_s if start_s > 0 else -math.inf
            end_s = end_s if end_s < sky.scenario.duration_s else math.inf
            contacts.append(Contact(Wire(link[0], a, link[1], b), start_s, end_s))
    return [contact for contact in contacts if contact.end_s > 0]


def _check(half: _Half, sky: Constellation) -> None:
    if half.end_s <= half.start_s:
        raise InputError(
            f"{half.place}: ends at {half.end_s:g} s, which is not after its start "
            f"at {half.start_s:g} s"
        )
    if half.node == half.peer:
        raise InputError(f"{half.place}: links {sky.names[half.node]} to itself")
    if half.node in sky.stations and half.peer in sky.stations:
        raise InputError(f"{half.place}: links two stations; one end must be a satellite")


def _check_apart(halves: list[_Half], fault: str) -> None:
    for earlier, later in pairwise(halves):
        if later.start_s < earlier.end_s:
            raise InputError(f"{later.place}: {fault}; see {earlier.place.rpartition(', ')[2]}")


def _csv_halves(path: Path, text: str, sky: Constellation) -> Iterator[_Half]:
    rows = sheet.rows_under_header(path, text, _SPELLINGS, ("node", "peer", "start_s", "end_s"))
    if rows is None:
        raise InputError(
            f"{path}, line 1: expected the header {','.join(COLUMNS)}, or ION's `a contact` lines"
        )
    for row in rows:
        cell = row.cells.get("interface", "")
        port = re.fullmatch(r"(?:.*eth)?(\d{1,2})(?:[.,]0+)?", cell, re.IGNORECASE)
        if cell and not (port and 0 < int(port[1]) < HOST_PORT):
            raise InputError(
                f"{row.place}: interface is {cell[:40]!r}; give a number from 1 to {HOST_PORT - 1}"
            )
        node, peer = (sky.named(row.text(column), row.place) for column in ("node", "peer"))
        times = row.number("start_s"), row.number("end_s")
        yield _Half(*times, node, peer, int(port[1]) if port else 0, row.place)


def _ion_halves(path: Path, text: str, sky: Constellation) -> Iterator[_Half]:
    """Ranges and rates are passed over: delay comes from the orbits, and rate from the scenario."""
    zero_s = 0.0
    for number, line in content_lines(text):
        place, words = f"{path}, line {number}", line.lower().partition("#")[0].split()
        if words[0] == "@" and len(words) == 2:
            zero_s = _ion_time(words[1], 0, sky, place)
        elif words[:2] == ["a", "contact"]:
            if len(words) not in (7, 8):
                raise InputError(f"{place}: expected `a contact START END FROM TO RATE`")
            start_s, end_s = (_ion_time(word, zero_s, sky, place) for word in words[2:4])
            for word in words[4:6]:
                if not re.fullmatch(r"[0-9]{1,9}", word) or not 0 < int(word) <= len(sky.names):
                    raise InputError(
                        f"{place}: no node {word[:20]}; they run from 1 to {len(sky.names)}"
                    )
            node, peer = (int(word) - 1 for word in words[4:6])
            if node != peer:  # every ION node has a contact with itself
                yield _Half(start_s, end_s, node, peer, 0, place)
        elif words[0] == "a" and words[1:2] != ["range"] and re.search(r"\d", line):
            raise InputError(f"{place}: expected `a contact` or `a range`")


def _ion_time(word: str, zero_s: float, sky: Constellation, place: str) -> float:
    if (word.startswith("+") or word == "0") and (offset_s := sheet.as_number(word)) is not None:
        return zero_s + offset_s
    try:
        moment = datetime.strptime(word, "%Y/%m/%d-%H:%M:%S").replace(tzinfo=UTC)
    except ValueError:
        raise InputError(
            f"{place}: {word[:30]!r} is no time; write +60 or 2022/08/15-12:00:00"
        ) from None
    return (moment - sky.fleet.epoch).total_seconds()

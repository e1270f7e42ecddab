"""Checks the contacts that a file lists, and joins the two ends of each."""

import math
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from topologies.base.errors import InputError
from topologies.base.links import Link, Wire, link_between
from topologies.constellation import Constellation
from topologies.contacts.contact import Contact, PlannedRate, PortBook
from topologies.formats.common.recognition import File
from topologies.formats.contacts import FORMATS
from topologies.formats.contacts.half import Half
from topologies.scenario.section import LEAST_RATE_MBPS, MOST_RATE_MBPS

_TOUCHING_S = 1e-6


def read_contacts(
    path: Path, constellation: Constellation
) -> tuple[list[Contact], list[PlannedRate], list[str]]:
    """A file's contacts, its rates if the scenario asks for them, and notes for a user."""
    with FORMATS.recognise(file := File(path)) as form:
        halves: list[Half] = list(form.read(file, constellation))
    if not halves:
        raise InputError(f"{path}: has no contacts")
    halves.sort(key=lambda half: half[:5])
    for half in halves:
        _check(half, constellation)
    contacts = _contacts(_joined(halves), constellation)
    return contacts, _rates(file, halves, constellation), file.notes


def _joined(halves: list[Half]) -> list[Half]:
    """Merges contacts that follow each other without a gap, as at a change of rate."""
    joined, latest = list[Half](), dict[tuple[int, int], int]()
    for half in halves:
        at = latest.get((half.node, half.peer), -1)
        earlier = joined[at] if at >= 0 else None
        touches = earlier and abs(half.start_s - earlier.end_s) < _TOUCHING_S
        if earlier and touches and len({half.port, earlier.port} - {0}) < 2:
            joined[at] = earlier._replace(end_s=half.end_s, port=earlier.port or half.port)
        else:
            latest[half.node, half.peer] = len(joined)
            joined.append(half)
    return joined


def _rates(file: File, halves: list[Half], constellation: Constellation) -> list[PlannedRate]:
    """The file's rates, if the scenario asks for them.

    A row with no opposite row gives its rate to both directions. A row with no rate gets the
    scenario's rate for that link.
    """
    usual = constellation.usual_rate_mbps
    if not constellation.scenario.links.plan_rates:
        given = ((h.mbps, usual(h.node, h.peer)) for h in halves if h.mbps is not None)
        if not all(abs(mbps - ours) <= 8e-6 for mbps, ours in given):
            file.notes.append(
                f"{file.path}: its rates are ignored, and the links have the scenario's; to use "
                "them, set plan_rates = true under [links]"
            )
        return []
    if all(half.mbps is None for half in halves):
        raise InputError(f"{file.path}: has no rates for links.plan_rates; add a column rate_mbps")
    rates, spans = [], defaultdict(list)
    for half in _joined(halves):
        spans[half.node, half.peer].append(half[:2])
    for half in halves:
        mbps = usual(half.node, half.peer) if half.mbps is None else half.mbps
        if not LEAST_RATE_MBPS <= mbps <= MOST_RATE_MBPS:
            rate = "no number" if math.isnan(mbps) else f"{mbps:g} Mbit/s"
            raise InputError(
                f"{half.place}: the rate is {rate}, and a link's runs from "
                f"{LEAST_RATE_MBPS:g} to {MOST_RATE_MBPS:,.0f}; change it, or remove plan_rates"
            )
        rates.append(PlannedRate(half.start_s, half.node, half.peer, mbps))
        if not any(start <= half.start_s < end for start, end in spans[half.peer, half.node]):
            rates.append(PlannedRate(half.start_s, half.peer, half.node, mbps))
    return rates


def _contacts(halves: list[Half], constellation: Constellation) -> list[Contact]:
    by_port: dict[tuple[int, int], list[Half]] = defaultdict(list)
    by_link: dict[Link, dict[tuple[float, float], list[Half]]] = defaultdict(dict)
    ports = PortBook()
    for half in halves:
        by_link[link_between(half.node, half.peer)].setdefault(half[:2], []).append(half)
        if half.port:
            by_port[half.node, half.port].append(half)
            ports.book(half.node, half.port, half.start_s, half.end_s)
    for (node, port), bookings in by_port.items():
        _check_apart(bookings, f"interface {port} of {constellation.names[node]} is booked twice")
    contacts = []
    for link, spans in by_link.items():
        names = " and ".join(constellation.names[node] for node in link)
        _check_apart([ends[0] for ends in spans.values()], f"the times of {names} disagree")
        for (start_s, end_s), ends in spans.items():
            if len({end.node for end in ends}) < len(ends):
                raise InputError(f"{ends[-1].place}: this contact of {names} is listed twice")
            if ends[0].is_one_way and len(ends) == 1:
                raise InputError(f"{ends[0].place}: links are two-way; add the opposite contact")
            given = {end.node: end.port for end in ends}
            a, b = (given.get(node) or ports.take_free(node, 1, start_s, end_s) for node in link)
            start_s = start_s if start_s > 0 else -math.inf
            end_s = end_s if end_s < constellation.scenario.duration_s else math.inf
            contacts.append(Contact(Wire(link[0], a, link[1], b), start_s, end_s))
    return [contact for contact in contacts if contact.end_s > 0]


def _check(half: Half, constellation: Constellation) -> None:
    if half.end_s <= half.start_s:
        raise InputError(
            f"{half.place}: ends at {half.end_s:g} s, which is not after its start "
            f"at {half.start_s:g} s"
        )
    if half.node == half.peer:
        raise InputError(f"{half.place}: links {constellation.names[half.node]} to itself")
    if half.node in constellation.stations and half.peer in constellation.stations:
        raise InputError(f"{half.place}: links two stations; one end must be a satellite")
    for pop in (node for node in (half.node, half.peer) if node in constellation.ground.pops):
        raise InputError(f"{half.place}: {constellation.names[pop]} is a pop, and has fibre only")


def _check_apart(halves: list[Half], fault: str) -> None:
    for earlier, later in pairwise(halves):
        if later.start_s < earlier.end_s:
            raise InputError(f"{later.place}: {fault}; see {earlier.place.rpartition(', ')[2]}")

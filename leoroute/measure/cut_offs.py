"""The stations that failures have left without a path."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from leoroute.measure.disconnections import Disconnection
from leoroute.measure.failure import Failure
from topologies.contacts.plan import ContactPlan

_MOST_WARNINGS = 3


class CutOff(NamedTuple):
    node: int
    from_s: float
    until_s: float
    #: All that held on the links out of the node's part of the network, the latest last.
    failures: list[Failure]


def cut_offs(gaps: Iterable[Disconnection], failures: Sequence[Failure]) -> list[CutOff]:
    found: dict[tuple[float, int], CutOff] = {}
    for gap in sorted(gaps):
        parts = {part for link in gap.broken for part in (link, link[:1], link[1:])}
        if blamed := [f for f in failures if f.nodes in parts and f.holds_at(gap.from_s)]:
            found[gap.from_s, gap.node] = CutOff(gap.node, gap.from_s, gap.until_s, blamed)
    return list(found.values())


def note_cut_offs(plan: ContactPlan, found: Sequence[CutOff]) -> None:
    """Writes each into the events of the failures that completed it."""
    for node, from_s, until_s, failures in found:
        for event in (failure.event for failure in failures if failure.t_s == failures[-1].t_s):
            event.cut_off = sorted({*(event.cut_off or ()), plan.constellation.names[node]})
            event.cut_off_ms = max(event.cut_off_ms or 0, round(1e3 * (until_s - from_s), 2))


def cut_off_warnings(
    plan: ContactPlan, found: Sequence[CutOff], failures: Sequence[Failure]
) -> Iterator[str]:
    """A station keeps to the contact plan, where a real one might look for another satellite."""
    names = plan.constellation.names
    spared = [
        (own, other) for own in found if (other := _other_in_view(plan, own, failures)) is not None
    ]
    for own, other in spared[:_MOST_WARNINGS]:
        yield (
            f"{names[own.node]} was cut off for {own.until_s - own.from_s:.3g} s from "
            f"{own.from_s:.4g} s on, although {names[other]} was in view: stations do not turn "
            "away from a dead satellite or link; terminals and policy under [ground] let one use "
            "more at once"
        )
    if (more := len(spared) - _MOST_WARNINGS) > 0:
        yield f"and {more:,} more times, a station was cut off with a satellite in view"


def _other_in_view(plan: ContactPlan, own: CutOff, failures: Sequence[Failure]) -> int | None:
    """A working satellite that the station could see, and had no link to."""
    constellation = plan.constellation
    if own.node not in constellation.stations or plan.scenario.links.contact_plan:
        return None
    for t_s in np.linspace(own.from_s, own.until_s, 6)[:-1].tolist():
        in_view = constellation.ground_links(plan.orbit_clock(t_s), np.array([own.node]))[:, 0]
        dead = {failure.nodes for failure in failures if failure.holds_at(t_s)}
        for satellite in in_view.tolist():
            if not ((satellite,) in dead or plan.contact_between(own.node, satellite, t_s)):
                return int(satellite)
    return None

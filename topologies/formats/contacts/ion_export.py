"""Writes a contact plan as the commands of ION's ionadmin."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import deepcopy
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

from topologies.formats.contacts.ion import nodes_by_number

if TYPE_CHECKING:
    from topologies.contacts.contact import Contact
    from topologies.contacts.plan import ContactPlan
    from topologies.state.rates import LinkRates

#: A link's rates in Mbit/s, each by the second at which it starts.
_Steps = dict[int, float]


def as_ion(plan: ContactPlan, contacts: Iterable[Contact], first: LinkRates) -> str:
    """The contacts as ionadmin's commands. `first` holds the rates at time 0.

    ION counts whole seconds, so each contact shrinks to whole seconds, and every range is one
    second.
    """
    constellation, duration_s = plan.constellation, plan.scenario.duration_s
    numbers = {node: number for number, node in nodes_by_number(constellation).items()}
    lines = [f"# node {numbers[node]} is {constellation.names[node]}" for node in sorted(numbers)]
    later = _later_rates(first)
    for wire, start_s, end_s in contacts:
        start = math.ceil(max(start_s, 0))
        end = math.floor(end_s) if end_s < duration_s else math.ceil(duration_s)
        if start < end:
            for a, b in (wire.link, wire.link[::-1]):
                for since, until, mbps in _spans({0: first.of_arc(a, b)} | later[a, b], start, end):
                    ends = f"{numbers[a]} {numbers[b]}"
                    lines.append(f"a contact +{since} +{until} {ends} {round(mbps * 1e6 / 8)}")
            # ION takes a range for both directions only if the lower number comes first.
            low, high = sorted(numbers[node] for node in wire.link)
            lines.append(f"a range +{start} +{end} {low} {high} 1")
    return "\n".join(lines) + "\n"


def _later_rates(first: LinkRates) -> dict[tuple[int, int], _Steps]:
    rates, steps = deepcopy(first), defaultdict[tuple[int, int], _Steps](dict)
    for change in rates.later_changes:
        rates.apply(change)
        for a, b in (change.link, change.link[::-1]):
            steps[a, b][math.ceil(change.t_s)] = rates.of_arc(a, b)
    return steps


def _spans(steps: _Steps, start: int, end: int) -> Iterator[tuple[int, int, float]]:
    """The parts of a contact that each have one rate."""
    within = {max(second, start): mbps for second, mbps in steps.items() if second < end}
    starts = [next(same) for _, same in groupby(within, within.__getitem__)]
    return ((since, until, within[since]) for since, until in pairwise([*starts, end]))

"""The rate of each link."""

import math
from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.base.links import Link, link_between
from topologies.contacts.contact import PlannedRate
from topologies.contacts.plan import ContactPlan, link_named


class RateChange(NamedTuple):
    """A rate that the scenario gives to both directions of a link, from `t_s` on."""

    t_s: float
    link: Link
    mbps: float


class LinkRates:
    """The links' rates at one time. A link's rate in the scenario overrides the contact plan's."""

    def __init__(self, plan: ContactPlan, t_s: float = 0) -> None:
        constellation, scenario = plan.constellation, plan.scenario
        ground, stations = constellation.ground, constellation.stations
        self._by_higher_end = np.full(len(constellation.names), scenario.links.rate_mbps, float)
        self._by_higher_end[stations] = list(map(ground.rate_mbps, stations))
        self._own = {link: fibre.rate_mbps for link, fibre in ground.fibres.items()}
        changes: list[RateChange | PlannedRate] = []
        for number, rate in enumerate(scenario.rates or (), start=1):
            link = link_named(plan, rate.link, f"rates[{number}].link")
            changes.append(RateChange(rate.at_s, link, rate.rate_mbps))
        self._planned: dict[tuple[int, int], float] = {}
        #: How many changes have been applied.
        self.changes = 0
        ordered = sorted([*plan.rates, *changes], key=lambda change: change.t_s)
        for change in (change for change in ordered if change.t_s <= t_s):
            self.apply(change)
        self.later_changes = [change for change in ordered if change.t_s > t_s]

    def apply(self, change: RateChange | PlannedRate) -> None:
        self.changes += 1
        if isinstance(change, RateChange):
            self._own[change.link] = change.mbps
        else:
            self._planned[change.sender, change.receiver] = change.mbps

    @property
    def slowest_mbps(self) -> float:
        """The lowest rate that any link has now, or will be given."""
        later = (change.mbps for change in self.later_changes)
        return float(
            min(
                *self._by_higher_end, *self._own.values(), *self._planned.values(), *later, math.inf
            )
        )

    def of_arc(self, sender: int, receiver: int) -> float:
        link = link_between(sender, receiver)
        given = self._own.get(link) or self._planned.get((sender, receiver))
        return given or float(self._by_higher_end[link[1]])

    def of_link(self, link: Link) -> float:
        """The link's rate in its slower direction."""
        return min(self.of_arc(*link), self.of_arc(*link[::-1]))

    def of_arcs(self, arcs: Ints) -> Floats:
        """The rate from each row's first node to its second."""
        mbps: Floats = self._by_higher_end[arcs.max(axis=1)]
        special = [min(ends) for ends in (*self._own, *self._planned)]
        for row in np.flatnonzero(np.isin(arcs.min(axis=1), special)).tolist():
            mbps[row] = self.of_arc(*arcs[row].tolist())
        return mbps

    def both_ways(self, links: Ints) -> Floats:
        """Two rows of rates: from each link's first node to its second, and back."""
        return np.array([self.of_arcs(links), self.of_arcs(links[:, ::-1])])

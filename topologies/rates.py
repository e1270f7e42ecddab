"""The rate of each link."""

from typing import NamedTuple

import numpy as np

from topologies.contacts.plan import ContactPlan, check_linked
from topologies.orbits.earth import Floats, Ints
from topologies.wiring import Link, link_between


class RateChange(NamedTuple):
    t_s: float
    link: Link
    mbps: float


class LinkRates:
    """As the scenario has them at one time, the same in both directions."""

    def __init__(self, plan: ContactPlan, t_s: float = 0) -> None:
        constellation, scenario = plan.constellation, plan.scenario
        ground = constellation.ground
        self._by_higher_end = np.full(len(constellation.names), scenario.links.rate_mbps, float)
        self._by_higher_end[constellation.stations] = list(
            map(ground.rate_mbps, constellation.stations)
        )
        self._own = {link: fibre.rate_mbps for link, fibre in ground.fibres.items()}
        changes = []
        for number, rate in enumerate(scenario.rates or (), start=1):
            place = f"rates[{number}].link"
            a, b = (constellation.node(name, place=place) for name in rate.link)
            check_linked(plan, a, b, f"{scenario.origin}: {place}")
            changes.append(RateChange(rate.at_s, link_between(a, b), rate.rate_mbps))
        changes.sort(key=lambda change: change.t_s)
        self._own |= {change.link: change.mbps for change in changes if change.t_s <= t_s}
        self.later_changes = [change for change in changes if change.t_s > t_s]

    def set(self, link: Link, mbps: float) -> None:
        self._own[link] = mbps

    def of_link(self, link: Link) -> float:
        return self._own.get(link) or float(self._by_higher_end[link[1]])

    def of_links(self, links: Ints) -> Floats:
        """For each row, whichever way round it is."""
        ordered = np.sort(links, axis=1)
        mbps: Floats = self._by_higher_end[ordered[:, 1]]
        for row in np.flatnonzero(np.isin(ordered[:, 0], [a for a, _ in self._own])).tolist():
            mbps[row] = self.of_link(tuple(ordered[row].tolist()))
        return mbps

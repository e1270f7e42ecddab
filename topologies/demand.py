"""Who offers how much traffic to whom."""

import math
from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError
from topologies.constellation import Constellation, link_array
from topologies.formats.matrix import read_matrix
from topologies.scenario.traffic import Traffic


class Demand(NamedTuple):
    #: One row for each pair of nodes: the source and the target.
    pairs: Ints
    #: The rate of payload. Infinite for TCP without a limit.
    mbps: Floats
    #: What was skipped in a file.
    notes: tuple[str, ...] = ()


def demand_of(constellation: Constellation, flow: Traffic) -> Demand:
    if flow.kind == "matrix":
        return _matrix(constellation, flow)
    mbps = flow.packets_per_s * flow.payload_bytes * 8e-6
    if flow.kind == "poisson":
        pairs = _all_pairs(constellation.terminals)
        return Demand(pairs, np.full(len(pairs), mbps / max(len(constellation.terminals) - 1, 1)))
    ends = constellation.ends(flow.source, flow.target)
    pairs = link_array([ends, ends[::-1]] if flow.kind == "ping" else [ends])
    mbps = (flow.rate_mbps or math.inf) if flow.kind == "iperf" else mbps
    return Demand(pairs, np.full(len(pairs), mbps))


def packets_per_s(constellation: Constellation, flow: Traffic) -> float:
    """How many packets a second all of a flow's sources send together.

    Only packets that the result records one by one are counted, so TCP gives 0.
    """
    if flow.is_tcp:
        return 0
    if flow.kind == "matrix":
        return float(_matrix(constellation, flow).mbps.sum()) / (flow.payload_bytes * 8e-6)
    return flow.packets_per_s * (len(constellation.terminals) if flow.kind == "poisson" else 1)


def _all_pairs(stations: range) -> Ints:
    return np.argwhere(~np.eye(len(stations), dtype=bool)) + stations.start


def _matrix(constellation: Constellation, flow: Traffic) -> Demand:
    if flow.file:
        rates, notes = read_matrix(flow.file, constellation)
        demand = Demand(link_array(rates), np.array(list(rates.values())), tuple(notes))
    else:
        demand = _gravity(constellation)
    if flow.total_mbps:
        return demand._replace(mbps=demand.mbps * (flow.total_mbps / demand.mbps.sum()))
    return demand


def _gravity(constellation: Constellation) -> Demand:
    """Demand between each two terminals, in proportion to the product of their populations."""
    place, people = f"{constellation.scenario.origin}: traffic", []
    for site in map(constellation.ground.site, constellation.terminals):
        if site.population is None:
            raise InputError(
                f"{place}: the gravity model needs every terminal's population, and {site.name} "
                "has none; add that key, or that column to the file"
            )
        people.append(site.population)
    pairs = _all_pairs(constellation.terminals)
    products = np.array(people, dtype=float)[pairs - constellation.terminals.start].prod(axis=1)
    if not products.any():
        raise InputError(f"{place}: the gravity model needs two terminals with a population")
    return Demand(pairs[products > 0], products[products > 0])

"""When each packet of a traffic entry is sent, and between which hosts. All engines share this."""

from typing import NamedTuple

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.constellation import Constellation
from topologies.demand import demand_of, packets_per_s

#: How many flows make up each demand of `matrix` and `poisson`.
FLOWS = 4096


class Schedule(NamedTuple):
    sent_s: Floats
    #: A row with a source and a target, for each pair that sends.
    pairs: Ints
    #: For each packet: its row of `pairs`, and which of that pair's flows it belongs to.
    rows: Ints
    flows: Ints

    @property
    def ends(self) -> Ints:
        ends: Ints = self.pairs[self.rows]
        return ends


def schedule_of(constellation: Constellation, number: int) -> Schedule:
    """The schedule of the scenario's `traffic[number]`, which must not be of kind iperf."""
    scenario = constellation.scenario
    flow = scenario.traffic[number]
    span_s = flow.span_s(scenario.duration_s)
    expected = packets_per_s(constellation, flow) * span_s
    if flow.source:
        first = np.zeros(max(1, round(expected)) if span_s else 0, dtype=np.intp)
        sent_s = flow.start_s + np.arange(len(first)) / flow.packets_per_s
        return Schedule(
            sent_s, np.array([constellation.ends(flow.source, flow.target)]), first, first
        )
    draws = np.random.default_rng([scenario.seed, number])
    sent_s = flow.start_s + np.sort(draws.uniform(0, span_s, draws.poisson(expected)))
    pairs, mbps, _ = demand_of(constellation, flow)
    if flow.kind == "poisson":
        chosen = draws.integers(0, len(pairs), len(sent_s))
    else:
        chosen = draws.choice(len(pairs), len(sent_s), p=mbps / mbps.sum())
    used = np.bincount(chosen, minlength=len(pairs)) > 0
    rows = (np.cumsum(used) - 1)[chosen]
    return Schedule(sent_s, pairs[used], rows, draws.integers(0, FLOWS, len(sent_s)))

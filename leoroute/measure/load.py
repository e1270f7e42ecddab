"""Each link's utilisation, queueing delay and drops, step by step."""

import math

import numpy as np

from controller.runtime.signalling import MOST_PERIODS, period_s
from leoroute.dataplane.ports import PortTable
from leoroute.results.schema import LinkLoad, Load
from topologies.base.arrays import Floats, Ints
from topologies.contacts.plan import ContactPlan
from topologies.state.load import PortTotals, load_columns
from topologies.state.rates import LinkRates

# The most links × steps in a result. Past that, neighbouring steps are merged.
_MOST_CELLS = 100_000
_PACKETS, _BUSY, _, _ = _COLUMNS = range(len(PortTotals._fields))


class LoadLog:
    def __init__(self, plan: ContactPlan, ports: PortTable) -> None:
        self._plan, self._ports = plan, ports
        self.step_s = period_s(plan.scenario.duration_s)
        self._step, self._end_s = 0, math.inf
        self._all = np.arange(len(plan.port_index))
        #: For each port, the directed link that it sends on, as sender × node count + receiver.
        self._direction = np.zeros(len(self._all), dtype=np.intp)
        self._counted = np.zeros((len(self._all), len(_COLUMNS)))
        self._records: list[tuple[int, Ints, Floats]] = []
        #: Each port's totals at the last `look`, or since then when it turned to another peer.
        self._looked = self._counted.copy()

    def connect(self, now: float, wires: Ints) -> None:
        """Moves the ports to these wires, after booking their traffic so far to their old links."""
        ends, size = self._plan.port_indexes(wires), len(self._plan.ports)
        self._read(now, ends.ravel())
        a, b = wires[:, 0], wires[:, 2]
        directions = np.array((a * size + b, b * size + a))
        turned = ends[self._direction[ends] != directions]
        self._direction[ends], self._looked[turned] = directions, self._counted[turned]

    def start(self, now: float) -> None:
        """Leaves out what the links have carried so far, before time 0."""
        self._read(now, self._all)
        self._records.clear()
        self._looked = self._counted.copy()

    def end_step(self, now: float) -> None:
        self._read(now, self._all)
        self._step += 1

    def end_run(self, end_s: float) -> None:
        self._read(end_s, self._all)
        self._end_s = end_s

    def look(self, now: float) -> Floats:
        """For each port, what its `PortTotals` have gained on its link since the last look. It
        records nothing, so a run's result does not depend on who has looked."""
        before, self._looked = self._looked, self._ports.totals_at(now, slice(len(self._all)))
        added: Floats = self._looked - before
        return added

    def finish(self, rates: LinkRates) -> Load:
        """Packets that flew past the run's end count in its last step, but add no busy time."""
        self._read(math.inf, self._all)
        self._records[-1][2][:, _BUSY] = 0
        steps = np.concatenate([np.full(len(keys), step) for step, keys, _ in self._records])
        keys = np.concatenate([keys for _, keys, _ in self._records])
        directions, rows = np.unique(keys, return_inverse=True)
        count = max(math.ceil(round(self._end_s / self.step_s, 2)), 1)
        merged = math.ceil(
            count / max(min(_MOST_CELLS // max(len(directions), 1), MOST_PERIODS), 1)
        )
        starts_s = np.arange(0, count, merged) * self.step_s
        totals = np.zeros((len(directions), len(starts_s), len(_COLUMNS)))
        places = rows, np.minimum(steps, count - 1) // merged
        np.add.at(totals, places, np.vstack([values for _, _, values in self._records]))

        utilisation, queue_ms, drops = load_columns(totals, np.diff(starts_s, append=self._end_s))
        utilisation, queue_ms = utilisation.round(4), queue_ms.round(3)
        links = np.column_stack(np.divmod(directions, len(self._plan.ports)))
        names, mbps = self._plan.constellation.names, rates.of_arcs(links).tolist()
        return Load(
            step_s=merged * self.step_s,
            links=[
                LinkLoad(
                    source=names[a],
                    target=names[b],
                    rate_mbps=mbps[row],
                    packets=int(totals[row, :, _PACKETS].sum()),
                    utilisation=utilisation[row].tolist(),
                    queue_ms=queue_ms[row].tolist(),
                    drops=drops[row].astype(int).tolist(),
                )
                for row, (a, b) in enumerate(links.tolist())
            ],
        )

    def _read(self, now: float, ports: Ints) -> None:
        totals = self._ports.totals_at(now, slice(len(ports)) if ports is self._all else ports)
        added, self._counted[ports] = totals - self._counted[ports], totals
        used = added.any(axis=1)
        if used.any() or ports is self._all:
            self._records.append((self._step, self._direction[ports[used]], added[used]))

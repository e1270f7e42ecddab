"""Turns a running network into an agent's observation, and the agent's action into paths."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.schemes.te.orders import PathOrder
from flows.te.allocation import Pair
from leoroute.gym.candidates import Candidates
from leoroute.measure.flow_counts import FlowCounts
from leoroute.playback.controls import Controls
from leoroute.playback.observer import LinkReadings
from leoroute.transport.tcp.header import MSS
from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.constellation import Constellation

#: The values of the observation for each candidate path. docs/learning.md defines them.
FEATURES = (
    *("exists", "delay", "rate", "utilisation", "queue", "dropping", "share"),
    *("offered", "loss"),
)
#: Every value of the observation is cut off at this.
HIGHEST = 10.0
_UNIT_MS = 100

Observation = NDArray[np.float32]


def demands_of(constellation: Constellation) -> list[Pair]:
    """The pairs that have traffic, in the scenario's order. A ping's replies are no demand."""
    pairs = [
        pair
        for flow in constellation.scenario.traffic
        for pair in flow.demand(constellation).pairs[: 1 if flow.source else None].tolist()
    ]
    return list(dict.fromkeys((source, target) for source, target in pairs))


class Steering:
    """It uses only what a script has, so it works in every engine."""

    links: LinkReadings
    flows: list[FlowCounts]
    candidates: Candidates

    def __init__(self, net: Controls, count: int) -> None:
        self._net, self._count, constellation = net, count, net.plan.constellation
        self._pairs, names = demands_of(constellation), constellation.names
        self._numbers = {(names[a], names[b]): n for n, (a, b) in enumerate(self._pairs)}
        self._unit_mbps = constellation.scenario.links.rate_mbps
        traffic = constellation.scenario.traffic
        self._megabits = [8e-6 * (MSS if flow.is_tcp else flow.payload_bytes) for flow in traffic]
        self._order, self._read_s = PathOrder({}), 0.0
        self._lasting: Any = None

    def observe(self) -> Observation:
        net, now = self._net, self._net.now()
        self.links, self.flows = net.read_links(), net.flows()
        span_s, self._read_s = now - self._read_s, now
        self._renew_candidates()
        links, rows = self.links, self.candidates.rows
        exists = rows[..., 0] >= 0

        def along(values: Any, padding: float = 0) -> Any:
            return np.append(values, padding)[rows]

        columns = (
            exists,
            along(links.delay_ms).sum(axis=-1) / _UNIT_MS,
            np.where(exists, along(links.rate_mbps, np.inf).min(axis=-1), 0) / self._unit_mbps,
            along(links.utilisation).max(axis=-1),
            along(links.queue_ms).sum(axis=-1) / _UNIT_MS,
            along(links.drops).any(axis=-1),
            self._shares(),
            *self._by_demand(span_s)[..., None],
        )
        observation = np.empty((*exists.shape, len(FEATURES)), np.float32)
        for place, column in enumerate(columns):
            observation[..., place] = column
        return observation.clip(0, HIGHEST).ravel()

    def act(self, action: Any) -> None:
        shape = len(self._pairs), self._count
        try:
            weights = np.asarray(action, float).reshape(shape)
        except (TypeError, ValueError):
            raise InputError(
                f"the action must be {shape[0]} × {shape[1]} numbers: a weight for each demand and "
                f"path, and not {action!r:.60}"
            ) from None
        if np.isnan(weights).any():
            raise InputError("the action has a weight that is NaN")
        by_pair = zip(self._pairs, self.candidates.paths, weights.clip(0, 1).tolist(), strict=True)
        self._order = PathOrder(
            {pair: dict(zip(paths, own, strict=False)) for pair, paths, own in by_pair}
        )
        # A controller that is down hears nothing.
        if self._net.control.is_running:
            self._net.order_paths(self._order)

    def _renew_candidates(self) -> None:
        links = self.links
        if links.lasting is self._lasting:
            return
        self._lasting = links.lasting
        terminals, most_nodes = (
            self._net.plan.constellation.terminals,
            self._net.path_checker.most_nodes,
        )
        self.candidates = Candidates(links, terminals, self._pairs, self._count, most_nodes)

    def _shares(self) -> Floats:
        shares = np.zeros((len(self._pairs), self._count))
        for row, pair, paths in zip(shares, self._pairs, self.candidates.paths, strict=True):
            own = self._order.weights.get(pair, {})
            if total := sum(own.values()):
                row[: len(paths)] = [own.get(path, 0) / total for path in paths]
        return shares

    def _by_demand(self, span_s: float) -> Floats:
        """A row with each demand's offered rate, and a row with its share of losses."""
        totals = np.zeros((len(self._pairs), 3))
        for flow in self.flows:
            if flow.sent is None or flow.delivered is None or flow.lost is None:
                raise InputError("an agent cannot see TCP's counts with real packets; use simulate")
            own = flow.sent * self._megabits[flow.traffic], flow.delivered, flow.lost
            totals[self._numbers[flow.source, flow.target]] += own
        megabits, delivered, lost = totals.T
        offered = megabits / (self._unit_mbps * span_s) if span_s > 0 else 0 * megabits
        return np.array((offered, lost / np.maximum(delivered + lost, 1)))

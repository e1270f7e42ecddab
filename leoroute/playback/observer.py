"""The links as they truly are, for a script. No controller has this view."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from controller.runtime.pacing import Pacing
from controller.schemes import sr_settings
from controller.schemes.sr import cache_for
from flows.routing.epochs import Epochs
from leoroute.playback.runner import ScenarioRunner
from topologies.base.arrays import Bools, Floats, Ints
from topologies.constellation import link_array
from topologies.contacts.plan import ContactPlan
from topologies.state.health import is_among
from topologies.state.load import load_columns


class LinkReadings(NamedTuple):
    """A row for each direction of each working link. Rows n and n + `len(arcs) // 2` are one
    link. The load is that since the last reading."""

    #: The sender and the receiver. This stays one object, as `lasting` does, until a link changes.
    arcs: Ints
    #: Whether the link lasts through the epoch in which a path that is set now takes effect.
    lasting: Bools
    delay_ms: Floats
    rate_mbps: Floats
    utilisation: Floats
    queue_ms: Floats
    drops: Ints


class LinkObserver:
    def __init__(self, plan: ContactPlan, runner: ScenarioRunner, pacing: Pacing) -> None:
        self._plan, self._runner, self._pacing = plan, runner, pacing
        self._read_s = 0.0
        self._known: tuple[object, Ints, Ints, Bools, Floats] | None = None

    def read(self, now: float) -> LinkReadings:
        arcs, ports, lasting, mbps = self._links(now)
        span_s, self._read_s = now - self._read_s, now
        utilisation, queue_ms, drops = load_columns(self._runner.load.look(now)[ports], span_s)
        delays_s = self._runner.ports.light_s[ports]
        return LinkReadings(
            arcs, lasting, 1e3 * delays_s, mbps, utilisation, queue_ms, drops.astype(np.intp)
        )

    def as_graph(self, links: LinkReadings, t_s: float) -> Any:
        import networkx as nx  # here, since a run otherwise starts without it

        constellation, graph = self._plan.constellation, nx.DiGraph(t_s=t_s)
        names, keys = constellation.names, LinkReadings._fields[1:]
        graph.add_nodes_from(names[: len(constellation.satellites)], role="satellite")
        graph.add_nodes_from((s.name, {"role": s.role}) for s in constellation.ground.sites)
        graph.add_edges_from(
            (names[a], names[b], dict(zip(keys, values, strict=True)))
            for (a, b), *values in zip(*(column.tolist() for column in links), strict=True)
        )
        return graph

    def _links(self, now: float) -> tuple[Ints, Ints, Bools, Floats]:
        """The arcs, the port that each leaves by, whether it lasts, and its rate."""
        timeline, epoch = self._runner.timeline, self._epochs.epoch_at(now + self._pacing.lead_s)
        state = len(timeline.events), len(timeline.faults), self._runner.rates.changes, epoch
        if not self._known or self._known[0] != state:
            keys = sorted(timeline.planned.keys() - timeline.health.broken.keys())
            links, working = (
                link_array(keys),
                np.array([timeline.planned[k] for k in keys], np.intp),
            )
            wires, absent = self._epochs.wires(epoch)
            lasting = np.tile(is_among(links, wires[absent == 0, ::2]), 2)
            arcs = np.vstack((links, links[:, ::-1]))
            ports = self._plan.port_indexes(working).ravel()
            self._known = state, arcs, ports, lasting, self._runner.rates.of_arcs(arcs)
        return self._known[1:]

    @cached_property
    def _epochs(self) -> Epochs:
        return cache_for(self._plan, self._pacing, sr_settings(self._plan.scenario)).epochs

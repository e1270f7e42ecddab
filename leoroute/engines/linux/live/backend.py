"""Answers the requests of the HTTP API and the live map from the running network."""

from collections.abc import Iterator, Mapping
from operator import itemgetter
from typing import Any

import numpy as np
from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from leoroute.engines.linux.network import ConstellationNet
from leoroute.playback.outcome import events_of
from leoroute.report import scene
from leoroute.report.html import live_page
from topologies.base.arrays import Floats
from topologies.state.health import Health
from topologies.state.load import load_columns

_EVENTS_SHOWN, _LOAD_STEP_S = 200, 1.0


class LiveNetwork:
    def __init__(self, net: ConstellationNet) -> None:
        self.net, self._runner, self._constellation = net, net.runner, net.plan.constellation
        #: When the ports were last read, their totals then, and the load until then.
        self._read: tuple[float, Floats | float, list[list[float]]] = 0, 0, []

    def page(self) -> str:
        return live_page(self._constellation)

    def frame(self) -> Mapping[str, Any]:
        """One update of the live map. Only that page uses it, so it may change between releases."""
        t_s, links = self._links()
        domains = self.net.domains()
        with self._runner.paused():
            delays_ms = self._runner.paths.newest_delays_ms()
            by_hand, load = sorted(self._runner.failed_by_hand), self._load(t_s)
            failed = self._runner.timeline.failed_nodes
        events = [event for event in self.events() if event["kind"] != "handover"]
        # Routine events give way to the others.
        events.sort(key=lambda event: (event["kind"] != "domains_formed", event["t_s"]))
        kept = sorted(events[-_EVENTS_SHOWN:], key=itemgetter("t_s"))
        return {
            "t": t_s,
            "places": scene.places(self._constellation, self.net.plan.orbit_clock(t_s)),
            "links": [[*link, health is not Health.UP] for link, health in links.items()],
            "domains": domains.model_dump() if domains else None,
            "events": scene.told(kept, self._constellation),
            "earlierEvents": len(events) - len(kept),
            "byHand": by_hand,
            "failedNodes": failed,
            "load": load,
            "delays": delays_ms,
            **self.paths(),
        }

    def topology(self) -> Mapping[str, Any]:
        t_s, links = self._links()
        names = self._constellation.names
        places = scene.places(self._constellation, self.net.plan.orbit_clock(t_s))
        nodes = [
            {"name": name, "lat": places[2 * n], "lon": places[2 * n + 1]}
            for n, name in enumerate(names)
        ]
        for node, name in zip(nodes, self._constellation.fleet.catalogue_names, strict=False):
            node["catalogue_name"] = name
        for station in self._constellation.stations:
            nodes[station]["role"] = self._constellation.ground.site(station).role
        return {
            "t_s": t_s,
            "satellites": nodes[: len(self._constellation.satellites)],
            "stations": nodes[len(self._constellation.satellites) :],
            "links": [
                {"link": [names[a], names[b]], "state": health.name.lower()}
                for (a, b), health in links.items()
            ],
        }

    def domains(self) -> Mapping[str, Any]:
        domains = self.net.domains()
        return domains.model_dump() if domains else {"from_s": 0, "domains": [], "unassigned": []}

    def paths(self) -> Mapping[str, Any]:
        with self._runner.paused():
            paths = self._runner.paths.newest()
        return {"paths": [path.model_dump(by_alias=True) for path in paths]}

    def trace(self, source: str, target: str, explain: bool) -> Mapping[str, Any]:
        if explain:
            report = self.net.trace(source, target, explain=True)
            return report._asdict() | {"hops": [hop._asdict() for hop in report.hops]}
        hops = self.net.trace(source, target)
        return {"delivered": bool(hops), "hops": [hop._asdict() for hop in hops or ()]}

    def events(self) -> list[Any]:
        with self._runner.paused():
            events = events_of(self._runner.timeline, self.net.control.notes)
        return [event.model_dump(exclude_unset=True) for event in events]

    def collect(self) -> Iterator[Metric]:
        t_s, links = self._links()
        with self._runner.paused():
            totals, counters = self.net.counts.figures(), self.net.control.counted()
        frames, drops, late_ms = (totals[n] for n in ("frames", "queue_drops", "mean_late_ms"))
        states = GaugeMetricFamily("leoroute_links", "Planned links", labels=["state"])
        for health in Health:
            states.add_metric([health.name.lower()], list(links.values()).count(health))
        control = CounterMetricFamily("leoroute_control", "The result's counters", labels=["name"])
        for name, count in sorted(counters.items()):
            control.add_metric([name], count)
        yield from (states, control)
        yield CounterMetricFamily("leoroute_frames", "Frames that crossed a link", frames)
        yield CounterMetricFamily("leoroute_queue_drops", "Frames with no room", drops)
        for name, about, value in (
            ("time_seconds", "Scenario time", t_s),
            ("link_lateness_seconds", "How late links deliver, on average", late_ms / 1e3),
            ("clock_lag_seconds", "The most that the orbits have lagged", self._runner.max_lag_s),
        ):
            yield GaugeMetricFamily(f"leoroute_{name}", about, value)

    def _load(self, t_s: float) -> list[list[float]]:
        """For each direction of a link that was busy of late: its ends, its utilisation and rate,
        and its queue's wait and drops. This has its own readings, since a script may use
        `graph`."""
        read_s, before, _ = self._read
        if t_s >= read_s + _LOAD_STEP_S:
            wires = np.array(list(self._runner.timeline.planned.values()), np.intp).reshape(-1, 4)
            totals = self._runner.ports.totals_at(t_s, slice(None))
            added = (totals - before)[self.net.plan.port_indexes(wires).ravel()]
            utilisation, queue_ms, drops = load_columns(added, t_s - read_s)
            arcs = np.vstack((wires[:, ::2], wires[:, 2::-2]))
            columns = utilisation, self._runner.rates.of_arcs(arcs), queue_ms, drops
            self._read = (
                t_s,
                totals,
                np.column_stack((arcs, *columns))[utilisation > 0].round(6).tolist(),
            )
        return self._read[2]

    def _links(self) -> tuple[float, dict[tuple[int, int], Health]]:
        with self._runner.paused():
            timeline = self._runner.timeline
            links = dict.fromkeys(timeline.planned, Health.UP) | timeline.health.broken
            return round(max(self._runner.clock(), 0), 3), links

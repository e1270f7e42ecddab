"""Answers the requests of the HTTP API and the live map from the running network."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from leoroute.engines.linux.network import ConstellationNet
from leoroute.playback.outcome import events_of
from leoroute.report import scene
from leoroute.report.html import live_page
from topologies.state.health import Health

_EVENTS_SHOWN = 40


class LiveNetwork:
    def __init__(self, net: ConstellationNet) -> None:
        self.net, self._runner, self._constellation = net, net.runner, net.plan.constellation

    def page(self) -> str:
        return live_page(self._constellation)

    def frame(self) -> Mapping[str, Any]:
        """One update of the live map. Only that page uses it, so it may change between releases."""
        t_s, links = self._links()
        domains = self.net.domains()
        with self._runner.paused():
            delays_ms = self._runner.paths.newest_delays_ms()
        return {
            "t": t_s,
            "places": scene.places(self._constellation, self.net.plan.orbit_clock(t_s)),
            "links": [[*link, health is not Health.UP] for link, health in links.items()],
            "domains": domains.model_dump() if domains else None,
            "events": scene.told(self.events(), self._constellation)[-_EVENTS_SHOWN:],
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

    def _links(self) -> tuple[float, dict[tuple[int, int], Health]]:
        with self._runner.paused():
            timeline = self._runner.timeline
            links = dict.fromkeys(timeline.planned, Health.UP) | timeline.health.broken
            return round(max(self._runner.clock(), 0), 3), links

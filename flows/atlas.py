"""What any controller can work out from the contact plan alone, worked out once for all of them."""

from collections.abc import Collection
from functools import lru_cache

from flows.failover.forest import Forest
from flows.forwarding import Fork
from flows.labels import Labels
from flows.timetable import Timetable
from flows.view import Routes, View
from topologies.contacts.plan import ContactPlan
from topologies.wiring import Link, Wire


class Atlas:
    """Sharing it tells no agent anything: each answer follows from the question and the plan."""

    def __init__(self, plan: ContactPlan, refresh_s: float, rescued: Collection[int]) -> None:
        """`rescued` are the stations that get last-resort trees."""
        self.plan, self.sky = plan, plan.sky
        self.timetable = Timetable(plan, refresh_s)
        self.labels = Labels(plan)
        self._rescued = sorted(rescued)
        self.view = lru_cache(maxsize=4)(self._view)
        self.routes = lru_cache(maxsize=8)(self._routes)
        self.last_resort = lru_cache(maxsize=3)(self._last_resort)
        self._forest_of = lru_cache(maxsize=2)(self._forest)

    def forest(self, epoch: int) -> Forest:
        wires = self.view(epoch).wires.values()
        return self._forest_of(frozenset(w for w in wires if w.b < self.sky.stations.start))

    def _view(self, epoch: int) -> View:
        return View(self.sky, self.timetable.wires(epoch), self.timetable.middle_s(epoch))

    def _routes(self, epoch: int, failed: frozenset[Link]) -> Routes:
        return self.view(epoch).routes(failed)

    def _forest(self, wires: frozenset[Wire]) -> Forest:
        return Forest(self.sky, wires)

    def _last_resort(self, epoch: int) -> list[tuple[dict[int, Fork], tuple[int, ...]]]:
        """Each satellite's forks and escapes."""
        view, labels = self.view(epoch), self.labels.of_epoch(epoch)
        forest = self.forest(epoch)
        forks: list[dict[int, Fork]] = [{} for _ in self.sky.satellites]
        for station in self._rescued:
            if serving := sorted(view.ports[station], key=lambda s: (not forest.ports[s], s)):
                label = labels.station(station)
                for own, fork in zip(forks, forest.forks(serving[0]), strict=True):
                    own[label] = fork
                for satellite in serving:
                    downlink = view.ports[satellite][station]
                    forks[satellite][label] = forks[satellite][label]._replace(downlink=downlink)
        return [
            (own, tuple(sorted(ports.values())) if own else ())
            for own, ports in zip(forks, forest.ports.values(), strict=True)
        ]

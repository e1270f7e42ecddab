"""The base of users' own central algorithms, and what they are shown."""

import traceback
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from numbers import Real
from types import MappingProxyType
from typing import Any, cast

from controller.schemes.te.monitor import NO_REPORT
from controller.schemes.te.paths import BadPath, PathChecker, is_lasting, shares_on
from controller.schemes.te.routing import Situation
from flows.te.allocation import Pair, Shares
from topologies.base.errors import InputError
from topologies.contacts.plan import ContactPlan
from topologies.state.load import IDLE

_SHORTEST_INTERVAL_S, _LONGEST_INTERVAL_S = 0.05, 3600


class Planner:
    """A central routing algorithm. Override `plan`; leoroute makes the rules and the backups.

    One instance runs at the ground centre. `settings` is the scenario's `[routing.<scheme>]` table.
    """

    settings: Mapping[str, Any] = MappingProxyType({})
    #: Set it to be called this often too, and to be shown the links' measured load.
    interval_s: float | None = None
    #: The scenario time of this call of `plan`.
    now_s: float = 0

    def plan(
        self, graph: Any, demands: Mapping[tuple[str, str], float]
    ) -> Mapping[tuple[str, str], Iterable[tuple[Sequence[str], float]]]:
        """Chooses paths for one epoch. It is called again when demands or failures change.

        Args:
            graph: A `networkx.Graph` of the links that work throughout the epoch, as far as the
                ground knows. Nodes have `role`, and links `delay_ms` and `rate_mbps` each way.
                With `interval_s` it is a `DiGraph`, whose links also have `utilisation`, `queue_ms`
                and `drops` for the interval that ended at `measured_s`.
            demands: The measured Mbit/s from one station to another; 0 until it is measured.

        Returns:
            For any of those pairs, its paths as lists of names, each with a weight. A pair that is
            left out takes its shortest path.
        """
        raise NotImplementedError("a Planner needs a method plan(self, graph, demands)")

    @staticmethod
    def between(graph: Any, source: str, target: str) -> Any:
        """A copy of the graph without the other terminals, which no path may cross."""
        terminals = {name for name, role in graph.nodes(data="role") if role == "terminal"}
        usable = graph.copy()
        usable.remove_nodes_from(terminals - {source, target})
        return usable


def require_interval(planner: type[Planner] | Planner, name: str) -> None:
    interval_s: Any = planner.interval_s
    is_number = isinstance(interval_s, Real) and not isinstance(interval_s, bool)
    if interval_s is not None and not (
        is_number and _SHORTEST_INTERVAL_S <= interval_s <= _LONGEST_INTERVAL_S
    ):
        raise InputError(
            f"the planner {name}: interval_s is {interval_s!r}; give seconds from "
            f"{_SHORTEST_INTERVAL_S} to {_LONGEST_INTERVAL_S:,}, or None"
        )


class UsersAlgorithm:
    def __init__(
        self, planner: type[Planner] | Planner, plan: ContactPlan, settings: Mapping[str, Any]
    ) -> None:
        self._constellation, self._name = plan.constellation, plan.scenario.routing.scheme
        self._checker, self._given, self._settings = PathChecker(plan), planner, settings
        self._planner = planner if isinstance(planner, Planner) else None

    def __call__(self, situation: Situation) -> tuple[dict[Pair, Shares], bool]:
        names, graph, routes = self._constellation.names, self._graph(situation), situation.routes
        pairs = {
            (names[source], names[target]): (source, target)
            for source, target in situation.demands
            if _has_lasting_path(situation, source, target)
        }
        demands = {ends: situation.demands[pair] for ends, pair in pairs.items()}
        shares = {}
        for ends, paths in self._ask(graph, demands, situation.now_s).items():
            if not (pair := pairs.get(ends)):
                raise self._error(f"{ends!r} is not among the demands")
            try:
                weights = self._checker.weights(pair, paths, partial(is_lasting, routes))
            except BadPath as fault:
                raise self._error(str(fault)) from None
            if own := shares_on(routes, pair, weights):
                shares[pair] = own
        return shares, True

    def _ask(
        self, graph: Any, demands: dict[tuple[str, str], float], now_s: float
    ) -> dict[Any, list[Any]]:
        try:
            if self._planner is None:
                self._planner = cast(type[Planner], self._given)()
            self._planner.settings, self._planner.now_s = self._settings, now_s
            answer = self._planner.plan(graph, demands)
            is_mapping = isinstance(answer, Mapping)
            listed = {ends: list(paths) for ends, paths in answer.items()} if is_mapping else {}
        except Exception as error:
            own = getattr(getattr(self._given.plan, "__code__", None), "co_filename", "")
            lines = [
                f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == own
            ]
            place = f"line {lines[-1]}: " if lines and own != __file__ else ""
            raise self._error(f"{place}{type(error).__name__}: {error}") from None
        if not is_mapping:
            raise self._error(f"plan must return a dict by (source, target), not {answer!r:.60}")
        return listed

    def _graph(self, situation: Situation) -> Any:
        import networkx as nx  # here, since the controller otherwise starts without it

        constellation, view = self._constellation, situation.routes.view
        graph, names = nx.Graph(), constellation.names
        arcs = []
        graph.add_nodes_from(names[: len(constellation.satellites)], role="satellite")
        graph.add_nodes_from(
            (site.name, {"role": site.role}) for site in constellation.ground.sites
        )
        for (a, b), cost in zip(view.links.tolist(), view.link_costs.tolist(), strict=True):
            if is_lasting(situation.routes, a, b):
                mbps = situation.rates.of_link((a, b))
                graph.add_edge(names[a], names[b], delay_ms=cost / 1e3, rate_mbps=mbps)
                arcs += [(a, b), (b, a)]
        if not self._given.interval_s:
            return graph
        graph = graph.to_directed()
        for a, b in arcs:
            read_s, loads = situation.reports.get(a, NO_REPORT)
            graph.edges[names[a], names[b]].update(
                loads.get(view.ports[a][b], IDLE)._asdict(),
                rate_mbps=situation.rates.of_arc(a, b),
                measured_s=read_s if read_s >= 0 else None,
            )
        return graph

    def _error(self, fault: str) -> InputError:
        return InputError(f"the planner {self._name}: {fault}")


def _has_lasting_path(situation: Situation, source: int, target: int) -> bool:
    path = situation.routes.tree(target).path(source)
    return bool(path) and situation.routes.view.penalties.keys().isdisjoint(pairwise(path or ()))

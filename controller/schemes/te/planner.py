"""The base of users' own central algorithms, and the checks on what they return."""

import math
import traceback
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from types import MappingProxyType
from typing import Any

from controller.schemes.te.routing import Situation
from flows.labels import Labels
from flows.routing.search import Path
from flows.switch.rules import SELECT_BUCKETS
from flows.te.allocation import Pair, Shares
from flows.te.tunnels import shares_by_weight
from topologies.base.errors import InputError
from topologies.contacts.plan import ContactPlan

# A planner's path must leave this many hops of the TTL unused, since a detour needs some too.
_SPARE_HOPS = 16


class Planner:
    """A central routing algorithm. Override `plan`; leoroute makes the rules and the backups.

    One instance runs at the ground centre. `settings` is the scenario's `[routing.<scheme>]` table.
    """

    settings: Mapping[str, Any] = MappingProxyType({})

    def plan(
        self, graph: Any, demands: Mapping[tuple[str, str], float]
    ) -> Mapping[tuple[str, str], Iterable[tuple[Sequence[str], float]]]:
        """Chooses paths for one epoch. It is called again when demands or failures change.

        Args:
            graph: A `networkx.Graph` of the links that work throughout the epoch, as far as the
                ground knows. Nodes have `role`, and links `delay_ms` and `rate_mbps` each way.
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


class UsersAlgorithm:
    def __init__(
        self, planner: type[Planner], plan: ContactPlan, settings: Mapping[str, Any]
    ) -> None:
        self._constellation, self._name = plan.constellation, plan.scenario.routing.scheme
        self._numbers = {name: node for node, name in enumerate(plan.constellation.names)}
        self._most_hops = Labels(plan).ttl - _SPARE_HOPS
        self._kind, self._settings = planner, settings
        self._planner: Planner | None = None

    def __call__(self, situation: Situation) -> tuple[dict[Pair, Shares], bool]:
        names, graph = self._constellation.names, self._graph(situation)
        demands = {
            (names[source], names[target]): mbps
            for (source, target), mbps in situation.demands.items()
            if _has_lasting_path(situation, source, target)
        }
        shares = {}
        for ends, paths in self._ask(graph, dict(demands)).items():
            if ends not in demands:
                raise self._error(f"{ends!r} is not among the demands")
            pair = self._numbers[ends[0]], self._numbers[ends[1]]
            shortest = tuple(situation.routes.tree(pair[1]).path(pair[0]) or ())
            weights: dict[Path | None, float] = {}
            for path, weight in self._checked(situation, ends, paths):
                key = None if path == shortest else path
                weights[key] = weights.get(key, 0) + weight
            if len(weights) > SELECT_BUCKETS:
                raise self._error(
                    f"{ends!r} has {len(weights)} paths; give {SELECT_BUCKETS} at most"
                )
            if weights and not any(weights.values()):
                raise self._error(f"the weights of {ends!r} are all 0")
            if weights and (own := shares_by_weight(weights)).keys() != {None}:
                shares[pair] = own
        return shares, True

    def _ask(self, graph: Any, demands: dict[tuple[str, str], float]) -> dict[Any, list[Any]]:
        try:
            if not self._planner:
                self._planner = self._kind()
                self._planner.settings = self._settings
            answer = self._planner.plan(graph, demands)
            is_mapping = isinstance(answer, Mapping)
            listed = {ends: list(paths) for ends, paths in answer.items()} if is_mapping else {}
        except Exception as error:
            own = getattr(getattr(self._kind.plan, "__code__", None), "co_filename", "")
            lines = [
                f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == own
            ]
            place = f"line {lines[-1]}: " if lines and own != __file__ else ""
            raise self._error(f"{place}{type(error).__name__}: {error}") from None
        if not is_mapping:
            raise self._error(f"plan must return a dict by (source, target), not {answer!r:.60}")
        return listed

    def _checked(
        self, situation: Situation, ends: tuple[str, str], paths: list[Any]
    ) -> Iterable[tuple[Path, float]]:
        for entry in paths:
            match entry:
                case ([*names], Real() as weight) if 0 <= float(weight) < math.inf:
                    if fault := self._fault(situation, ends, names):
                        listed = " > ".join(map(str, names))
                        raise self._error(f"the path {listed:.200} cannot be installed: {fault}")
                    yield tuple(self._numbers[name] for name in names), float(weight)
                case _:
                    raise self._error(
                        f"{ends!r} has {entry!r:.80}; give a path and a weight of 0 or more, "
                        'like (["Paris", "s0_0", "Oslo"], 1)'
                    )

    def _fault(self, situation: Situation, ends: tuple[str, str], names: list[Any]) -> str | None:
        for name in (n for n in names if not isinstance(n, str) or n not in self._numbers):
            return f"there is no node {name!r}"
        if not names or (names[0], names[-1]) != ends:
            return f"it does not lead from {ends[0]} to {ends[1]}"
        for name in (name for at, name in enumerate(names) if name in names[:at]):
            return f"it visits {name} twice, and a label has one next hop on a switch"
        for name in (n for n in names[1:-1] if self._numbers[n] in self._constellation.terminals):
            return f"it crosses {name}, a terminal, which relays nothing; see Planner.between"
        routes = situation.routes
        for a, b in pairwise(names):
            link = self._numbers[a], self._numbers[b]
            if link[1] not in routes.neighbours(link[0]) or link in routes.view.penalties:
                return f"the graph has no link between {a} and {b}"
        if len(names) > self._most_hops:
            return f"it has {len(names) - 1} hops, and the TTL allows {self._most_hops - 1}"
        return None

    def _graph(self, situation: Situation) -> Any:
        import networkx as nx  # here, since the controller otherwise starts without it

        constellation, view = self._constellation, situation.routes.view
        graph, names = nx.Graph(), constellation.names
        graph.add_nodes_from(names[: len(constellation.satellites)], role="satellite")
        graph.add_nodes_from(
            (site.name, {"role": site.role}) for site in constellation.ground.sites
        )
        for (a, b), cost in zip(view.links.tolist(), view.link_costs.tolist(), strict=True):
            if (a, b) not in view.penalties and (a, b) not in situation.routes.failed:
                mbps = situation.rates.of_link((a, b))
                graph.add_edge(names[a], names[b], delay_ms=cost / 1e3, rate_mbps=mbps)
        return graph

    def _error(self, fault: str) -> InputError:
        return InputError(f"the planner {self._name}: {fault}")


def _has_lasting_path(situation: Situation, source: int, target: int) -> bool:
    path = situation.routes.tree(target).path(source)
    return bool(path) and situation.routes.view.penalties.keys().isdisjoint(pairwise(path or ()))

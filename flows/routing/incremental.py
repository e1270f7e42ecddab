"""Incremental shortest paths (Ramalingam and Reps, 1996), which stay exact."""

from heapq import heapify, heappop, heappush
from typing import Self

from flows.routing.path_set import PathSet
from flows.routing.search import Graph, settle


class IncrementalPathSet(PathSet):
    """Searches again only below the failed link of each tree, and for backups that crossed it."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        #: For each tree, each node's cost.
        self._costs: dict[int, dict[int, int]] = {}

    def copy(self) -> Self:
        twin = super().copy()
        twin._costs = {target: dict(self._costs[target]) for target in self._trees}
        return twin

    def fail(self, a: int, b: int) -> None:
        self.complete_backups()
        self._remove(a, b)
        self.tally.steps += len(self._trees)
        for target, hops in self._trees.items():
            if hops.get(a) == b or hops.get(b) == a:
                self._reattach(hops, self._costs[target], a if hops.get(a) == b else b)
        self._drop_backups_over(a, b)

    def _new_tree(self, target: int) -> dict[int, int]:
        settled = list(settle(self.graph, target, self.tally))
        self._costs[target] = {node: cost for cost, node, _ in settled}
        return {node: hop for _, node, hop in settled[1:]}

    def _reattach(self, hops: dict[int, int], costs: dict[int, int], orphan: int) -> None:
        """Finds new paths for `orphan` and the nodes below it in the tree. Among equally short
        paths it takes the one whose next hop is nearest to the target, as a new search would."""
        graph, orphans = self.graph, [orphan]
        for node in orphans:
            orphans += [other for other in graph[node] if hops.get(other) == node]
        for node in orphans:
            del hops[node], costs[node]
        frontier = [
            (costs[hop] + step, costs[hop], hop, node)
            for node in orphans
            for hop, step in graph[node].items()
            if hop in costs
        ]
        heapify(frontier)
        while frontier:
            cost, _, hop, node = heappop(frontier)
            if node not in costs:
                costs[node], hops[node] = cost, hop
                for other, step in graph[node].items():
                    if other not in costs:
                        heappush(frontier, (cost + step, cost, node, other))
        self.tally.steps += 3 * sum(len(graph[node]) for node in orphans)

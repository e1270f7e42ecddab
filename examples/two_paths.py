"""A central algorithm of your own: two disjoint paths, weighted by their speed.

leoroute simulate examples/algorithm.toml --scheme examples/two_paths.py
"""

import networkx as nx

from leoroute import Planner


class TwoPaths(Planner):
    def plan(self, graph, demands):
        paths = {}
        for source, target in demands:
            usable, found = self.between(graph, source, target), []
            while len(found) < 2 and nx.has_path(usable, source, target):
                delay_ms, path = nx.single_source_dijkstra(
                    usable, source, target, weight="delay_ms"
                )
                found.append((path, 1 / delay_ms))
                in_orbit = list(nx.utils.pairwise(path[1:-1]))
                usable.remove_edges_from(in_orbit or nx.utils.pairwise(path))
            paths[source, target] = found
        return paths

import math

import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from flows.routing.bulk import Network
from flows.routing.search import Tally, way_round
from tests.support.graphs import as_dict, weighted_graphs


@given(weighted_graphs(), st.integers(1, 3))
def test_bulk_paths_are_shortest_and_cross_no_station(graph, count):
    stations = range(len(graph) - count, len(graph))
    graph.remove_edges_from([(a, b) for a, b in graph.edges if a in stations and b in stations])
    links = np.array([sorted(edge) for edge in graph.edges], dtype=np.intp).reshape(-1, 2)
    costs = np.array([cost for *_, cost in graph.edges(data="weight")], dtype=float)
    for tree in map(Network(stations, links, costs).tree, graph):
        for source in graph:
            allowed = graph.subgraph(set(graph) - set(stations) | {source, tree.root})
            if nx.has_path(allowed, source, tree.root):
                shortest = nx.dijkstra_path_length(allowed, source, tree.root)
                assert nx.path_weight(allowed, tree.path(source), "weight") == shortest
                assert tree.cost[source] == shortest
            else:
                assert (tree.path(source), tree.cost[source]) == (None, math.inf)


@given(weighted_graphs())
def test_the_way_round_a_link_is_the_shortest_without_it(graph):
    for a, b in graph.edges:
        without = nx.restricted_view(graph, [], [(a, b)])
        path = way_round(as_dict(graph), a, b, Tally())
        if nx.has_path(without, a, b):
            assert (path[0], path[-1]) == (a, b)
            assert nx.path_weight(without, path, "weight") == nx.dijkstra_path_length(without, a, b)
        else:
            assert path is None

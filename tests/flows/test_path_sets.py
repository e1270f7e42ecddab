import itertools
import random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.routing.algorithms import ALGORITHMS
from flows.routing.bkm import BkmPathSet
from flows.routing.search import bridges, without_loops
from tests.support.graphs import as_dict, weighted_graphs


def graph_of(*edges):
    graph = nx.Graph()
    graph.add_weighted_edges_from(edges)
    return as_dict(graph)


@pytest.mark.parametrize("cost_3_4", [2, 9], ids=["3-4-2", "3-1-2"])
def test_figure_7_whichever_initial_path_node_3_has(cost_3_4):
    path_set = BkmPathSet(graph_of((1, 2, 2), (1, 4, 2), (4, 2, 2), (1, 3, 3), (3, 4, cost_3_4)))
    path_set.complete()
    assert path_set.backup(1, 2) == (1, 4, 2)
    path_set.fail(1, 4)
    assert (path_set.backup(1, 2), path_set.backup(2, 1)) == ((1, 3, 4, 2), (2, 4, 3, 1))
    assert path_set.full_searches == 0


def test_where_the_next_hop_search_gives_up_a_full_search_is_made_and_counted():
    far_way = [(a, b, 5) for a, b in itertools.pairwise([0, *range(3, 15), 1])]
    path_set = BkmPathSet(graph_of((0, 1, 1), (0, 2, 1), (2, 1, 1), *far_way))
    path_set.complete()
    path_set.fail(0, 2)
    assert path_set.backup(0, 1) == (0, *range(3, 15), 1)
    assert path_set.full_searches == 1


def test_a_spliced_path_loses_its_loops():
    assert without_loops((1, 2, 3, 2, 4, 1, 5, 6, 5, 7)) == (1, 5, 7)


@pytest.mark.parametrize("name", ALGORITHMS)
@given(weighted_graphs(), st.integers(0, 1000), st.booleans())
def test_every_kept_path_is_simple_and_alive_and_none_is_missing(name, graph, seed, is_complete):
    path_set, draws, failed = ALGORITHMS[name](as_dict(graph)), random.Random(seed), []
    for _ in range(8):
        if is_complete:
            path_set.complete()
        if failed and (draws.random() < 0.2 or not graph.edges):
            graph.add_weighted_edges_from([failed.pop()])
            path_set = ALGORITHMS[name](as_dict(graph))
            is_shortest = True
        else:
            failed.append(draws.choice(list(graph.edges(data="weight"))))
            graph.remove_edge(*failed[-1][:2])
            path_set.fail(*failed[-1][:2])
            is_shortest = name != "bkm"
        for source, target in (draws.sample(list(graph), 2) for _ in range(12)):
            path = path_set.path(source, target)
            assert bool(path) == nx.has_path(graph, source, target)
            assert not path or nx.is_simple_path(graph, path)
            if path and is_shortest:
                assert nx.path_weight(graph, path, "weight") == nx.dijkstra_path_length(
                    graph, source, target
                )
        bridges = set(map(frozenset, nx.bridges(graph)))
        for a, b in graph.edges:
            backup = path_set.backup(a, b)
            assert (backup is None) == ({a, b} in bridges)
            if backup:
                assert (backup[0], backup[-1], len(backup) > 2) == (a, b, True)
                assert nx.is_simple_path(graph, backup)


@pytest.mark.parametrize("name", ALGORITHMS)
@given(weighted_graphs(), st.integers(0, 1000))
def test_paths_do_not_depend_on_when_they_were_first_asked_for(name, graph, seed):
    early, late = (ALGORITHMS[name](as_dict(graph)) for _ in range(2))
    for link in random.Random(seed).sample(list(graph.edges), min(4, len(graph.edges))):
        early.complete()
        early.fail(*link)
        (late := late.copy()).fail(*link)
    for node in graph:
        assert early.toward(node) == late.toward(node)
        assert all(early.backup(node, n) == late.backup(node, n) for n in early.graph[node])


@given(weighted_graphs())
def test_bridges_are_those_of_networkx(graph):
    assert sorted(bridges(as_dict(graph))) == sorted(tuple(sorted(b)) for b in nx.bridges(graph))


@given(weighted_graphs(), st.integers(0, 1000))
def test_incremental_trees_are_those_of_a_new_search_even_among_equal_paths(graph, seed):
    kept, anew = (ALGORITHMS[name](as_dict(graph)) for name in ("incremental", "dijkstra"))
    for link in random.Random(seed).sample(list(graph.edges), min(5, len(graph.edges))):
        kept.complete()
        kept.fail(*link)
        anew.fail(*link)
        assert [kept.toward(node) for node in graph] == [anew.toward(node) for node in graph]

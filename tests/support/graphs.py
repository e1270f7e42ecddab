import random

import networkx as nx
from hypothesis import strategies as st


@st.composite
def weighted_graphs(draw):
    """From sparse and disconnected to dense, with many equal costs."""
    nodes = draw(st.integers(4, 14))
    draws = random.Random(draw(st.integers(0, 10**6)))
    graph = nx.gnm_random_graph(nodes, draws.randint(nodes - 1, 3 * nodes), seed=draws)
    nx.set_edge_attributes(graph, {edge: draws.randint(1, 6) for edge in graph.edges}, "weight")
    return graph


def as_dict(graph):
    return {a: {b: data["weight"] for b, data in graph[a].items()} for a in graph}

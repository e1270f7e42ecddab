"""How far a packet goes round a failure that no controller has heard of."""

from collections.abc import Iterator
from itertools import permutations

import networkx as nx
import numpy as np

from benchmarks import TEN_STATIONS, Row, Rows, judged
from controller.runtime.pacing import Pacing
from flows.switch.walk import Arrival, Walk, walk
from leoroute import load_scenario
from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from leoroute.preflight.study import Study
from topologies.base.links import Link, Wire, link_between

_TARGETS = "1.1, 1.5"


def stretches(preset: str, stations: int) -> Iterator[tuple[str, float]]:
    """Fails each link and satellite on each path in turn, and yields the stretch: the delay from
    the repairing switch on, over that of the shortest path that networkx finds left. It is infinite
    if the packet is lost."""
    keys = {"time_scale": 0, "traffic": [], "ground": {"stations": TEN_STATIONS[:stations]}}
    plan = Study(load_scenario(preset, keys)).plan
    switches, all_stations = (
        SimulatedNetwork(plan, Pacing()).data.switches,
        plan.constellation.stations,
    )
    wires = plan.wires_at(0)
    whole = nx.Graph()
    for wire, delay_s in zip(wires, plan.constellation.wire_delays_s(wires, 0), strict=True):
        whole.add_edge(*wire.link, weight=delay_s)

    def journey(source: int, target: int, down: set[Link]) -> Walk:
        def wire_at(node: int, port: int) -> Wire | None:
            wire = plan.wire_at(node, port, 0)
            return None if wire and wire.link in down else wire

        start = Arrival.from_host(hosts := plan.constellation.hosts, source, target)
        return walk(switches, hosts, wire_at, wire_at, start)

    for source, target in permutations(all_stations, 2):
        graph = whole.subgraph(set(whole) - set(all_stations) | {source, target}).copy()
        for hop, (start, ahead, _) in enumerate(journey(source, target, set()).crossings):
            for kind, down in (("link", [(start, ahead)]), ("satellite", list(graph.edges(ahead)))):
                if ahead == target and kind == "satellite":
                    continue
                left = nx.restricted_view(graph, [source] if hop else [], down)
                if nx.has_path(left, start, target):
                    detour = journey(source, target, {link_between(*link) for link in down})
                    taken_s = sum(whole.edges[link]["weight"] for link in detour.links[hop:])
                    best_s = nx.bidirectional_dijkstra(left, start, target)[0]
                    yield kind, taken_s / best_s if detour.fate == "delivered" else np.inf


def repairs() -> Rows:
    """Fails each link and satellite on the paths between stations in turn, with no controller, on
    `teledesic` and `starlink-550`. The stretch is the delay from the repairing switch on, against
    the shortest path that is left.

    That gives four sets of cases, for two shells and two kinds of failure. The page has the highest
    median, 95th percentile and maximum of the four.
    """
    figures = []
    for preset, stations in (("teledesic", 10), ("starlink-550", 6)):
        found = list(stretches(preset, stations))
        for kind in ("link", "satellite"):
            own = np.array([stretch for what, stretch in found if what == kind])
            figures.append(np.percentile(own, (50, 95, 100), method="higher"))
            what = f"`{preset}`, {len(own)} failures of a {kind}"
            yield Row(what, _TARGETS, _judged(*figures[-1]), is_detail=True)
    yield "A repair's stretch: median, p95, worst", _TARGETS, _judged(*np.max(figures, axis=0))


def _judged(median: float, high: float, worst: float) -> str:
    return judged(f"{median:.2f}, {high:.2f}, {worst:.2f}", median <= 1.1 and high <= 1.5)

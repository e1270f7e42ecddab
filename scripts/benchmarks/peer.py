"""Times one step of Hypatia's satgenpy. `planning.hypatia` runs this script in a scratch folder and
virtual environment."""

import time
from pathlib import Path

import networkx as nx
import numpy as np
import satgen
from satgen.dynamic_state.generate_dynamic_state import generate_dynamic_state_at

_RANGE_M, _LINK_RANGE_M = 1_260_000, 5_500_000

satgen.generate_tles_from_scratch_manual("tles.txt", "K", 34, 34, True, 51.9, 1e-7, 0.0, 14.80)
satgen.generate_plus_grid_isls("isls.txt", 34, 34, isl_shift=0)
satgen.extend_ground_stations("stations.txt", "extended.txt")
satgen.generate_simple_gsl_interfaces_info("interfaces.txt", 34 * 34, 100, 1, 1, 1, 1)
tles = satgen.read_tles("tles.txt")
epoch, satellites = tles["epoch"], tles["satellites"]
stations = satgen.read_ground_stations_extended("extended.txt")
links = satgen.read_isls("isls.txt", len(satellites))
interfaces = satgen.read_gsl_interfaces_info("interfaces.txt", len(satellites), len(stations))

network = satellites, stations, links, interfaces, _RANGE_M, _LINK_RANGE_M
began = time.perf_counter()
step = generate_dynamic_state_at(
    ".", epoch, 0, *network, "algorithm_free_one_only_over_isls", None, False
)
Path("seconds").write_text(str(time.perf_counter() - began))


def hop_km(a: int, b: int) -> float:
    a, b = sorted((a, b))
    if b < len(satellites):
        metres = satgen.distance_m_between_satellites(
            satellites[a], satellites[b], *[str(epoch)] * 2
        )
    else:
        ends = stations[b - len(satellites)], satellites[a]
        metres = satgen.distance_m_ground_station_to_satellite(*ends, *[str(epoch)] * 2)
    return metres / 1000


# The length of the path that satgenpy's next hops give, for each pair of stations.
nodes = range(len(satellites), len(satellites) + len(stations))
km = np.full((len(nodes), len(nodes)), np.inf)
for row, target in enumerate(nodes):
    tree = nx.DiGraph(
        (hop, node) for (node, to), (hop, *_) in step["fstate"].items() if to == target
    )
    for node, length in nx.shortest_path_length(
        tree, target, weight=lambda a, b, _: hop_km(a, b)
    ).items():
        if node in nodes:
            km[row, nodes.index(node)] = length
np.save("km.npy", km)

"""The algorithms that update paths and backups, by the names that a scenario gives them."""

from flows.routing.bkm import BkmPathSet
from flows.routing.incremental import IncrementalPathSet
from flows.routing.lfa import LfaPathSet
from flows.routing.path_set import DijkstraPathSet, PathSet

ALGORITHMS: dict[str, type[PathSet]] = {
    "bkm": BkmPathSet,
    "lfa+": LfaPathSet,
    "incremental": IncrementalPathSet,
    "dijkstra": DijkstraPathSet,
}

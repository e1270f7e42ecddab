"""The ways to keep paths and backups, by the names that a scenario gives them."""

from flows.paths.bkm import BkmPathSet
from flows.paths.incremental import IncrementalPathSet
from flows.paths.lfa import LfaPathSet
from flows.paths.path_set import DijkstraPathSet, PathSet

ALGORITHMS: dict[str, type[PathSet]] = {
    "bkm": BkmPathSet,
    "lfa+": LfaPathSet,
    "incremental": IncrementalPathSet,
    "dijkstra": DijkstraPathSet,
}

"""The ways to keep paths and backups, by the names that a scenario gives them."""

from flows.paths.bkm import BkmKeeper
from flows.paths.keeper import DijkstraKeeper, PathKeeper
from flows.paths.lfa import LfaKeeper

KEEPERS: dict[str, type[PathKeeper]] = {
    "bkm": BkmKeeper,
    "lfa+": LfaKeeper,
    "dijkstra": DijkstraKeeper,
}

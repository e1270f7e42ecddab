"""Leads the last-resort trees to a station by each of its links in turn.

Trees have one root, a satellite that serves the station. If a packet gets there and finds the
downlink dead, it takes the station's next label, whose trees have the next such satellite as root.
"""

from flows.failover.forest import Forest
from flows.fib import Fork
from flows.labels import ROOTS, Labels
from flows.view import View


def roots(view: View, forest: Forest, station: int) -> list[int]:
    """Links that last through the epoch come first, and satellites that no tree reaches last."""

    def order(satellite: int) -> tuple[bool, int, int]:
        return not forest.ports[satellite], view.penalties.get((satellite, station), 0), satellite

    return sorted(view.ports[station], key=order)[:ROOTS]


def station_fork(
    view: View, forest: Forest, labels: Labels, satellite: int, station: int, turn: int
) -> Fork | None:
    """Where the trees to the station's root of that turn lead from a satellite."""
    if turn >= len(own := roots(view, forest, station)):
        return None
    fork = forest.forks(own[turn])[satellite]
    if downlink := view.ports[satellite].get(station):
        fork = fork._replace(downlink=downlink)
    if satellite == own[turn] and turn + 1 < len(own):
        onward = tuple(sorted(forest.ports[satellite].values()))
        fork = fork._replace(next_label=labels.station(station, turn + 1), onward=onward)
    return fork

"""The paths that a script has set. They stand until it sets others."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from controller.runtime.agent import Note
from controller.schemes.te.paths import Weights, is_lasting, shares_on
from flows.routing.search import Path
from flows.routing.view import Routes
from flows.te.allocation import Pair, Shares

#: The kind of the event that says that a script's path has lost a link.
PATH_UNUSABLE = "path_unusable"


class PathOrder(NamedTuple):
    weights: Mapping[Pair, Weights]


class StandingOrder:
    def __init__(self, names: Sequence[str]) -> None:
        #: How many orders there have been.
        self.number = 0
        self._names, self._order = names, PathOrder({})
        #: For the routes that were used last: the first link that they lack of each path, if any.
        self._gaps: tuple[Routes | None, dict[Path, tuple[int, int] | None]] = None, {}
        self._reported: set[Path] = set()

    def replace(self, order: PathOrder) -> None:
        self._order, self.number = order, self.number + 1
        self._reported &= {path for own in order.weights.values() for path in own}

    def laid_over(
        self, planned: Mapping[Pair, Shares], routes: Routes
    ) -> tuple[dict[Pair, Shares], list[Path], list[Note]]:
        """Gives the shares of all pairs; the usable paths, whatever their weights; and an event for
        each path that has newly lost a link. Such a path's traffic goes to the pair's other paths,
        and a pair with none left is as `planned`."""
        shares, notes = dict(planned), []
        gaps = self._gaps[1] if routes is self._gaps[0] else {}
        self._gaps = routes, {}
        for pair, weights in self._order.weights.items():
            usable = {}
            for path, weight in weights.items():
                gap = self._gaps[1][path] = gaps[path] if path in gaps else _gap(routes, path)
                if weight and not gap:
                    usable[path] = weight
                elif weight and gap and path not in self._reported:
                    self._reported.add(path)
                    notes.append(self._note(pair, gap))
            if usable:
                shares[pair] = shares_on(routes, pair, usable)
        paths = [path for path, gap in self._gaps[1].items() if not gap]
        return {pair: own for pair, own in shares.items() if own}, paths, notes

    def _note(self, pair: Pair, link: tuple[int, int]) -> Note:
        source, target, *ends = (self._names[node] for node in (*pair, *link))
        return Note(PATH_UNUSABLE, {"from": source, "to": target, "link": ends})


def _gap(routes: Routes, path: Path) -> tuple[int, int] | None:
    return next((hop for hop in pairwise(path) if not is_lasting(routes, *hop)), None)

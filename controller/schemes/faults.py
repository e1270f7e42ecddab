"""How the links differ from the contact plan, as satellites report it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from topologies.wiring import Link


@dataclass(frozen=True)
class FaultReport:
    """A satellite's links that the plan has up, but that are down. Planned changes are no news."""

    satellite: int
    #: 0 for as long as there has been nothing to report.
    serial: int
    failed: frozenset[Link]


class FaultBook:
    """The newest report from each satellite. A link has failed if either end says so."""

    def __init__(self) -> None:
        self.reports: tuple[FaultReport, ...] = ()
        self.failed: frozenset[Link] = frozenset()
        self._newest: dict[int, FaultReport] = {}
        self._blamed: Counter[Link] = Counter()

    def merge(self, reports: Iterable[FaultReport]) -> bool:
        """Gives whether any of them was news."""
        is_news = False
        for report in reports:
            old = self._newest.get(report.satellite)
            if report.serial > (old.serial if old else 0):
                self._newest[report.satellite], is_news = report, True
                self._blamed.subtract(old.failed if old else ())
                self._blamed.update(report.failed)
        if is_news:
            self._blamed = +self._blamed
            self.reports, self.failed = tuple(self._newest.values()), frozenset(self._blamed)
        return is_news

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
        self._newest: dict[int, FaultReport] = {}
        self._blamed: Counter[Link] = Counter()
        self._reports: tuple[FaultReport, ...] | None = ()
        #: Replaced only when it changes.
        self.failed: frozenset[Link] = frozenset()

    @property
    def reports(self) -> tuple[FaultReport, ...]:
        if self._reports is None:
            self._reports = tuple(self._newest.values())
        return self._reports

    def newer_than(self, reports: Iterable[FaultReport]) -> tuple[FaultReport, ...]:
        serials = {report.satellite: report.serial for report in reports}
        return tuple(own for own in self.reports if own.serial > serials.get(own.satellite, 0))

    def merge(self, reports: Iterable[FaultReport]) -> bool:
        """Gives whether any of them was news."""
        newest, blamed, touched = self._newest, self._blamed, set[Link]()
        is_news = False
        for report in reports:
            old = newest.get(report.satellite)
            if report.serial > (old.serial if old else 0):
                newest[report.satellite], is_news, self._reports = report, True, None
                for link in report.failed ^ old.failed if old else report.failed:
                    blamed[link] += 1 if link in report.failed else -1
                    touched.add(link)
        if changed := {link for link in touched if bool(blamed[link]) != (link in self.failed)}:
            self.failed ^= changed
        return is_news

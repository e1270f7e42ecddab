"""Port reports, and the links that follow from them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from topologies.wiring import Wire


@dataclass(frozen=True)
class PortReport:
    """A satellite's live links. Of two reports from one satellite, the higher serial is newer."""

    satellite: int
    serial: int
    wires: frozenset[Wire]


class LinkState:
    """The newest report from each satellite. A link works if no satellite at its ends denies it.

    A satellite that was never heard from denies all its links. Stations do not report.
    """

    def __init__(self, stations: range) -> None:
        self._stations = stations
        self.reports: dict[int, PortReport] = {}
        #: What stands in for the satellites that have not reported.
        self.assumed: Mapping[int, PortReport] = {}

    def report_of(self, node: int) -> PortReport | None:
        return self.reports.get(node) or self.assumed.get(node)

    def merge(self, reports: Iterable[PortReport]) -> tuple[list[Wire], list[Wire]]:
        """Takes in the reports that are news; gives the wires that went down, and that came up."""
        worked: dict[Wire, bool] = {}
        for report in reports:
            old = self.report_of(report.satellite)
            if old is None or report.serial > old.serial:
                for wire in report.wires ^ old.wires if old else report.wires:
                    worked.setdefault(wire, self._works(wire))
                self.reports[report.satellite] = report
        changed = sorted(wire for wire, before in worked.items() if self._works(wire) != before)
        return [w for w in changed if worked[w]], [w for w in changed if not worked[w]]

    def wires(self) -> Iterator[Wire]:
        for satellite, report in self.reports.items():
            yield from (w for w in report.wires if w.a == satellite and self._works(w))

    def _works(self, wire: Wire) -> bool:
        return self._confirms(wire.a, wire) and self._confirms(wire.b, wire)

    def _confirms(self, node: int, wire: Wire) -> bool:
        report = self.report_of(node)
        return wire in report.wires if report else node in self._stations

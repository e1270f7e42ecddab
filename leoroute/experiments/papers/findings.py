"""What an experiment gives: charts, and claims set beside what was measured."""

import json
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from leoroute.experiments.papers.verdicts import Verdict
from leoroute.report.figures import figure
from leoroute.results.statistics import interval
from leoroute.results.writing import write_file
from topologies.formats.common.sheet import as_csv

Progress = Callable[[float], None]


class Claim(NamedTuple):
    paper: str
    name: str
    published: str
    measured: str
    verdict: Verdict
    #: How our method differs from the paper's, and any explanations that the measurement supports.
    note: str = ""

    def __str__(self) -> str:
        lines = [f"published: {self.published}", f"measured:  {self.measured}"]
        lines += textwrap.wrap(self.note, 94)
        return "\n  ".join([f"{self.paper}: {self.name}: {self.verdict}", *lines])

    def as_json(self) -> dict[str, Any]:
        fields = self._asdict()
        verdict = fields.pop("verdict")
        note = fields.pop("note")
        return {**fields, "holds": verdict == "holds", "note": note, "verdict": verdict}


def note_of(method: str = "", *explanations: tuple[bool, str]) -> str:
    """Joins `method` and the explanations. Each is a pair (condition, text), and its text is
    included only if the condition is true."""
    return " ".join(filter(None, [method, *(text for is_shown, text in explanations if is_shown)]))


class Chart:
    """A figure with named curves. Each point is the mean of its samples, one for each seed."""

    def __init__(self, name: str, x_label: str, y_label: str, log: bool = False) -> None:
        self.name, self._labels, self._log = name, (x_label, y_label), log
        self._samples: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))

    def add(self, curve: str, x: float, y: float) -> None:
        self._samples[curve][x].append(float(y))

    def samples(self, curve: str, x: float | None = None) -> list[float]:
        """One value for each seed: its sample at `x`, or without `x` its mean over the curve."""
        points = self._samples[curve]
        return points[x] if x is not None else list(map(fmean, zip(*points.values(), strict=True)))

    def save(self, folder: Path) -> None:
        rows = []
        with figure(folder / self.name, 4.5, 3.2) as drawn:
            axes = drawn.subplots()
            for (name, points), marker in zip(self._samples.items(), cycle("os^vDP<>")):
                xs = sorted(points)
                means = [fmean(points[x]) for x in xs]
                halves = [interval(points[x])["ci95"] for x in xs]
                for x, mean, half in zip(xs, means, halves, strict=True):
                    rows.append((name, x, round(mean, 6), len(points[x]), half))
                marked: Any = {"marker": marker, "ms": 4, "yerr": [half or 0 for half in halves]}
                axes.errorbar(xs, means, lw=1, label=name, **(marked if len(xs) < 20 else {}))
            axes.set(xlabel=self._labels[0], ylabel=self._labels[1])
            axes.set_yscale("log" if self._log else "linear")
            axes.legend()
        text = as_csv(("curve", *self._labels, "samples", "ci95"), rows)
        write_file(folder / f"{self.name}.csv", text.encode())


@dataclass
class Findings:
    claims: list[Claim] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(self.claims + other.claims, self.charts + other.charts)

    def save(self, folder: Path) -> None:
        for chart in self.charts:
            chart.save(folder)
        claims = [claim.as_json() for claim in self.claims]
        text = as_csv(list(claims[0]), (list(claim.values()) for claim in claims))
        write_file(folder / "claims.csv", text.encode())
        document = {"format": 1, "claims": claims}
        write_file(folder / "claims.json", json.dumps(document, indent=2).encode())
        write_file(folder / "claims.md", "".join(self._table()).encode())

    def _table(self) -> Iterable[str]:
        yield "| Paper | Claim | Published | Measured | Verdict | Note |\n"
        yield "|---|---|---|---|---|---|\n"
        for paper, name, published, measured, verdict, note in self.claims:
            marked = verdict if verdict == "holds" else f"**{verdict}**"
            cells = paper.title(), name, published, measured, marked, note
            yield "| " + " | ".join(cells) + " |\n"


def part_of(progress: Progress, start: float, end: float) -> Progress:
    return lambda share: progress(start + share * (end - start))

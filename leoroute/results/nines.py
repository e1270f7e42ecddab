"""Each pair's availability over the seeds of a sweep."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from leoroute.results.statistics import half_width, value_text

SHARES = {"availability": "Served (nines)", "possible_availability": "A path existed (nines)"}
_PARTS = "mean", "ci95", "nines", "least_nines", "most_nines"
_MOST_SHOWN = 60


def nines(share: float) -> float | None:
    """0.999 has 3. None for a share of 1, which has no end of them."""
    return round(-math.log10(min(1 - share, 1)), 3) + 0.0 if share < 1 else None


def by_pair(results: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """A row for each scheme, combination of varied values, and pair of a traffic entry."""
    groups = defaultdict(list)
    for result in results:
        for number, flow in enumerate(result["traffic"]):
            for own in flow.get("pairs") or [flow]:
                if own.get("availability") is not None:
                    key = (
                        json.dumps(result["vary"]),
                        result["scheme"],
                        number,
                        own["from"],
                        own["to"],
                    )
                    groups[key].append(own)
    return [
        {
            "scheme": scheme,
            "vary": json.loads(varied),
            "traffic": number,
            "from": source,
            "to": target,
        }
        | {"runs": len(runs), **{name: _interval([run[name] for run in runs]) for name in SHARES}}
        for (varied, scheme, number, source, target), runs in groups.items()
    ]


def _interval(shares: Sequence[float]) -> dict[str, float | None]:
    """The interval is that of the mean share, and its two ends are then written as nines."""
    mean, half = fmean(shares), half_width(shares) if shares[1:] else None
    ends = (None, None) if half is None else (nines(mean - half), nines(mean + half))
    return dict(
        zip(_PARTS, (round(mean, 9), half and round(half, 9), nines(mean), *ends), strict=True)
    )


def as_cells(rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    def cell(figure: Mapping[str, Any]) -> str:
        if figure["nines"] is None:
            return "always"
        if figure["ci95"] is None:
            return f"{figure['nines']:.2f}"
        most = "always" if figure["most_nines"] is None else f"{figure['most_nines']:.2f}"
        return f"{figure['nines']:.2f} ({figure['least_nines']:.2f} to {most})"

    return [["Scheme", *rows[0]["vary"], "From", "To", *SHARES.values()]] + [
        [row["scheme"], *map(value_text, row["vary"].values()), row["from"], row["to"]]
        + [cell(row[name]) for name in SHARES]
        for row in rows
    ]


def shown(rows: Sequence[Mapping[str, Any]]) -> tuple[Sequence[Mapping[str, Any]], str]:
    """The rows that fit a console, and a line about the others."""
    if len(rows) <= _MOST_SHOWN:
        return rows, ""
    worst = sorted(rows, key=lambda row: row["availability"]["mean"])[:_MOST_SHOWN]
    return (
        worst,
        f"These are the worst {_MOST_SHOWN} of {len(rows):,}; --json or --out gives them all.",
    )


def as_sheet(rows: Sequence[Mapping[str, Any]]) -> tuple[list[str], Iterator[list[Any]]]:
    columns = [(name, part) for name in SHARES for part in _PARTS]
    plain = "traffic", "from", "to", "runs"
    header = ["scheme", *rows[0]["vary"], *plain, *("_".join(column) for column in columns)]
    return header, (
        [row["scheme"], *row["vary"].values(), *(row[key] for key in plain)]
        + [row[name][part] for name, part in columns]
        for row in rows
    )

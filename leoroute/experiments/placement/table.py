"""A placement study's figures: a row for each case, over its seeds."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from leoroute.experiments.placement.cases import Case
from leoroute.results import statistics

#: A link counts as congested if packets wait this long in its queue, on average.
CONGESTED_MS = 10
_HEADINGS = {
    "protected_ms": "Protected (ms)",
    "kb_per_s": "Sent (kB/s)",
    "link_kb_per_s": "On links (kB/s)",
    "dropped": "Dropped",
    "congested_links": "Congested links",
}
Row = dict[str, Any]


def figures_of(result: Mapping[str, Any]) -> dict[str, Any]:
    """Takes a result's document. `protected_ms` is None if the run ended before the recovery."""
    (cut,) = (event for event in result["events"] if event["kind"] == "link_down")
    signalling, duration_s = result["signalling"], result["duration_s"]
    waits_ms = (fmean(link["queue_ms"]) for link in result["load"]["links"])
    return {
        "protected_ms": cut.get("protected_ms"),
        "kb_per_s": signalling["bytes"] / 1e3 / duration_s,
        "link_kb_per_s": signalling["link_bytes"] / 1e3 / duration_s,
        "dropped": signalling["dropped"],
        "congested_links": sum(wait_ms >= CONGESTED_MS for wait_ms in waits_ms),
    }


def row_of(case: Case, results: Sequence[Mapping[str, Any]]) -> Row:
    """A case has a recovery time only if all its runs recovered: the others would flatter it."""
    runs = list(map(figures_of, results))
    row: Row = {
        "varied": case.varied,
        "number": case.number,
        "load": "congested" if case.is_congested else "idle",
        "priority": case.has_priority,
        "runs": len(runs),
        "recovered": sum(run["protected_ms"] is not None for run in runs),
    }
    for name in _HEADINGS:
        values = [run[name] for run in runs]
        row[name] = None if None in values else statistics.interval(values)
    return row


def as_cells(rows: Sequence[Row]) -> Iterator[list[str]]:
    yield ["Varied", "Number", "Load", "Priority", *_HEADINGS.values()]
    for row in rows:
        cells = [row["varied"], str(row["number"]), row["load"], "yes" if row["priority"] else "no"]
        unrecovered = f"{row['runs'] - row['recovered']} of {row['runs']} unrecovered"
        yield cells + [_text(row[name]) if row[name] else unrecovered for name in _HEADINGS]


def as_sheet(rows: Sequence[Row]) -> tuple[list[str], list[list[object]]]:
    """The header and rows for CSV."""
    plain = [name for name in rows[0] if name not in _HEADINGS]
    leads = ([row[name] for name in plain] for row in rows)
    return statistics.as_sheet(plain, leads, rows, _HEADINGS)


def warnings_of(rows: Sequence[Row], results: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    if not any(row["congested_links"]["mean"] for row in rows if row["load"] == "congested"):
        yield (
            f"the scenario's traffic made no queue of {CONGESTED_MS} ms, so the congested runs "
            "were not congested; send more, or lower the links' rate_mbps"
        )
    yield from dict.fromkeys(text for result in results for text in result["warnings"])


def _text(figure: Mapping[str, float | None]) -> str:
    return f"{figure['mean']:,.0f}" + (f" ± {figure['ci95']:,.0f}" if figure["ci95"] else "")

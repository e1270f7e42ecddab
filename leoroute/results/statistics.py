"""Means over seeds, with their confidence intervals."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

from controller.schemes import FRROUTING
from topologies.scenario.traffic import KINDS

#: Each figure of a run, with its heading.
FIGURES = {
    "loss_percent": "Loss (%)",
    "delay_ms": "Delay (ms)",
    "max_gap_ms": "Longest silence (ms)",
    "mbps": "Throughput (Mbit/s)",
    "rtt_ms": "TCP round trip (ms)",
    "retransmits": "Retransmissions",
    "completion_s": "Completion (s)",
    "fairness": "Jain's index",
    "messages": "Control messages",
    "control_kb": "Control (kB)",
    "control_delay_ms": "Control delay (ms)",
    "control_dropped": "Control dropped",
    "control_resent": "Control resent",
    "offered_mbps": "Offered (Mbit/s)",
    "optimal_mbps": "Optimum (Mbit/s)",
}


def half_width(values: Sequence[float]) -> float:
    """Half the width of the mean's 95 % confidence interval, by Student's t."""
    return float(stdtrit(len(values) - 1, 0.975) * stdev(values) / len(values) ** 0.5)


def interval(values: Sequence[float]) -> dict[str, float | None]:
    half = half_width(values) if values[1:] else None
    return {"mean": _rounded(fmean(values)), "ci95": half and _rounded(half)}


def _rounded(value: float) -> float:
    """To four decimals, or to four digits if the value is small."""
    return round(value, 4) if abs(value) >= 0.1 else float(f"{value:.4g}")


def value_text(value: object) -> str:
    """A varied value, short enough for a cell or a title."""
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict):
        return value_text(value[0])
    if not isinstance(value, dict):
        return str(value)
    parts = ((k, f"({value_text(v)})" if isinstance(v, dict) else v) for k, v in value.items())
    return " ".join(f"{key}={text}" for key, text in parts)


def as_sheet(
    header: Sequence[str],
    leads: Iterable[Sequence[Any]],
    rows: Sequence[Mapping[str, Any]],
    figures: Iterable[str],
) -> tuple[list[str], list[list[Any]]]:
    """A header and rows for CSV: each row's first cells, and then its figures' means and
    intervals."""
    columns = [(name, part) for name in figures for part in ("mean", "ci95")]
    return [*header, *("_".join(column) for column in columns)], [
        [*lead, *(row[name] and row[name][part] for name, part in columns)]
        for lead, row in zip(leads, rows, strict=True)
    ]


def identical_runs(results: Sequence[Mapping[str, Any]]) -> list[str]:
    """The schemes that have a row whose seeds all gave the same traffic figures."""
    groups = defaultdict(list)
    for result in results:
        groups[json.dumps(result["vary"]), result["scheme"]].append(result["traffic"])
    alike = (
        s for (_, s), own in groups.items() if own[0] and own[1:] and own.count(own[0]) == len(own)
    )
    return list(dict.fromkeys(alike))


def summarise(results: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """A row for each scheme under each combination of varied values."""
    groups = defaultdict(list)
    has_in_band = any(
        (result.get("signalling") or {}).get("bytes") is not None for result in results
    )
    for result in results:
        figures = _figures(result) | (_signalling_figures(result) if has_in_band else {})
        groups[json.dumps(result["vary"]), result["scheme"]].append(figures)
    rows = []
    for (varied, scheme), runs in groups.items():
        values = {name: [run[name] for run in runs if name in run] for name in FIGURES}
        # If a transfer never finished in some run, the mean of the other runs would be too low.
        if len(values["completion_s"]) < len(runs):
            values["completion_s"] = []
        row = {"scheme": scheme, "vary": json.loads(varied), "runs": len(runs)}
        rows.append(
            row | {name: interval(found) if found else None for name, found in values.items()}
        )
    return rows


def measured_figures(summary: Sequence[Mapping[str, Any]]) -> list[str]:
    return [name for name in FIGURES if any(row.get(name) for row in summary)]


def as_cells(summary: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """The summary as a table of text, under its headings."""
    shown = measured_figures(summary)

    def cell(figure: Mapping[str, Any] | None) -> str:
        if not figure:
            return "-"
        size = abs(figure["mean"])
        digits = 0 if size >= 100 else max(2, 1 - math.floor(math.log10(size or 1)))
        spread = "" if figure["ci95"] is None else f" ± {figure['ci95']:,.{digits}f}"
        return f"{figure['mean']:,.{digits}f}{spread}"

    return [["Scheme", *summary[0]["vary"], "Runs", *(FIGURES[name] for name in shown)]] + [
        [row["scheme"], *map(value_text, row["vary"].values()), str(row["runs"])]
        + [cell(row.get(name)) for name in shown]
        for row in summary
    ]


def _figures(result: Mapping[str, Any]) -> dict[str, float]:
    """A run's figures over all its traffic. Delay is one way, so a ping's round trip is halved."""
    flows = result["traffic"]
    counted = [flow for flow in flows if flow.get("sent")]
    # FRRouting's daemons send messages too, but nothing counts them.
    figures = {} if result["scheme"] == FRROUTING else {"messages": result["control"]["messages"]}
    if counted:
        sent, lost = (sum(flow[key] for flow in counted) for key in ("sent", "lost"))
        figures |= {"loss_percent": 100 * lost / sent}
        figures |= {"max_gap_ms": max(flow["max_gap_ms"] for flow in counted)}
    if timed := [flow for flow in counted if flow["delay_ms"]]:
        delays = [flow["delay_ms"]["mean"] / KINDS[flow["kind"]].ways for flow in timed]
        figures["delay_ms"] = fmean(delays, [flow["received"] for flow in timed])
    if rates := [flow["mbps"] for flow in flows if flow.get("mbps") is not None]:
        figures["mbps"] = sum(rates)
    if "optimal_mbps" in result:
        figures["offered_mbps"] = sum(flow.get("offered_mbps") or 0 for flow in flows)
        figures["optimal_mbps"] = result["optimal_mbps"]
    return figures | _tcp_figures(flows)


def _signalling_figures(result: Mapping[str, Any]) -> dict[str, float]:
    if not (own := result.get("signalling")):
        return {}
    figures = {
        "control_kb": own["bytes"] and own["bytes"] / 1e3,
        "control_delay_ms": own["delay_ms"] and own["delay_ms"]["mean"],
        "control_dropped": own["dropped"],
        "control_resent": own["resent"],
    }
    return {name: value for name, value in figures.items() if value is not None}


def _tcp_figures(flows: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    figures = {}
    if rtts := [fmean(f["tcp"]["rtt_ms"]) for f in flows if f.get("tcp") and f["tcp"]["rtt_ms"]]:
        figures["rtt_ms"] = fmean(rtts)
    for name, combine in (("retransmits", sum), ("completion_s", fmean), ("fairness", fmean)):
        values = [flow[name] for flow in flows if name in flow]
        if values and None not in values:
            figures[name] = combine(values)
    return figures

"""Means over seeds, with their confidence intervals."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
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
    return {"mean": round(fmean(values), 4), "ci95": half and round(half, 4)}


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
        digits = 0 if abs(figure["mean"]) >= 100 else 2
        spread = "" if figure["ci95"] is None else f" ± {figure['ci95']:,.{digits}f}"
        return f"{figure['mean']:,.{digits}f}{spread}"

    return [["Scheme", *summary[0]["vary"], "Runs", *(FIGURES[name] for name in shown)]] + [
        [row["scheme"], *map(str, row["vary"].values()), str(row["runs"])]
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

"""Reads what iperf3 prints with `--json` or `--json-stream`."""

from pathlib import Path
from typing import Any

import numpy as np

from topologies.base.errors import InputError
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.series import UDP_BYTES, Rates, TcpFacts

NAME = "iperf3's JSON"
_USUAL_MSS, _LEAST_MSS = 1448, 500


def recognises(file: MeasuredFile) -> bool:
    first = file.json[0] if isinstance(file.json, list) else file.json or {}
    return "intervals" in first or "event" in first


def read_rates(file: MeasuredFile, direction: str) -> Rates:
    try:
        return _read(file.path, _whole(file.json), direction)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{file.path}: its JSON is not as iperf3 writes it: {error}") from None


def _whole(document: Any) -> Any:
    """A stream of events, as the one document that `--json` would give."""
    if not isinstance(document, list):
        return document
    whole = {event["event"]: event["data"] for event in document}
    return whole | {"intervals": [e["data"] for e in document if e["event"] == "interval"]}


def _read(path: Path, document: Any, direction: str) -> Rates:
    if not document["intervals"]:
        raise InputError(
            f"{path}: iperf3 measured nothing: {document.get('error', 'no intervals')}"
        )
    test, end = document["start"].get("test_start", {}), document.get("end", {})
    # Under --bidir the client is behind the dish, so its reverse stream is the download.
    is_second = "sum_bidir_reverse" in document["intervals"][0] and direction == "down"
    suffix = "_bidir_reverse" if is_second else ""
    sums = _sums(document, suffix)
    if test.get("protocol") == "UDP" and sums[0].get("sender"):
        if "server_output_json" not in document:
            raise InputError(
                f"{path}: has what a UDP sender sent, and not what arrived; give the receiver's "
                "JSON, or measure with --get-server-output from a server that has --json"
            )
        sums = _sums(document["server_output_json"], suffix)
    length_s, sizes = (np.array([each[k] for each in sums], float) for k in ("seconds", "bytes"))
    if not (np.isfinite(length_s).all() and (sizes >= 0).all()):
        raise ValueError("an interval has no length, or no bytes")
    if test.get("protocol") == "UDP":
        return Rates(length_s, 8e-6 * sizes / length_s, UDP_BYTES)
    mss = int(document["start"].get("tcp_mss_default") or _USUAL_MSS)
    counts = [each.get("retransmits") for each in sums]
    total = end.get(f"sum_sent{suffix}", {}).get("retransmits")
    tcp = TcpFacts(
        congestion=str(end.get("sender_tcp_congestion", "")) or None,
        connections=max(int(test.get("num_streams", 1)), 1),
        segment_bytes=mss if _LEAST_MSS < mss < _USUAL_MSS else _USUAL_MSS,
        retransmits=None if total is None else max(int(total), 0),
        interval_retransmits=None if None in counts else np.array(counts, float),
    )
    rates = Rates(length_s, 8e-6 * sizes / length_s, _USUAL_MSS, tcp)
    if not sums[0].get("sender") or length_s.sum() < 1 or np.median(length_s) > 0.9:
        return rates
    # A sender counts its writes, which over short intervals are a few large blocks or none.
    if tcp.interval_retransmits is not None:
        tcp = tcp._replace(interval_retransmits=rates.each_second(tcp.interval_retransmits))
    return Rates(np.ones(len(mbps := rates.each_second())), mbps, _USUAL_MSS, tcp)


def _sums(document: Any, suffix: str) -> list[Any]:
    sums = [interval[f"sum{suffix}"] for interval in document["intervals"]]
    if not (kept := [each for each in sums if not each.get("omitted") and each["seconds"] > 0.005]):
        raise ValueError("every interval is empty or omitted")
    return kept

"""Reads what iperf3 prints with `--json` or `--json-stream`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from topologies.base.arrays import Floats
from topologies.base.errors import InputError
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.series import FRAME_BYTES, UDP_BYTES, Rates, TcpFacts

NAME = "iperf3's JSON"
_USUAL_MSS, _LEAST_MSS = 1448, 500
_FEW_LOST = 0.001


def recognises(file: MeasuredFile) -> bool:
    first = file.json[0] if isinstance(file.json, list) else file.json or {}
    return "intervals" in first or "event" in first


def read_rates(file: MeasuredFile, direction: str) -> Rates:
    try:
        return rates_of(file.path, _tests(file.json), direction)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{file.path}: its JSON is not as iperf3 writes it: {error}") from None


def _tests(documents: Any) -> list[Any]:
    """Each test as the document that `--json` would give. A stream of events may be followed by
    that document too."""
    documents = documents if isinstance(documents, list) else [documents]
    tests: list[Any] = []
    for event in (document for document in documents if "event" in document):
        if event["event"] == "start" or not tests:
            tests.append({"intervals": []})
        if event["event"] == "interval":
            tests[-1]["intervals"].append(event["data"])
        else:
            tests[-1][event["event"]] = event["data"]
    return tests or documents


def rates_of(path: Path, tests: Sequence[Any], direction: str) -> Rates:
    # A server that is ended while it waits reports one more test, with nothing in it.
    if not (measured := [test for test in tests if test["intervals"]]):
        raise InputError(
            f"{path}: iperf3 measured nothing: {tests[0].get('error', 'no intervals')}"
        )
    if len(measured) > 1:
        raise InputError(f"{path}: holds {len(measured)} tests; keep one in each file")
    (document,) = measured
    # The client is taken to be behind the dish, so a reverse stream is a download.
    is_both = "sum_bidir_reverse" in document["intervals"][0]
    rates = _read(path, document, "_bidir_reverse" if is_both and direction == "down" else "")
    is_reverse = document["start"].get("test_start", {}).get("reverse")
    if is_both or is_reverse is None or bool(is_reverse) == (direction == "down"):
        return rates
    own, cure = ("a download", "without") if is_reverse else ("an upload", "with")
    note = (
        f"is {own} by iperf3's client, but is used for the direction {direction}; measure {cure} -R"
    )
    return rates._replace(notes=(*rates.notes, note))


def _read(path: Path, document: Any, suffix: str) -> Rates:
    test, end = document["start"].get("test_start", {}), document.get("end", {})
    sums = _sums(document, suffix)
    if test.get("protocol") == "UDP" and sums[0].get("sender"):
        if "server_output_json" not in document:
            raise InputError(
                f"{path}: has what a UDP sender sent, and not what arrived; give the receiver's "
                "output, or measure with --get-server-output from a server that has --json"
            )
        sums = _sums(document["server_output_json"], suffix)
    length_s, sizes = (np.array([each[k] for each in sums], float) for k in ("seconds", "bytes"))
    if not (np.isfinite(length_s).all() and (sizes >= 0).all()):
        raise ValueError("an interval has no length, or no bytes")
    if test.get("protocol") == "UDP":
        return _udp(length_s, 8e-6 * sizes / length_s, sums, test.get("blksize") or UDP_BYTES)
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


def _udp(length_s: Floats, mbps: Floats, sums: list[Any], block_bytes: int) -> Rates:
    lost, sent = ([each.get(key) for each in sums] for key in ("lost_packets", "packets"))
    notes = []
    if None not in lost + sent and sum(lost) <= _FEW_LOST * sum(sent):
        notes.append(
            "lost next to no packets, so it shows the rate that was offered, and the link may "
            "carry more; measure with a higher -b"
        )
    # Small datagrams have more headers for their payload. Large ones are split into full frames.
    payload = min(max(block_bytes, 1), UDP_BYTES)
    share = payload / (payload + FRAME_BYTES - UDP_BYTES)
    return Rates(length_s, mbps, round(share * FRAME_BYTES, 6), None, tuple(notes))


def _sums(document: Any, suffix: str) -> list[Any]:
    sums = [interval[f"sum{suffix}"] for interval in document["intervals"]]
    # Under -O the clock starts anew, and the last omitted interval may not be marked.
    ends = [each.get("end", math.inf) for each in sums]
    first = max((n for n in range(1, len(sums)) if ends[n] < ends[n - 1] - 0.05), default=0)
    kept = [each for each in sums[first:] if not each.get("omitted") and each["seconds"] > 0.005]
    if not kept:
        raise ValueError("every interval is empty or omitted")
    # The next interval may then have the length of two, and the bytes of one.
    if kept[0] is not sums[0] and kept[1:] and kept[0]["seconds"] > 1.5 * kept[1]["seconds"]:
        kept[0] = kept[0] | {"seconds": kept[1]["seconds"]}
    return kept

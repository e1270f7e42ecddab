"""Reads what iperf3 prints by default, by making of it the documents that `--json` would give."""

import re
from collections import defaultdict
from typing import Any

from topologies.base.errors import InputError
from topologies.formats.measurements.file import MeasuredFile
from topologies.formats.measurements.iperf3 import rates_of
from topologies.formats.measurements.series import Rates

NAME = "iperf3's text"
_INTERVAL = re.compile(
    r"\[ *(?P<stream>\d+|SUM)\](?:\[(?P<role>[TR]X-[CS])\])?"
    r" +(?P<start>\d+\.\d+)- ?(?P<end>\d+\.\d+) +sec +\d[\d.]* +\w?Bytes"
    r" +(?P<rate>\d+(?:\.\d+)?) +(?P<prefix>[KMGT]?)(?P<unit>bits|Bytes)/sec(?P<rest>.*)"
)
_TEST_START = re.compile(r"^.*(?=Connecting to host |Accepted connection from )", re.MULTILINE)
_LOSSES, _RETRANSMITS = re.compile(r" ms +(-?\d+)/ *(\d+)"), re.compile(r" +(\d+)\b")


def recognises(file: MeasuredFile) -> bool:
    return bool(_INTERVAL.search(file.text[:20_000]))


def read_rates(file: MeasuredFile, direction: str) -> Rates:
    own, _, servers = file.text.partition("Server output:")
    tests = [_document(part) for part in _TEST_START.split(own)]
    if (server := _document(servers))["intervals"]:
        tests[-1]["server_output_json"] = server
    try:
        return rates_of(file.path, tests, direction)
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{file.path}: is not as iperf3 prints it ({error}); measure with --json"
        ) from None


def _document(text: str) -> dict[str, Any]:
    columns = next((line for line in text.split("\n") if "[ ID]" in line), "")
    is_udp = "Datagrams" in columns or bool(_LOSSES.search(text))
    is_sender = "Retr" in columns or ("Datagrams" in columns and "Jitter" not in columns)
    test: dict[str, Any] = {"protocol": "UDP" if is_udp else "TCP"}
    if "Connecting to host" in text:
        test["reverse"] = "Reverse mode" in text
        is_sender = not test["reverse"]
    elif "Accepted connection" in text and (is_sender or is_udp):
        test["reverse"] = is_sender
    end: dict[str, Any] = {}
    lines = defaultdict[tuple[str, str], list[dict[str, Any]]](list)
    for found in _INTERVAL.finditer(text):
        suffix = "_bidir_reverse" if found["role"] in ("RX-C", "TX-S") else ""
        own = _sum(found, found["role"].startswith("TX") if found["role"] else is_sender, is_udp)
        if found["rest"].rstrip().endswith("sender"):
            end[f"sum_sent{suffix}"] = own
        elif not found["rest"].rstrip().endswith("receiver"):
            lines[suffix, found["stream"]].append(own)
    test["num_streams"] = sum(not suffix and stream != "SUM" for suffix, stream in lines)
    # With several streams, the line for their sum comes last.
    sums = {f"sum{suffix}": _without_total(own) for (suffix, _), own in lines.items()}
    intervals = [dict(zip(sums, each, strict=True)) for each in zip(*sums.values(), strict=False)]
    return {"start": {"test_start": test}, "intervals": intervals, "end": end}


def _without_total(sums: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Old versions do not mark the line for the whole test."""
    is_total = sums[1:] and sums[-1]["seconds"] >= sums[-2]["end"] and not sums[-2]["omitted"]
    return sums[:-1] if is_total else sums


def _sum(found: re.Match[str], is_sender: bool, is_udp: bool) -> dict[str, Any]:
    power, end_s = " KMGT".index(found["prefix"] or " "), float(found["end"])
    bytes_per_s = float(found["rate"]) * (
        1024**power if found["unit"] == "Bytes" else 1000**power / 8
    )
    seconds = end_s - float(found["start"])
    own = {"end": end_s, "seconds": seconds, "bytes": bytes_per_s * seconds, "sender": is_sender}
    own["omitted"] = "(omitted)" in found["rest"]
    if losses := _LOSSES.search(found["rest"]):
        own |= {"lost_packets": int(losses[1]), "packets": int(losses[2])}
    elif not is_udp and (count := _RETRANSMITS.match(found["rest"])):
        own["retransmits"] = int(count[1])
    return own

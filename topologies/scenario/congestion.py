"""The congestion control that the caller chooses, which may be a Python file.

A scenario file can only give a name.
"""

import re
from pathlib import Path
from typing import Any

from topologies.base.errors import InputError
from topologies.scenario.traffic import KINDS, Traffic

#: Linux's congestion controls. A saved scenario holds only a Python file's name, so a file named
#: like one of these is renamed: a rerun would otherwise use the built-in algorithm.
_LINUX_NAMES = re.compile(
    "reno|cubic|bbr[23]?|bic|cdg|dctcp|highspeed|htcp|hybla|illinois|lp|nv|scalable|vegas|veno|"
    "westwood|yeah"
)
_LONGEST_NAME = 15


def set_congestion(table: dict[str, Any], congestion: object, origin: str) -> None:
    """Sets `congestion` in all the TCP traffic of a table that has yet to be checked."""
    if not (flows := _tcp_flows(table)):
        raise InputError(
            f"{origin}: has no TCP traffic for a congestion control to act on; add some, with "
            'kind = "iperf"'
        )
    for flow in flows.values():
        flow["congestion"] = congestion


def take_congestion_files(table: dict[str, Any]) -> dict[int, Path]:
    """Replaces each Python file under `congestion` with a name, and returns the files by flow.

    Call it only if those keys came from the caller, and not from a scenario file, which must never
    name code.
    """
    files = {}
    for number, flow in _tcp_flows(table).items():
        if str(flow.get("congestion")).endswith(".py"):
            files[number] = file = Path(flow["congestion"]).absolute()
            name = re.sub("[^a-z0-9]", "_", file.stem.lower())
            is_usable = name[:1].isalpha() and not _LINUX_NAMES.fullmatch(name)
            flow["congestion"] = (name if is_usable else f"own_{name}")[:_LONGEST_NAME]
    return files


def _is_tcp(flow: dict[str, Any]) -> bool:
    kind = KINDS.get(str(flow.get("kind")), Traffic)
    return "tcp" in (kind.usual_transport, flow.get("transport"))


def _tcp_flows(table: dict[str, Any]) -> dict[int, dict[str, Any]]:
    traffic = table.get("traffic")
    return {
        number: flow
        for number, flow in enumerate(traffic if isinstance(traffic, list) else ())
        if isinstance(flow, dict) and _is_tcp(flow)
    }

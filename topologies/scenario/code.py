"""The scheme and the congestion controls that a caller gives as Python files, classes or objects.

A scenario file can only give names, so that opening one never runs code.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from numbers import Number
from pathlib import Path, PurePath
from typing import Any

from topologies.base.errors import InputError
from topologies.base.users_code import label_of
from topologies.scenario.traffic import KINDS, Traffic

#: Linux's congestion controls. A saved scenario holds only the name of a user's own, so one that
#: is named like these is renamed: a rerun would otherwise use the built-in algorithm.
_LINUX_NAMES = re.compile(
    "reno|cubic|bbr[23]?|bic|cdg|dctcp|highspeed|htcp|hybla|illinois|lp|nv|scalable|vegas|veno|"
    "westwood|yeah"
)
_LONGEST_NAME = 15


@dataclass(frozen=True)
class UsersCode:
    """Each is a `Path`, a class or an object."""

    scheme: Any = None
    #: By index in `traffic`.
    congestion: dict[int, Any] = field(default_factory=dict)

    def with_files_at(self, copies: Mapping[Path, Path]) -> "UsersCode":
        def moved(code: Any) -> Any:
            return copies[code] if isinstance(code, Path) else code

        return UsersCode(moved(self.scheme), {n: moved(c) for n, c in self.congestion.items()})


def copy_of(value: Any) -> Any:
    """Copies tables and lists, but not a user's objects in them, which may hold a model."""
    if isinstance(value, Mapping):
        return {key: copy_of(each) for key, each in value.items()}
    return list(map(copy_of, value)) if isinstance(value, list) else value


def name_of(code: Any) -> str:
    """The name of a file without its suffix, of a class, or of an object's class."""
    return code.stem if isinstance(code, Path) else label_of(code)


def take_scheme(table: dict[str, Any]) -> Any:
    """Replaces code under `routing.scheme` with its name, and returns the code or None."""
    routing = table.get("routing")
    if not isinstance(routing, dict) or (code := _as_code(routing.get("scheme"))) is None:
        return None
    routing["scheme"] = name_of(code)
    return code


def set_congestion(table: dict[str, Any], congestion: object, origin: str) -> None:
    """Sets `congestion` in all the TCP traffic of a table that has yet to be checked."""
    if not (flows := _tcp_flows(table)):
        raise InputError(
            f"{origin}: has no TCP traffic for a congestion control to act on; add some, with "
            'kind = "iperf"'
        )
    for flow in flows.values():
        flow["congestion"] = congestion


def take_congestion(table: dict[str, Any]) -> dict[int, Any]:
    """Replaces code under each `congestion` with a name, and returns the code by flow. Call it only
    if those keys came from the caller."""
    found = {}
    for number, flow in _tcp_flows(table).items():
        if (code := _as_code(flow.get("congestion"))) is not None:
            found[number] = code
            name = re.sub("[^a-z0-9]", "_", name_of(code).lower())
            is_usable = name[:1].isalpha() and not _LINUX_NAMES.fullmatch(name)
            flow["congestion"] = (name if is_usable else f"own_{name}")[:_LONGEST_NAME]
    return found


def _as_code(value: Any) -> Any:
    """None for a name, and for other plain values, which the schema then refuses."""
    if isinstance(value, str | PurePath):
        return Path(value).absolute() if str(value).endswith(".py") else None
    return None if isinstance(value, Number | list | tuple | dict | date) else value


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

"""Tells a Ryu or os-ken app from a user's scheme, by its imports and without running it."""

import ast
from functools import lru_cache
from pathlib import Path

from controller.runtime.frameworks import RUNTIMES, choose_runtime
from topologies.base.errors import InputError

_OUR_CLASSES = {"Router", "Planner"}


def runtimes_in(file: Path) -> list[str]:
    """The runtimes that an app can run under. Empty for any other file, and so for one that cannot
    be read: loading that as a scheme gives the error."""
    try:
        return _runtimes_in(file.read_bytes())
    except (OSError, SyntaxError, ValueError):
        return []


def runtime_for(file: Path, wanted: str | None) -> str:
    own = runtimes_in(file)
    if wanted in RUNTIMES and wanted not in own:
        raise InputError(f"{file}: is written for {own[0]}, and not {wanted}; leave out --runtime")
    return choose_runtime(wanted or (None if own[1:] else own[0]))


@lru_cache(maxsize=8)
def _runtimes_in(source: bytes) -> list[str]:
    packages, bases = set[str](), set[str]()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            packages.update(alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            packages.add(node.module.partition(".")[0])
            bases.update(alias.name for alias in node.names if node.module == "leoroute")
        elif isinstance(node, ast.ClassDef):
            bases.update(ast.unparse(base).rpartition(".")[2] for base in node.bases)
    if "leoroute" in packages and bases & _OUR_CLASSES:
        return []
    return [name for name, package in RUNTIMES.items() if package in packages]

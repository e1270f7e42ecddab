"""Finds users' schemes: in a file named on the command line, or behind an entry point."""

import runpy
import traceback
from functools import cache, lru_cache
from importlib.metadata import entry_points
from pathlib import Path

from controller.schemes.router import Router
from controller.schemes.te.planner import Planner
from topologies.errors import InputError

UsersClass = type[Router] | type[Planner]

ENTRY_POINT_GROUP = "leoroute.schemes"
# Not the file's own name, which would hide a module of that name while the file runs.
_MODULE = "leoroute_scheme"


@cache
def installed_names() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def installed_class(name: str) -> UsersClass:
    entry = entry_points(group=ENTRY_POINT_GROUP)[name]
    try:
        found = entry.load()
    except Exception as error:
        raise InputError(f"the scheme {name!r} ({entry.value}) cannot be loaded: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Router | Planner)):
        raise InputError(
            f"the scheme {name!r} ({entry.value}) is no subclass of leoroute.Router or Planner"
        )
    return found


def class_in(path: Path) -> UsersClass:
    """The file runs once, and again whenever it has changed."""
    try:
        return _class_in(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


@lru_cache(maxsize=8)
def _class_in(path: Path, content: bytes) -> UsersClass:
    try:
        names = runpy.run_path(str(path), run_name=_MODULE)
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None
    classes = [
        value
        for value in names.values()
        if isinstance(value, type)
        and issubclass(value, Router | Planner)
        and value.__module__ == _MODULE
    ]
    if not classes:
        raise InputError(f"{path}: defines no subclass of leoroute.Router or Planner")
    return classes[-1]

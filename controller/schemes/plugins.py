"""Finds users' schemes: in a file named on the command line, or behind an entry point."""

import runpy
import traceback
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from controller.schemes.router import Router
from topologies.errors import InputError

ENTRY_POINT_GROUP = "leoroute.schemes"
# Not the file's own name, which would hide a module of that name while the file runs.
_MODULE = "leoroute_scheme"


@cache
def installed_names() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def installed_router(name: str) -> type[Router]:
    entry = entry_points(group=ENTRY_POINT_GROUP)[name]
    try:
        router = entry.load()
    except Exception as error:
        raise InputError(f"the scheme {name!r} ({entry.value}) cannot be loaded: {error}") from None
    if not (isinstance(router, type) and issubclass(router, Router)):
        raise InputError(f"the scheme {name!r} ({entry.value}) is no subclass of leoroute.Router")
    return router


def router_in(path: Path) -> type[Router]:
    try:
        names = runpy.run_path(str(path), run_name=_MODULE)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None
    routers = [
        value
        for value in names.values()
        if isinstance(value, type) and issubclass(value, Router) and value.__module__ == _MODULE
    ]
    if not routers:
        raise InputError(f"{path}: defines no subclass of leoroute.Router")
    return routers[-1]

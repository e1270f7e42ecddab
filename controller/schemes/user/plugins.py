"""Finds the users' schemes that are installed behind an entry point."""

from functools import cache
from importlib.metadata import entry_points

from controller.schemes.te.planner import Planner
from controller.schemes.user.router import Router
from topologies.base.errors import InputError

UsersClass = type[Router] | type[Planner]

ENTRY_POINT_GROUP = "leoroute.schemes"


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

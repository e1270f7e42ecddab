"""The columns of a station file that say what each site is."""

import re
from collections.abc import Sequence
from typing import Any

from topologies.formats.common import sheet

_ROLES = {
    **dict.fromkeys(("terminal", "userterminal", "user", "dish"), "terminal"),
    **dict.fromkeys(("gateway", "gw"), "gateway"),
    **dict.fromkeys(("pop", "pointofpresence", "pointsofpresence"), "pop"),
}
_NOT_BUILT = ("planned", "proposed", "underconstruction", "construction")


def is_planned(row: sheet.Row) -> bool:
    return _word(row, "status") in _NOT_BUILT


def has_roles(rows: Sequence[sheet.Row]) -> bool:
    return any(_word(row, "role") in _ROLES for row in rows)


def has_unknown_role(row: sheet.Row) -> bool:
    # GeoJSON's own "type" is "Feature" or "Point", and "type" is also a header for the role.
    return _word(row, "role") not in (*_ROLES, "", "feature", "point")


def role_keys(row: sheet.Row) -> dict[str, Any]:
    keys: dict[str, Any] = {"role": _ROLES.get(_word(row, "role"), "terminal")}
    for key in ("terminals", "min_elevation_deg") if keys["role"] != "pop" else ():
        if row.cells.get(key):
            value = row.number(key)
            keys[key] = int(value) if value.is_integer() else value
    return keys


def _word(row: sheet.Row, column: str) -> str:
    word = re.sub(r"[\W_]", "", row.cells.get(column, "").casefold())
    return word.removesuffix("s") if word.removesuffix("s") in _ROLES else word

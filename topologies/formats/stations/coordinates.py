"""A latitude or a longitude, as people write it."""

import re

from topologies.base.errors import InputError
from topologies.formats.common import sheet

HEMISPHERES = {"lat": ("N", "S"), "lon": ("E", "W")}
_SEXAGESIMAL = re.compile(
    r"""(\d+)\s*°\s*([\d.,]+)\s*['\u2032](?:\s*([\d.,]+)\s*(?:["\u2033]|''))?"""
)


def coordinate(row: sheet.Row, key: str) -> float:
    """The row's latitude or longitude, written like -8.84, 8.84 S, S 8.84° or 8°50'24"S."""
    cell = row.text(key)
    positive, negative = HEMISPHERES[key]
    bare = cell.upper().strip(f"{positive}{negative} ")
    letters = cell.upper().replace(bare, "", 1).replace(" ", "")
    if parts := _SEXAGESIMAL.fullmatch(bare):
        degrees, minutes, seconds = (sheet.as_number(part or "0") for part in parts.groups())
        fits = minutes is not None and seconds is not None and max(minutes, seconds) < 60
        value = (degrees or 0) + (minutes or 0) / 60 + (seconds or 0) / 3600 if fits else None
    else:
        value = sheet.as_number(bare.rstrip("°º "))
    if value is None or len(letters) > 1 or (letters and value < 0):
        raise InputError(
            f"{row.place}: {key} is {cell[:40]!r}; write it like -8.84 or 8.84 {negative}"
        )
    return -value if letters == negative else value

"""Splits CCSDS's keyword-value notation into messages."""

import re
from pathlib import Path

from topologies.base.errors import InputError
from topologies.formats.common.sheet import Row
from topologies.formats.common.text import content_lines

_SIGN = re.compile(r"^[ \t]*(CCSDS_\w{3}_VERS|MEAN_MOTION)[ \t]*=", re.IGNORECASE | re.MULTILINE)
_PAIR = re.compile(r"(\w+)\s*=(.*)")
_NO_DATA = re.compile(r"COMMENT\b|\w+_(START|STOP)$", re.IGNORECASE)
_VERSION = "CCSDS_OMM_VERS"


def is_kvn(text: str) -> bool:
    return bool(_SIGN.search(text))


def kvn_rows(path: Path, text: str) -> list[Row]:
    """One row for each message.

    A message starts at its version line or, in a file without those, where a key repeats.
    """
    messages: list[tuple[str, dict[str, str]]] = []
    for number, line in content_lines(text):
        place, pair = f"{path}, line {number}", _PAIR.fullmatch(line)
        if _NO_DATA.match(line) or not (pair or messages):  # a title may stand at the top
            continue
        if not pair:
            raise InputError(f"{place}: expected KEY = value or COMMENT, but found {line[:30]!r}")
        key, value = pair[1].upper(), pair[2].strip()
        if key != _VERSION and (other := re.fullmatch(r"CCSDS_(\w{3})_VERS", key)):
            raise InputError(f"{place}: this is an {other[1]}; give mean elements, as OMM or TLE")
        cells = messages[-1][1] if messages else {}
        if key != _VERSION and key in cells and _VERSION in cells:
            raise InputError(f"{place}: {key} comes twice; start each message with {_VERSION}")
        if not messages or key == _VERSION or key in cells:
            messages.append((place, {}))
        messages[-1][1][key] = value
    return [Row(*message) for message in messages]

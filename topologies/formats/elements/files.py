"""Reads orbital elements from a file in any of its formats."""

import re
from pathlib import Path

from topologies.base.errors import InputError
from topologies.formats.common.recognition import File
from topologies.formats.elements import FORMATS
from topologies.formats.elements.tle import ElementFile
from topologies.scenario.schema import MAX_SATELLITES

#: What a download may have saved in place of the elements.
_REFUSALS = {
    "GP data has not updated": (
        "CelesTrak's refusal of a second download within two hours; use the earlier file, or wait"
    ),
    "(No GP data found|Invalid query)": "CelesTrak's answer to a query that it does not know",
    r"(<\?xml[^>]*>\s*)?(<!doctype html|<html)": "a web page, as a refused download leaves",
}


def read_elements(path: Path) -> ElementFile:
    file = File(path)
    for words, meaning in _REFUSALS.items():
        if re.match(rf"\s*{words}", file.text, re.IGNORECASE):
            raise InputError(f"{path}: has no elements, but {meaning}")
    with FORMATS.recognise(file) as form:
        found: ElementFile = form.read(file)
    if not 1 <= (count := len(found.satellites)) <= MAX_SATELLITES:
        raise InputError(f"{path}: has {count:,} element sets; give from 1 to {MAX_SATELLITES:,}")
    return found

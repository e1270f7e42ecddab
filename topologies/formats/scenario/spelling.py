"""Parses a scenario's TOML as people write it: under a title, and in any letter case."""

import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from topologies.base.errors import InputError
from topologies.formats.common.amounts import both_readings
from topologies.formats.common.sheet import TWO_READINGS
from topologies.formats.common.text import read_text
from topologies.scenario.schema import Scenario

#: Keys whose values are our words, and not the user's names.
_KEYWORDS = {
    "preset",
    "pattern",
    "shell",
    "policy",
    "role",
    "access",
    "model",
    "congestion",
    "scheme",
    "kind",
    "costs",
    "last_resort",
    "reroute",
    "first_answer",
    "partition",
    "backups",
}
_QUOTED_OR_COMMENT = r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)"""
_TRUTH = re.compile(rf"{_QUOTED_OR_COMMENT}|(=\s*(?:true|false)\b)", re.IGNORECASE)
# No valid TOML has a bare comma between digits straight after an equals sign.
_DECIMAL_COMMA = re.compile(
    rf"{_QUOTED_OR_COMMENT}|(\b\w++|)(\s*=\s*)([+-]?\d+,\d+)(?=\s*(?:$|[#,}}]))", re.M
)
_ANGLE = re.compile(r"lat|lon|\w+_deg", re.IGNORECASE)


def parse_toml(path: Path) -> dict[str, Any]:
    text = _without_title(read_text(path))
    text = _TRUTH.sub(lambda found: found[1] or found[2].lower(), text)
    text = _DECIMAL_COMMA.sub(lambda found: found[1] or _with_point(found, path), text)
    try:
        table: dict[str, Any] = _lower_cased(tomllib.loads(text), path)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return table


def _with_point(found: re.Match[str], path: Path) -> str:
    _, key, equals, number = found.groups()
    if TWO_READINGS.fullmatch(number) and not _ANGLE.fullmatch(key):
        line = found.string.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{path}, line {line}: {key} is {number}, which can be read in two ways; "
            + both_readings(number.replace(",", "."))
        )
    return key + equals + number.replace(",", ".")


def _without_title(text: str) -> str:
    lines = text.split("\n")
    for number, line in enumerate(lines):
        words = line.partition("#")[0].lower().split()
        keys = ["preset", *Scenario.model_fields]
        if words and (re.search(r"[=\[\]]", line) or get_close_matches(words[0], keys, cutoff=0.8)):
            return "\n" * number + "\n".join(lines[number:])
    return text


def _lower_cased(value: Any, path: Path, key: str = "") -> Any:
    if isinstance(value, list):
        return [_lower_cased(item, path) for item in value]
    if not isinstance(value, dict):
        return value.lower() if key in _KEYWORDS and isinstance(value, str) else value
    table: dict[str, Any] = {}
    for name, item in value.items():
        if name.lower() in table:
            raise InputError(f"{path}: {name} is given twice, in different letter cases")
        table[name.lower()] = _lower_cased(item, path, name.lower())
    return table

"""Parses JSON and XML, with errors that name the line."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from topologies.base.errors import InputError
from topologies.formats.common.sheet import MOST_TITLE_LINES

_LINE = " line"  # No attribute in a file can have this name.
_DOCUMENT_START = re.compile(
    r"""\s*(?:\[\s*(?:[\[\]{]|$)|\{\s*(?:["'}]|$)|<(?:\?xml|!|(?:\w+:)?kml|gpx|document|placemark))""",
    re.IGNORECASE,
)


def document_in(text: str, start: re.Pattern[str] = _DOCUMENT_START) -> tuple[str, int]:
    """The JSON or XML that starts near the top, and how many lines are above it; "" if none."""
    lines = text.split("\n", MOST_TITLE_LINES)
    starts = (n for n, line in enumerate(lines) if start.match(line))
    return next((("\n".join(lines[n:]).lstrip(), n) for n in starts), ("", 0))


def parse_json(
    path: Path,
    text: str,
    skipped: int = 0,
    unique_keys: bool = False,
    build: Callable[[list[tuple[str, Any]]], Any] | None = None,
) -> Any:
    """Parses `text`, which has `skipped` lines above it. Several documents in a row give a list.

    A repeated key is refused if it would hide an object or an array. With `unique_keys`, it is
    refused for plain values too. `build` makes each object of its keys and values, in place of
    that.
    """

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        for key, value in pairs:
            # JSON keeps a key's last value, so whole records would vanish.
            if (unique_keys or isinstance(value, dict | list)) and value is not members[key]:
                raise InputError(f"{path}: an object has the key {key[:40]!r} twice; rename one")
        return members

    decoder = json.JSONDecoder(object_pairs_hook=build or without_repeats)
    documents, at, end = [], 0, len(text.rstrip())
    try:
        while at < end:
            while text[at].isspace():
                at += 1
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except json.JSONDecodeError as error:
        line = error.lineno + skipped
        raise InputError(f"{path}, line {line}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: its JSON is nested too deeply, or has too long a number"
        ) from None
    return documents[0] if len(documents) == 1 else documents


def parse_xml(path: Path, text: str, skipped: int = 0) -> Element:
    """The root element. Tags and attribute names are in lower case, and have no prefix."""
    parser, builder = expat.ParserCreate("utf-8"), TreeBuilder()

    def line() -> int:
        return parser.CurrentLineNumber + skipped

    def opened(tag: str, attributes: dict[str, str]) -> None:
        plain = {_local(name): value for name, value in attributes.items()}
        builder.start(_local(tag), {**plain, _LINE: str(line())})

    def refuse(*_: object) -> None:
        raise InputError(
            f"{path}, line {line()}: the file may have no entity declarations; remove its DOCTYPE"
        )

    parser.StartElementHandler = opened
    parser.EndElementHandler = lambda tag: builder.end(_local(tag))
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse
    try:
        # The XML declaration is dropped: it names the encoding from before the file was decoded.
        parser.Parse(text.partition("?>")[2] if text[:5].lower() == "<?xml" else text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{path}, line {line()}: not valid XML: {cause}") from None
    return builder.close()


def place_of(path: Path, element: Element) -> str:
    return f"{path}, line {element.get(_LINE)}"


def _local(name: str) -> str:
    return name.rpartition(":")[2].lower()

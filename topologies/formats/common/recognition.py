"""Tells a file's format from its content, because a suffix is often wrong.

A format is a module. It has a `NAME` for messages, `recognises(file)`, and `read(file)`. The
`__init__.py` of its folder lists it, and says what `read` returns there.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any
from xml.etree.ElementTree import Element

from topologies.base.errors import InputError
from topologies.formats.common.archive import unpacked
from topologies.formats.common.documents import document_in, parse_json, parse_xml
from topologies.formats.common.text import NotText, as_text, read_bytes


class File:
    """A user's file. Each view of its content is worked out once, when a format first asks."""

    def __init__(self, path: Path, data: bytes | None = None) -> None:
        self.path, self.data = path, read_bytes(path) if data is None else data
        #: What the user should know of how the file was read.
        self.notes: list[str] = []

    @cached_property
    def text(self) -> str:
        return as_text(self.path, self.data)

    @cached_property
    def members(self) -> dict[str, bytes] | None:
        """The files in a zip archive, by name. None if this is no archive."""
        is_archive = self.data.startswith((b"PK\x03\x04", b"PK\x05\x06"))
        return unpacked(self.path, self.data) if is_archive else None

    @cached_property
    def json(self) -> Any:
        """The parsed JSON, or None if the text is not JSON."""
        body, skipped = document_in(self.text)
        return parse_json(self.path, body, skipped) if body.startswith(("[", "{")) else None

    @cached_property
    def xml(self) -> Element | None:
        """The root element, or None if the text is not XML."""
        body, skipped = document_in(self.text)
        return parse_xml(self.path, body, skipped) if body.startswith("<") else None


class UnknownFormat(InputError):
    """A reader's way to say that the file is in none of the formats. `Formats` adds their names."""


class Formats:
    """The formats of one kind of file, as modules of `package`, in the order of trying.

    The last needs no `recognises`: it gets every file that the others do not want.
    """

    def __init__(self, package: str, *modules: str) -> None:
        self._package, self.modules = package, modules

    def __iter__(self) -> Iterator[ModuleType]:
        return (import_module(f"{self._package}.{module}") for module in self.modules)

    @contextmanager
    def recognise(self, file: File) -> Iterator[ModuleType]:
        """Gives the file's format, with which the block is to read it."""
        *others, last = self
        try:
            yield next((form for form in others if _recognises(form, file)), last)
        except UnknownFormat as error:
            names = ", ".join(form.NAME for form in others)
            raise InputError(f"{error}; expected {names}, or {last.NAME}") from None


def _recognises(form: ModuleType, file: File) -> bool:
    with suppress(NotText):  # a later format may be a binary one
        return bool(form.recognises(file))
    return False

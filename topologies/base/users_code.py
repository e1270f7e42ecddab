"""Loads a user's code, which is a Python file, a class or an object, and reports its errors."""

import runpy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from topologies.base.errors import InputError

# The module name under which a user's file runs. The file's own name would hide any module of that
# name while the file runs.
_MODULE = "leoroute_scheme"


def class_in(path: Path, *bases: type) -> Any:
    """The last subclass of any of `bases` that the file defines.

    The file runs once, and again whenever it has changed.
    """
    try:
        return _class_in(path, path.read_bytes(), bases)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None


def loaded(code: Any, place: str, *bases: type) -> Any:
    """A subclass of one of `bases`, or an object of one. `place` is the key that gave the code."""
    if isinstance(code, Path):
        return class_in(code, *bases)
    if not issubclass(code if isinstance(code, type) else type(code), bases):
        wanted = " or ".join(base.__name__ for base in bases)
        raise InputError(
            f"{place}: {code!r:.80} is no subclass of leoroute.{wanted}, and no object of one"
        )
    return code


@contextmanager
def blame(code: Any) -> Iterator[None]:
    """Turns any exception into an `InputError` that names the line of the user's code."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename in _files_of(code)]
        place = f"{label_of(code)}, line {lines[-1]}" if lines else label_of(code)
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None


def label_of(code: Any) -> str:
    if isinstance(code, Path):
        return str(code)
    return (code if isinstance(code, type) else type(code)).__name__


def _files_of(code: Any) -> set[str]:
    """A class in a notebook has no file, but its methods know where they were written."""
    if isinstance(code, Path):
        return {str(code)}
    members = vars(code if isinstance(code, type) else type(code)).values()
    return {member.__code__.co_filename for member in members if hasattr(member, "__code__")}


@lru_cache(maxsize=8)
def _class_in(path: Path, content: bytes, bases: tuple[type, ...]) -> type:
    with blame(path):
        names = runpy.run_path(str(path), run_name=_MODULE)
    classes = [
        value
        for value in names.values()
        if isinstance(value, type) and issubclass(value, bases) and value.__module__ == _MODULE
    ]
    if not classes:
        wanted = " or ".join(base.__name__ for base in bases)
        raise InputError(f"{path}: defines no subclass of leoroute.{wanted}")
    return classes[-1]

"""Loads a class from a Python file that the user has named, and reports that file's errors."""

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


@contextmanager
def blame(path: Path) -> Iterator[None]:
    """Turns any exception into an `InputError` that names the line of `path` it came from."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{place}: {type(error).__name__}: {error}") from None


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

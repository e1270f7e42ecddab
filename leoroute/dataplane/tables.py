"""Tables of C structures, declared as annotated classes, and code that is compiled to work on them.

The class is a structure's only declaration: mypy checks the fields against it, NumPy and Numba get
their record type from it, and Python gets a view of the same memory with the same attributes.
"""

import ctypes
import mmap
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Annotated, Any, Protocol, TypeVar, cast, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

Row = TypeVar("Row")
Function = TypeVar("Function", bound=Callable[..., Any])

#: A field that is a plain `int` has 32 bits.
Int8 = Annotated[int, ctypes.c_int8]
Int16 = Annotated[int, ctypes.c_int16]
Int64 = Annotated[int, ctypes.c_int64]
_C_TYPES: dict[Any, Any] = {int: ctypes.c_int32, float: ctypes.c_double, bool: ctypes.c_bool}
# `_nrt` turns off Numba's runtime, whose counting of references to the tables would take longer
# than a packet's hop.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}


class Table(Protocol[Row]):
    """A NumPy record array. Compiled code indexes it by row; Python, by column or via `view_of`."""

    ctypes: Any

    @overload
    def __getitem__(self, row: int, /) -> Row: ...
    @overload
    def __getitem__(self, column: str, /) -> NDArray[Any]: ...
    def __setitem__(self, row: int, value: Row, /) -> None: ...
    def __len__(self) -> int: ...


@cache
def c_struct(declared: Any) -> Any:
    fields = [
        (name, getattr(kind, "__metadata__", [None])[0] or _C_TYPES.get(kind) or c_struct(kind))
        for name, kind in get_type_hints(declared, include_extras=True).items()
    ]
    return type(declared.__name__, (ctypes.Structure,), {"_fields_": fields})


def shared_zeros(count: int, dtype: Any) -> Any:
    """An array that a forked process shares. Only the parts that are used take memory."""
    return np.frombuffer(mmap.mmap(-1, max(count, 1) * np.dtype(dtype).itemsize), dtype)[:count]


def table_of(declared: type[Row], rows: int, shared: bool = False) -> Table[Row]:
    zeros: Any = shared_zeros if shared else np.zeros
    return cast(Table[Row], zeros(rows, c_struct(cast(Any, declared))))


def view_of(declared: type[Row], table: Table[Row]) -> Table[Row]:
    """A table's rows as ctypes structures, for plain Python. NumPy would take ten times as long to
    read one field."""
    return cast(Table[Row], (c_struct(cast(Any, declared)) * len(table)).from_buffer(table))


def extended(table: Any, rows: int) -> Any:
    """A copy of the table, with `rows` more rows of zeros at its end."""
    longer = np.zeros((len(table) + rows, *table.shape[1:]), table.dtype)
    longer[: len(table)] = table
    return longer


_OUT_OF_LINE: set[object] = set()


def out_of_line(function: Function) -> Function:
    """Has a large function with many callers compiled once, and not into each of them."""
    _OUT_OF_LINE.add(function)
    return function


@cache
def compiled(function: Function) -> Function:
    """Compiles the function with Numba, together with the functions that it calls.

    None of them may allocate memory or use `:=`. They all stay plain Python too, so that Open
    vSwitch's runs can use them without loading Numba.
    """
    import numba

    parts = _reached_from(cast(FunctionType, function))
    for part in parts:
        _register(part)
    folders = sorted({Path(part.__code__.co_filename).parent for part in parts})
    source = b"".join(file.read_bytes() for own in folders for file in sorted(own.glob("*.py")))
    version = sha256(source).hexdigest()

    def entry(*arguments: Any) -> Any:
        # Puts the sources' hash into the closure, which is part of Numba's cache key. Numba would
        # not otherwise notice a change in another file.
        assert len(version)
        return function(*arguments)

    entry.__qualname__ = function.__name__  # Numba names the cache's files after this
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(entry))
    except RuntimeError:  # this user has no folder for Numba's cache
        return cast(Function, numba.njit(**_OPTIONS)(entry))


@cache
def _register(function: FunctionType) -> None:
    from numba.extending import register_jitable

    register_jitable(forceinline=function not in _OUT_OF_LINE, **_OPTIONS)(function)


def _reached_from(first: FunctionType) -> list[FunctionType]:
    """`first`, and every function of its package that it names, directly or indirectly."""
    reached, package = [first], first.__module__.partition(".")[0]
    for function in reached:
        names = function.__code__.co_names
        named = [function.__globals__.get(name) for name in names]
        named += [vars(m).get(name) for m in named if isinstance(m, ModuleType) for name in names]
        for one in named:
            if not isinstance(one, FunctionType) or one in reached:
                continue
            if one.__module__.partition(".")[0] == package:
                reached.append(one)
    return reached

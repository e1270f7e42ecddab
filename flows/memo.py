"""Caches for the results of pure functions. Each is freed with the object that holds it."""

import operator
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ParamSpec, Protocol, TypeVar

K = TypeVar("K")
V = TypeVar("V")
P = ParamSpec("P")


class LazyDict(dict[K, V]):
    """Works out each value when it is first looked up. Use only indexing: the keys are merely those
    looked up so far, so `in`, `get` and iteration mislead."""

    def __init__(self, value_of: Callable[[K], V]) -> None:
        super().__init__()
        self._value_of = value_of

    def __missing__(self, key: K) -> V:
        value = self[key] = self._value_of(key)
        return value


class Memo(Protocol):
    def __call__(self, function: Callable[P, V], /, *args: P.args, **kwargs: P.kwargs) -> V: ...


def memo(size: int) -> Memo:
    """Gives a callable `cached`, for which `cached(function, *args)` is `function(*args)`. It
    remembers the results of the last `size` different calls."""
    remembered: Any = lru_cache(maxsize=size)(operator.call)
    return remembered  # type: ignore[no-any-return]

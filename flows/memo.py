"""Remembers the results of pure functions, for as long as its owner lives."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, ParamSpec, Protocol, TypeVar

K = TypeVar("K")
V = TypeVar("V")
P = ParamSpec("P")


class LazyDict(dict[K, V], Generic[K, V]):
    """Works out each value when it is first looked up. Only look up: its keys mean nothing."""

    def __init__(self, value_of: Callable[[K], V]) -> None:
        super().__init__()
        self._value_of = value_of

    def __missing__(self, key: K) -> V:
        value = self[key] = self._value_of(key)
        return value


class Memo(Protocol):
    def __call__(self, function: Callable[P, V], /, *args: P.args, **kwargs: P.kwargs) -> V: ...


def memo(size: int) -> Memo:
    """`memo(function, *args)` is `function(*args)`, for the last `size` different calls."""
    remembered: Any = lru_cache(maxsize=size)(lambda function, *args: function(*args))
    return remembered  # type: ignore[no-any-return]

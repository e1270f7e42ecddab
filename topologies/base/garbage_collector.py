"""Keeps Python's cycle collector out of the way."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def rare_collections() -> Iterator[None]:
    """A full collection walks every agent and plan, which on a large shell takes a second.

    The control plane makes millions of objects and hardly any cycles, so little is kept by this.
    The same goes for importing the libraries, which the collector makes a quarter slower.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 50, 1000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)

"""Keeps Python's cycle collector out of the way."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def rare_collections() -> Iterator[None]:
    """Makes the cycle collector run rarely inside the block.

    A full collection walks every agent and plan, which on a large shell takes a second. The control
    plane makes millions of objects and hardly any cycles, so little garbage builds up. Importing
    the libraries gains too: the collector makes that a quarter slower.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 50, 1000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)

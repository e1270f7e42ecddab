"""Holds Ctrl-C back until a block has ended."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def deferred_interrupt(on_first: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C calls `on_first`, which may hasten the block's end, and takes effect after
    the block. A second takes effect at once, since a user's own code in the block may never end."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and callable(usual := signal.getsignal(signal.SIGINT))):
        yield
        return
    is_pending = False

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal is_pending
        if is_pending := not is_pending:
            on_first()
        else:
            usual(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if is_pending:
        usual(signal.SIGINT, None)

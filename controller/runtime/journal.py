"""The record of what each switch noticed and installed, from which repair times are worked out."""

import itertools
import pickle
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from flows.switch.rules import Change, RuleSource
from topologies.base.pickles import Unpickler

# A pickler writes a rule that it has seen before as a reference, but keeps every such rule in
# memory. So the writer starts a new pickler after this many entries.
_ENTRIES_REMEMBERED = 1000


class PortSeen(NamedTuple):
    port: int
    live: bool


class Entry(NamedTuple):
    t_s: float
    node: int
    #: A real switch confirms changes, and a model switch is given all its rules anew.
    what: PortSeen | Change | RuleSource


class JournalWriter:
    """Each controller process writes a file of its own, so that killing one process damages no
    other's entries."""

    def __init__(self, folder: Path) -> None:
        self._file = next(path for path in _paths(folder) if not path.exists()).open("wb")
        self._pickler = pickle.Pickler(self._file)
        self._written = 0

    def write(self, entry: Entry) -> None:
        self._pickler.dump(entry)
        self._written += 1
        if self._written % _ENTRIES_REMEMBERED == 0:
            self._pickler = pickle.Pickler(self._file)

    def flush(self) -> None:
        self._file.flush()


class Journal:
    """The entries that the controllers have written so far. Each iteration reads them anew."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __iter__(self) -> Iterator[Entry]:
        for path in itertools.takewhile(Path.exists, _paths(self._folder)):
            with path.open("rb") as file, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    unpickler = Unpickler(file)
                    for _ in range(_ENTRIES_REMEMBERED):
                        yield unpickler.load()


def _paths(folder: Path) -> Iterator[Path]:
    return (folder / f"journal{number}" for number in itertools.count())

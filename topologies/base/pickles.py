"""Pickles between our own processes, which may know our packages by different names."""

import pickle
import sys
from pathlib import Path
from typing import Any

import cloudpickle

# A process loads our packages under this prefix if a user's modules have the same names. See
# `leoroute/name_clashes.py`.
_PREFIX = "leoroute_"
_OWN_PREFIX = _PREFIX if __name__.startswith(_PREFIX) else ""


class Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        plain = module.removeprefix(_PREFIX)
        is_ours = plain.partition(".")[0] in ("controller", "flows", "topologies")
        return super().find_class(_OWN_PREFIX + plain if is_ours else module, name)


def save_object(value: object, file: Path) -> None:
    """Saves a class or an object for another process, even if it was defined in a notebook."""
    file.write_bytes(pickle.dumps(sys.path) + cloudpickle.dumps(value))


def load_object(file: Path) -> Any:
    with file.open("rb") as stream:
        sys.path += [folder for folder in pickle.load(stream) if folder not in sys.path]
        return Unpickler(stream).load()

"""Lets leoroute live beside a user's own `controller.py`, `flows.py` or `topologies.py`.

Three of our packages have those names. If any of them would be found elsewhere, all three are
loaded under other names, and our own modules get an `__import__` that asks for those. The user's
modules are left as they are. Without a clash nothing is changed.
"""

import builtins
import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

_PACKAGES = ("controller", "flows", "topologies")
_PREFIX = "leoroute_"
_HOME = Path(__file__).resolve().parent.parent


def avoid_name_clashes() -> None:
    if not all(map(_is_ours, _PACKAGES)):
        sys.meta_path.insert(0, _Finder())


def _is_ours(package: str) -> bool:
    try:
        spec = find_spec(package)
    except ValueError:  # a module that someone has made by hand
        return False
    return bool(spec and spec.origin and Path(spec.origin).resolve().parent == _HOME / package)


def _import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    if not level and name.partition(".")[0] in _PACKAGES:
        name = _PREFIX + name
    return builtins.__import__(name, globals, locals, fromlist, level)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = {**vars(builtins), "__import__": _import}
        super().exec_module(module)


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        top = name.partition(".")[0]
        if top not in ("leoroute", *(_PREFIX + package for package in _PACKAGES)):
            return None
        if path:
            spec = PathFinder.find_spec(name, path)
        else:
            spec = spec_from_file_location(name, _HOME / top.removeprefix(_PREFIX) / "__init__.py")
        if spec and spec.origin:
            spec.loader = _Loader(name, spec.origin)
        return spec

"""Loads pickles from another process, which may know our packages by other names."""

import pickle
from typing import Any

# A process loads our packages under this prefix if a user's modules have the same names. See
# `leoroute/name_clashes.py`.
_PREFIX = "leoroute_"
_OWN_PREFIX = _PREFIX if __name__.startswith(_PREFIX) else ""


class Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        plain = module.removeprefix(_PREFIX)
        is_ours = plain.partition(".")[0] in ("controller", "flows", "topologies")
        return super().find_class(_OWN_PREFIX + plain if is_ours else module, name)

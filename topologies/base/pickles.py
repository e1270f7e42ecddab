"""Pickles between the controller's process and the emulator's."""

import pickle
from typing import Any

# Beside a user's modules of the same names, one process has our packages under this prefix.
_PREFIX = "leoroute_"
_OWN_PREFIX = _PREFIX if __name__.startswith(_PREFIX) else ""


class Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        plain = module.removeprefix(_PREFIX)
        is_ours = plain.partition(".")[0] in ("controller", "flows", "topologies")
        return super().find_class(_OWN_PREFIX + plain if is_ours else module, name)

"""An SDN controller and test bed for low-orbit satellite constellations.

The names here are the public Python API. Every module below them is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from leoroute.name_clashes import avoid_name_clashes

avoid_name_clashes()

from leoroute import platforms  # noqa: E402
from leoroute.api import (  # noqa: E402
    CongestionControl,
    InputError,
    LeorouteError,
    Planner,
    Result,
    Router,
    Scenario,
    Simulation,
    load_result,
    load_scenario,
    simulate,
)

if TYPE_CHECKING:
    from leoroute.engines.emulator.run import emulate
    from leoroute.report.saving import save_result
    from leoroute.report.snapshot import snapshot

__all__ = [
    "CongestionControl",
    "InputError",
    "LeorouteError",
    "Planner",
    "Result",
    "Router",
    "Scenario",
    "Simulation",
    "emulate",
    "load_result",
    "load_scenario",
    "save_result",
    "simulate",
    "snapshot",
]

# The module of each name that is imported on first use, because these modules bring in Mininet,
# networkx and Matplotlib.
_HOMES = {
    "emulate": "engines.emulator.run",
    "snapshot": "report.snapshot",
    "save_result": "report.saving",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'leoroute' has no attribute {name!r}")
    if name == "emulate" and not platforms.IS_LINUX:
        # The stand-in raises only when called, so that `from leoroute import *` works everywhere.
        return lambda *_, **__: platforms.require_linux()
    return getattr(import_module(f"leoroute.{_HOMES[name]}"), name)

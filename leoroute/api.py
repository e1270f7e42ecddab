"""The public names that are quick to import. `leoroute/__init__.py` imports this module only after
`avoid_name_clashes` has run."""

from topologies.base.garbage_collector import rare_collections

with rare_collections():
    from controller.schemes.te.planner import Planner
    from controller.schemes.user.router import Router
    from leoroute.engines.simulator.simulation import Simulation, simulate
    from leoroute.preflight.loading import load_scenario
    from leoroute.results.folder import load_result
    from leoroute.results.schema import Result
    from leoroute.transport.tcp.plugins import CongestionControl
    from topologies.base.errors import InputError, LeorouteError
    from topologies.scenario.schema import Scenario

__all__ = [
    "CongestionControl",
    "InputError",
    "LeorouteError",
    "Planner",
    "Result",
    "Router",
    "Scenario",
    "Simulation",
    "load_result",
    "load_scenario",
    "simulate",
]

"""An SDN controller and test bed for low-orbit satellite constellations.

The names here are the public Python API. Every module below them is internal.
"""

from leoroute.emulator.run import emulate
from leoroute.results.model import Result
from topologies.errors import InputError, LeorouteError
from topologies.scenario.files import load_scenario
from topologies.scenario.model import Scenario

__all__ = ["InputError", "LeorouteError", "Result", "Scenario", "emulate", "load_scenario"]

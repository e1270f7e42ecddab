"""Loads a scenario for a user's program, with the checks that need the schemes."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from controller.schemes import require_known_keys
from topologies.formats.scenario import files
from topologies.scenario.schema import Scenario


def load_scenario(
    source: str | PathLike[str] | None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Reads and checks a scenario.

    Args:
        source: A TOML file, a preset's name, or None to start from nothing.
        overrides: Keys laid over the source, nested as in the file: `{"links": {"rate_mbps": 10}}`.
            Tables are merged, and lists replaced. `congestion` sets that key for all TCP traffic.
            Here it may be a Python file, a class or an object, and so may `routing.scheme`.

    Raises:
        InputError: A file cannot be read, or a key is unknown or has a wrong value.
    """
    scenario = files.load_scenario(source, overrides)
    require_known_keys(
        scenario, may_be_unknown="scheme" not in (overrides or {}).get("routing", ())
    )
    return scenario

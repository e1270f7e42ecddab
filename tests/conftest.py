import os

import pytest
from hypothesis import HealthCheck, settings

from leoroute.emulator.system.requirements import requirements

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("switches"):
        missing = ", ".join(need.name for need in requirements() if not need.ok)
        if missing:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"real switches need {missing}")

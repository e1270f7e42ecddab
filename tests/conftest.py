import gc
import os
from contextlib import nullcontext

import pytest
from hypothesis import HealthCheck, settings

from controller.collection import rare_collections
from leoroute.engines.real.system.requirements import requirements

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks every library that any test imports


@pytest.fixture(autouse=True)
def _less_time_in_the_collector(request):
    """An emulation inherits the collector's settings, so it keeps those that a user has."""
    with nullcontext() if request.node.get_closest_marker("switches") else rare_collections():
        yield


def pytest_runtest_setup(item):
    if item.get_closest_marker("switches"):
        missing = ", ".join(need.name for need in requirements() if not need.ok)
        if missing:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"real switches need {missing}")

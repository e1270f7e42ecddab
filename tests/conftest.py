import gc
import os
from contextlib import nullcontext

import pytest
from hypothesis import HealthCheck, settings

from leoroute.engines.linux.system.requirements import requirements
from tests.support.scenarios import DATA
from topologies.base.garbage_collector import rare_collections

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_report_header():
    return f"tests on other people's data: {f'from {DATA}' if has_data() else 'left out'}"


def has_data():
    """A folder that was asked for and is missing makes those tests fail."""
    return "LEOROUTE_DATA" in os.environ or DATA.is_dir()


def pytest_collection_modifyitems(config, items):
    if not has_data():
        config.hook.pytest_deselected(
            items=[i for i in items if i.get_closest_marker("outside_data")]
        )
        items[:] = [item for item in items if not item.get_closest_marker("outside_data")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI no test may skip, since a skip there would go unseen."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"this may not happen in CI: {report.longrepr}"
    return report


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
            pytest.skip(f"real switches need {missing}")

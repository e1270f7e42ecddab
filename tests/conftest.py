import os
import warnings
from pathlib import Path
from shutil import rmtree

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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Real packets need the processors. If a virtual machine's host took them, try once more."""
    if not item.get_closest_marker("switches"):
        return (yield)
    stolen_before, all_before = processor_ticks()
    try:
        return (yield)
    except AssertionError as failure:
        stolen, every = processor_ticks()
        if (share := (stolen - stolen_before) / max(every - all_before, 1)) < 0.05:
            raise
        warnings.warn(f"repeated: the host took {share:.0%} of the time; {failure}", stacklevel=1)
    if folder := item.funcargs.get("tmp_path"):
        for entry in folder.iterdir():
            rmtree(entry) if entry.is_dir() and not entry.is_symlink() else entry.unlink()
    return item.runtest()


def processor_ticks():
    """Those that the host took, and all."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[-1], sum(ticks)

"""Runs a scenario with real packets, on Open vSwitch or on model switches. Start at `run.py`."""

from leoroute.platforms import require_linux

# Check before any module here imports Mininet, or a part of Python that only Linux has.
require_linux()

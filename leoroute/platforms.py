"""What differs between Linux, macOS and Windows."""

import os
import sys

from topologies.base.errors import LeorouteError

IS_LINUX = sys.platform == "linux"


def require_linux() -> None:
    if not IS_LINUX:
        raise LeorouteError(
            "real packets need Linux; use a Linux virtual machine, or `leoroute simulate` here"
        )


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return min(os.cpu_count() or 1, 60)  # Windows can wait on only about 60 processes at once

"""Whether an emulation fits this machine, estimated before anything is started."""

import math
import re
import resource
from pathlib import Path

from controller.schemes import FRROUTING
from topologies.base.errors import LeorouteError
from topologies.constellation import Constellation

# Memory use, measured except for FRRouting's, which is an estimate. See docs/performance.md.
_BASE_MB, _OVS_PROCESS_MB, _SWITCH_MB, _FRR_NODE_MB, _HOST_MB = 300, 14, 1.4, 14, 3
# One ovs-vswitchd for each bridge is fastest. In large shells, up to four bridges share a process.
_MOST_SEPARATE, _MOST_SHARED = 100, 4
_SPARE_DESCRIPTORS = 100


def bridges_per_process(constellation: Constellation) -> int:
    """How many bridges share an ovs-vswitchd. With BFD at least two do, because all bridges are
    then busy all the time, and it is cheaper to wake them together."""
    least = 2 if constellation.scenario.links.bfd_interval_ms else 1
    return min(max(math.ceil(len(constellation.names) / _MOST_SEPARATE), least), _MOST_SHARED)


def require_room(constellation: Constellation, ports: int) -> None:
    nodes, hosts = len(constellation.names), len(constellation.hosts)
    with_frr = constellation.scenario.routing.scheme == FRROUTING
    shards = nodes if with_frr else math.ceil(nodes / bridges_per_process(constellation))
    nodes_mb = nodes * _FRR_NODE_MB if with_frr else shards * _OVS_PROCESS_MB + nodes * _SWITCH_MB
    needed_mb, free_mb = _BASE_MB + nodes_mb + hosts * _HOST_MB, _available_mb()
    advice = "use a smaller shell" if with_frr else "use --switches model, or `leoroute simulate`"
    if needed_mb > free_mb:
        raise LeorouteError(
            f"{nodes:,} switches need about {needed_mb / 1e3:.1f} GB of memory, and "
            f"{free_mb / 1e3:.1f} GB is available; {advice}"
        )
    needed = ports + 2 * shards + 6 * hosts + _SPARE_DESCRIPTORS
    if needed > (limit := resource.getrlimit(resource.RLIMIT_NOFILE)[1]) >= 0:
        raise LeorouteError(
            f"{nodes:,} switches need {needed:,} file descriptors, and the limit is {limit:,}; "
            f"raise `ulimit -Hn`, or {advice}"
        )


def _available_mb() -> float:
    found = re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())
    available = int(found[1]) * 1024 if found else math.inf
    limit = Path("/sys/fs/cgroup/memory.max")
    if limit.exists() and (text := limit.read_text().strip()).isdigit():
        available = min(available, int(text))
    return available / 1e6

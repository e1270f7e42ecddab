"""Records the devices that a network under stock `mn` makes, so that clean-up removes only those.

`leoroute run` needs no record, since all its devices go with its namespaces.
"""

import fcntl
import json
import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

from topologies.base.errors import LeorouteError

RECORDS = Path("/run/leoroute")
_RECORD = "made.json"


class Claim:
    """One network's record, locked while the network is in use. The lock ends with the process."""

    def __init__(self, interfaces: Iterable[str], system_bridges: Iterable[str]) -> None:
        RECORDS.mkdir(mode=0o755, exist_ok=True)
        self.folder = Path(tempfile.mkdtemp(dir=RECORDS))
        self._record = (self.folder / _RECORD).open("w")
        fcntl.flock(self._record, fcntl.LOCK_EX)
        made = {
            "namespace": _network_namespace(),
            "interfaces": sorted(set(interfaces) - present_interfaces()),
            "bridges": list(system_bridges),
        }
        json.dump(made, self._record)
        self._record.flush()

    def release(self) -> None:
        if not self._record.closed:
            self._record.close()
            remove_abandoned()


def present_interfaces() -> set[str]:
    return {name for _, name in socket.if_nameindex()}


def remove_abandoned() -> list[str]:
    """Removes what networks that are no longer running left behind. Returns the names removed."""
    folders = sorted(RECORDS.iterdir()) if RECORDS.is_dir() else []
    if folders and os.geteuid():
        raise LeorouteError("removing leftovers needs root; run the command with sudo")
    removed = []
    for path in (folder / _RECORD for folder in folders if (folder / _RECORD).exists()):
        with path.open() as record:
            try:
                fcntl.flock(record, fcntl.LOCK_EX | fcntl.LOCK_NB)
                made = json.load(record)
            except (BlockingIOError, ValueError):  # in use, or being written just now
                continue
            if made["namespace"] == _network_namespace():
                removed += _remove(made["interfaces"], made["bridges"])
                shutil.rmtree(path.parent)
                removed.append(str(path.parent))
    if RECORDS.is_dir() and not os.geteuid() and not any(RECORDS.iterdir()):
        RECORDS.rmdir()
    return removed


def _remove(interfaces: list[str], bridges: list[str]) -> list[str]:
    left = sorted(set(interfaces) & present_interfaces())
    if bridges:
        deletions = [word for name in bridges for word in ("--", "--if-exists", "del-br", name)]
        subprocess.run(["ovs-vsctl", "--timeout=30", *deletions], capture_output=True, check=False)
    # Deleting one end of a veth takes the other, so some of these will have gone: hence -force.
    commands = "".join(f"link delete {name}\n" for name in left)
    subprocess.run(
        ["ip", "-force", "-batch", "-"], input=commands, text=True, capture_output=True, check=False
    )
    return sorted(set(left) - present_interfaces())


def _network_namespace() -> int:
    return Path("/proc/self/ns/net").stat().st_ino

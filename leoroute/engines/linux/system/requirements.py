"""What the emulator needs of the machine, and how to get each thing."""

import os
import shutil
import sys
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from topologies.base.errors import LeorouteError

DEVICE = "/dev/net/tun"
#: Each program with its Debian package.
PROGRAMS = {
    "ovs-vswitchd": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovsdb-tool": "openvswitch-switch",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ip": "iproute2",
    "tc": "iproute2",
    "ss": "iproute2",
    "ethtool": "ethtool",
    "ping": "iputils-ping",
    "iperf3": "iperf3",
    "ospfd": "frr",
}
#: The requirements that a run on model switches does not have.
ONLY_FOR_OVS = ["root", DEVICE, "tc", "ss", *(name for name in PROGRAMS if name.startswith("ovs"))]
FRR_FOLDER = Path("/usr/lib/frr")


@dataclass(frozen=True)
class Requirement:
    name: str
    ok: bool
    remedy: str
    optional: bool = False


def search_path() -> str:
    """The user's PATH, plus the sbin folders that only root usually has."""
    return os.environ.get("PATH", "") + ":/usr/sbin:/sbin"


def requirements() -> Iterator[Requirement]:
    yield Requirement("Linux", sys.platform == "linux", "use a Linux machine or virtual machine")
    yield Requirement("root", os.geteuid() == 0, "run the command with sudo")
    yield Requirement(
        DEVICE, Path(DEVICE).exists(), f"run `modprobe tun`, or give the container {DEVICE}"
    )
    path = os.environ.get("PATH", "") if os.geteuid() == 0 else search_path()
    for program, package in PROGRAMS.items():
        found = shutil.which(program, path=FRR_FOLDER if package == "frr" else path) is not None
        remedy = f"run `sudo apt-get install {package}`"
        yield Requirement(program, found, remedy, optional=package == "frr")


def require_emulator(unused: Collection[str] = ()) -> None:
    missing = [need for need in requirements() if not need.ok and need.name not in unused]
    programs = [need.name for need in missing if need.name in PROGRAMS]
    if missing and missing[0].name not in PROGRAMS:
        other_way = ""
        if missing[0].name in ONLY_FOR_OVS and "ospfd" in unused:
            other_way = ", or use --switches model"
        raise LeorouteError(f"the emulator needs {missing[0].name}; {missing[0].remedy}{other_way}")
    if programs:
        packages = " ".join(dict.fromkeys(PROGRAMS[program] for program in programs))
        raise LeorouteError(
            f"cannot find {', '.join(programs)}; run `sudo apt-get install {packages}`"
        )

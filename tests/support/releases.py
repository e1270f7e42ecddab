"""Other Debian releases' builds of the programs that leoroute drives."""

import fcntl
import shlex
import subprocess
import sys
from pathlib import Path

_SCRIPT = Path(__file__).parents[2] / "scripts/unpack-debian"
_IPERF3 = ["iperf3", "libiperf0", "libsctp1", "libcjson1"]
_PACKAGES = {
    ("iperf3", "bookworm"): [*_IPERF3, "libssl3"],
    ("iperf3", "trixie"): [*_IPERF3, "libssl3t64", "libzstd1", "zlib1g"],
    ("frr", "trixie"): [
        *("frr", "libyang3", "libcares2", "libjson-c5", "libcap2", "libcrypt1", "libpcre2-8-0"),
        *("libunwind8", "liblzma5", "liblua5.3-0", "libprotobuf-c1", "libxxhash0", "libatomic1"),
    ],
}


def unpacked(release, package):
    (root := Path(sys.prefix, "releases", f"{package}-{release}")).parent.mkdir(exist_ok=True)
    with (root.parent / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (root / "run").exists():
            subprocess.run([_SCRIPT, release, root, *_PACKAGES[package, release]], check=True)
    return root


def folder_with(release, package, programs):
    """A folder in which those programs have their usual names. It is kept for later runs."""
    root = unpacked(release, package)
    (folder := root / "programs").mkdir(exist_ok=True)
    for program in programs:
        starter = folder / Path(program).name
        starter.write_text(f'#!/bin/sh\nexec {shlex.quote(str(root / "run"))} {program} "$@"\n')
        starter.chmod(0o755)
    return folder


if __name__ == "__main__":  # `scripts/test` fetches them ahead, so that no emulation waits
    for package, release in _PACKAGES:
        unpacked(release, package)

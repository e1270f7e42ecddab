"""The commands that start our app, or a user's, under Ryu or os-ken."""

import sys
from pathlib import Path

from controller import manager
from controller.openflow.listening import DEFAULT_HOST, DEFAULT_PORT, TlsFiles
from topologies.base.garbage_collector import rare_collections

_APP = "controller.app"
_HOME = Path(__file__).resolve().parent.parent
# Our packages come first, since PYTHONPATH may have a user's own controller.py.
_START = (
    "import sys; sys.path.insert(0, sys.argv.pop(1)); import controller, flows, topologies; "
    "del sys.path[0]; import controller.launch; controller.launch.main()"
)


def command(runtime: str, host: str, port: int, tls: TlsFiles | None = None) -> list[str]:
    options = [f"--ofp-listen-host={host}", f"--ofp-tcp-listen-port={port}"]
    if tls:
        options += [f"--ofp-ssl-listen-port={port}", f"--ctl-privkey={tls.key}"]
        options += [f"--ctl-cert={tls.certificate}", f"--ca-certs={tls.authority}"]
    # -P: the controller runs as root, and must not import from whatever folder it was started in.
    return [sys.executable, "-P", "-c", _START, str(_HOME), runtime, *options, _APP]


def app_command(runtime: str, file: Path) -> list[str]:
    """`--observe-links` does nothing unless the app uses the runtime's discovery of links."""
    options = f"--ofp-listen-host={DEFAULT_HOST}", f"--ofp-tcp-listen-port={DEFAULT_PORT}"
    return [sys.executable, "-P", manager.__file__, runtime, *options, "--observe-links", str(file)]


main = rare_collections()(manager.main)

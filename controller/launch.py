"""Starts the app under Ryu or os-ken, in a process of its own."""

import logging
import os
import signal
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from controller.openflow.listening import TlsFiles
from topologies.base.errors import InputError, LeorouteError
from topologies.base.garbage_collector import rare_collections

RUNTIMES = {"ryu": "ryu", "os-ken": "os_ken"}
_APP = "controller.app"
_HOME = Path(__file__).resolve().parent.parent
# Our packages come first, since PYTHONPATH may have a user's own controller.py.
_START = (
    "import sys; sys.path.insert(0, sys.argv.pop(1)); import controller, flows, topologies; "
    "del sys.path[0]; import controller.launch; controller.launch.main()"
)


def choose_runtime(wanted: str | None) -> str:
    """The runtime that the user names. By default Ryu if it is installed, and otherwise os-ken."""
    if wanted and wanted not in RUNTIMES:
        raise InputError(f"unknown runtime {wanted!r}; choose ryu or os-ken")
    for name in [wanted] if wanted else RUNTIMES:
        if find_spec(RUNTIMES[name]):
            return name
    raise LeorouteError(
        f"{wanted or 'os-ken'} is not installed; run scripts/setup in a checkout of leoroute"
        + (", or use --runtime os-ken" if wanted == "ryu" else "")
    )


def command(runtime: str, host: str, port: int, tls: TlsFiles | None = None) -> list[str]:
    options = [f"--ofp-listen-host={host}", f"--ofp-tcp-listen-port={port}"]
    if tls:
        options += [f"--ofp-ssl-listen-port={port}", f"--ctl-privkey={tls.key}"]
        options += [f"--ctl-cert={tls.certificate}", f"--ca-certs={tls.authority}"]
    # -P: the controller runs as root, and must not import from whatever folder it was started in.
    return [sys.executable, "-P", "-c", _START, str(_HOME), runtime, *options]


def _run_ryu_manager(options: list[str]) -> None:
    warnings.filterwarnings("ignore", message=r"\s*Eventlet is deprecated")
    os.environ["EVENTLET_NO_GREENDNS"] = "yes"  # it loads slowly, and no name is looked up
    # ryu-manager imports a name that eventlet has dropped, for a feature that is not used here.
    vars(import_module("eventlet.wsgi")).setdefault("ALREADY_HANDLED", object())
    import_module("ryu.cmd.manager").main([*options, _APP], prog="ryu-manager")


def _run_os_ken(options: list[str]) -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    manager = import_module("os_ken.base.app_manager")
    import_module("os_ken.controller.controller")  # the import registers the options
    import_module("os_ken.cfg").CONF(args=options, project="os_ken", default_config_files=[])
    manager.AppManager.run_apps([_APP])


@rare_collections()
def main() -> None:
    # Nothing needs saving, and os-ken cannot stop its own threads.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    (_run_ryu_manager if sys.argv[1] == "ryu" else _run_os_ken)(sys.argv[2:])

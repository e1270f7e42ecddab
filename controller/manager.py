"""Runs apps under Ryu or os-ken, as `ryu-manager` does: `manager.py RUNTIME [OPTION...] APP`.

For a user's app this file runs as a script. It imports none of our packages, whose names the app's
own modules may have.
"""

import logging
import os
import signal
import sys
import warnings
from importlib import import_module
from pathlib import Path


def _run_ryu_manager(arguments: list[str]) -> None:
    warnings.filterwarnings("ignore", message=r"\s*Eventlet is deprecated")
    os.environ["EVENTLET_NO_GREENDNS"] = "yes"  # it loads slowly, and no name is looked up
    # ryu-manager imports a name that eventlet has dropped, for a feature that is not used here.
    vars(import_module("eventlet.wsgi")).setdefault("ALREADY_HANDLED", object())
    import_module("ryu.cmd.manager").main(arguments, prog="ryu-manager")


def _run_os_ken(arguments: list[str]) -> None:
    *options, app = arguments
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    manager = import_module("os_ken.base.app_manager")
    import_module("os_ken.controller.controller")  # which registers the options
    if "--observe-links" in options:
        import_module("os_ken.topology.switches")
    import_module("os_ken.cfg").CONF(args=options, project="os_ken", default_config_files=[])
    manager.AppManager.run_apps([app])


def main() -> None:
    # Nothing needs saving, and os-ken cannot stop its own threads.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    (_run_ryu_manager if sys.argv[1] == "ryu" else _run_os_ken)(sys.argv[2:])


if __name__ == "__main__":
    # The app's neighbours come first, as they would if it were started in its own folder.
    sys.path.insert(0, str(Path(sys.argv[-1]).parent))
    main()

"""The two frameworks that can run an OpenFlow app: Ryu, and its fork os-ken."""

from importlib.util import find_spec

from topologies.base.errors import InputError, LeorouteError

RUNTIMES = {"ryu": "ryu", "os-ken": "os_ken"}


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

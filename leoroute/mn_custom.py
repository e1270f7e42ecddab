"""The entry point for Mininet's `mn`:

sudo mn --custom leoroute/mn_custom.py --topo orbit,iridium --controller remote

With `leo` in place of `orbit`, the network stands still.
`mn` executes this file and takes over every global name in it.
"""


def _find_leoroute() -> None:
    """Puts leoroute's site-packages on the path. The system's `mn` runs outside our virtual
    environment, and does not set `__file__`."""
    import site
    import sys
    from pathlib import Path

    home = Path(_find_leoroute.__code__.co_filename).resolve().parent.parent
    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    packages = (
        home if home.name == "site-packages" else home / ".venv/lib" / python / "site-packages"
    )
    if python in packages.parts and packages.is_dir() and str(packages) not in sys.path:
        sys.path.insert(0, str(packages))
        site.addsitedir(str(packages))


_find_leoroute()

try:
    from leoroute.engines.ovs import classic as _classic
    from leoroute.engines.ovs import moving as _moving
except ImportError as _error:
    raise SystemExit(
        f"leoroute: this Python cannot load leoroute ({_error}); run scripts/setup, "
        "and use the mn beside the leoroute command, such as .venv/bin/mn"
    ) from None

topos = {"leo": _classic.frozen_topo, "orbit": _moving.moving_topo}
switches = {"default": _classic.UserspaceSwitch}
Mininet = _moving.network


def cleanup() -> None:
    """Replaces `mn`'s clean-up after an error, which kills processes by name and deletes every
    bridge on the machine.

    Our own interfaces and daemons are removed when the process exits.
    """

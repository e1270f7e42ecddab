"""`doctor` and `clean`: the commands about the machine."""

from dataclasses import asdict
from importlib.util import find_spec

import typer

from leoroute.cli.output import JsonOption, answer
from leoroute.emulator.system import leftovers
from leoroute.emulator.system.requirements import Requirement, requirements
from leoroute.emulator.system.sandbox import run_isolated
from topologies.errors import LeorouteError


def doctor(as_json: JsonOption = False) -> None:
    """Say what the emulator lacks on this machine, and how to get it."""
    checks = list(requirements())
    if all(check.ok or check.optional for check in checks):
        checks.append(_namespaces())
    remedy = "scripts/setup builds it; without it, os-ken runs the controller"
    checks.append(Requirement("Ryu", find_spec("ryu") is not None, remedy, optional=True))
    ok = all(check.ok or check.optional for check in checks)

    def line(check: Requirement) -> str:
        if check.ok:
            return f"ok       {check.name}"
        return f"{'optional' if check.optional else 'MISSING':<8} {check.name}: {check.remedy}"

    document = {"ok": ok, "checks": [asdict(check) for check in checks]}
    answer(as_json, document, lambda: "\n".join(map(line, checks)))
    raise typer.Exit(0 if ok else 1)


def _namespaces() -> Requirement:
    remedy = "start a container with --privileged"
    try:
        return Requirement("namespaces", run_isolated(lambda: True), remedy)
    except (LeorouteError, OSError):
        return Requirement("namespaces", False, remedy)


def clean(as_json: JsonOption = False) -> None:
    """Remove what a killed `mn` left of a leoroute network. Nothing else is touched."""
    removed = leftovers.remove_abandoned()
    text = f"Removed {len(removed)} leftovers." if removed else "There is nothing to remove."
    answer(as_json, {"removed": removed}, lambda: text)

"""`doctor` and `clean`: the commands about the machine."""

from dataclasses import asdict

import typer

from leoroute.cli.output import JsonOption, answer


def doctor(as_json: JsonOption = False) -> None:
    """Say what the emulator lacks on this machine, and how to get it."""
    from leoroute.engines.linux.system.checkup import checkup
    from leoroute.engines.linux.system.requirements import Requirement

    checks = list(checkup())
    ok = all(check.ok or check.optional for check in checks)

    def line(check: Requirement) -> str:
        if check.ok:
            return f"ok       {check.name}"
        return f"{'optional' if check.optional else 'MISSING':<8} {check.name}: {check.remedy}"

    document = {"ok": ok, "checks": [asdict(check) for check in checks]}
    answer(as_json, document, lambda: "\n".join(map(line, checks)))
    raise typer.Exit(0 if ok else 1)


def clean(as_json: JsonOption = False) -> None:
    """Remove what a killed `mn` left of a leoroute network. Nothing else is touched."""
    from leoroute.engines.ovs import leftovers

    removed = leftovers.remove_abandoned()
    text = f"Removed {len(removed)} leftovers." if removed else "There is nothing to remove."
    answer(as_json, {"removed": removed}, lambda: text)

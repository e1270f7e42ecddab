"""The `leoroute` command. This file lists the subcommands."""

import gc
import io
import os
import sys
from collections.abc import Callable
from functools import wraps
from importlib.metadata import version
from typing import Annotated, Any

import typer

from leoroute.cli import (
    capacity,
    check,
    compare,
    doctor,
    export,
    fit,
    paths,
    placement,
    report,
    reproduce,
    run,
    verify,
)
from leoroute.cli.output import tell
from topologies.base.errors import LeorouteError


def _explaining_interrupts(command: Callable[..., None]) -> Callable[..., None]:
    """Says after Ctrl-C what was kept. The code that knows adds that as a note to the exception."""

    @wraps(command)
    def explained(**options: Any) -> None:
        try:
            command(**options)
        except KeyboardInterrupt as interrupt:
            notes = getattr(interrupt, "__notes__", ["nothing was saved"])
            tell(f"leoroute: interrupted; {'; '.join(notes)}")
            raise

    return explained


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command(cls=run.RunCommand)(_explaining_interrupts(run.run))
for command in (
    run.simulate,
    compare.compare,
    capacity.capacity,
    placement.placement,
    fit.fit,
    check.check,
    paths.paths,
    export.contacts,
    check.domains,
    export.export,
    verify.verify,
    reproduce.reproduce,
    report.report,
    export.init,
    run.controller,
    doctor.doctor,
    doctor.clean,
):
    app.command()(_explaining_interrupts(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("leoroute"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Real packets across a moving satellite constellation, through failures."""


def main() -> None:
    gc.freeze()  # keeps imported objects out of full collections, including the one at exit
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for consoles that are not UTF-8
    try:
        app()
    except LeorouteError as error:
        tell(f"leoroute: {error}")
        sys.exit(error.exit_status)
    except BrokenPipeError:
        os._exit(1)

"""What all commands share: their common arguments, their output and their progress bars."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal, TextIO

import typer
from rich.console import Console
from rich.progress import Progress

from leoroute.results.summary import printable
from topologies.base.errors import InputError
from topologies.formats.scenario.files import load_scenario
from topologies.scenario.schema import Scenario

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a preset's name.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
SchemeOption = Annotated[
    str | None,
    typer.Option(help="Use this scheme: a name, or a Python file such as a Ryu app."),
]
SlowdownOption = Annotated[
    float, typer.Option(metavar="K", help="Let each scenario second take K real seconds.")
]
SwitchesOption = Annotated[
    Literal["ovs", "model"],
    typer.Option(
        help="Open vSwitch under Ryu, or model switches, which are faster and need no root."
    ),
]
ControllerCommandOption = Annotated[
    str | None,
    typer.Option(metavar="CMD", help="Start this OpenFlow controller; it listens on {port}."),
]
ControllerOption = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Use this running OpenFlow controller.")
]
SettleOption = Annotated[
    float | None, typer.Option(metavar="S", help="Wait this long before time 0, once connected.")
]
ControlDelayOption = Annotated[
    bool, typer.Option(help="Let an outside controller's messages take the light time.")
]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDR", help="Use Dask.")]
OutOption = Annotated[Path | None, typer.Option(metavar="DIR", help="Save everything here.")]

# When stderr is not a console, progress is printed as a line at most this often.
_QUIET_S = 5


def scenario_with(source: str, scheme: str | None = None, **keys: object) -> Scenario:
    overrides = {key: value for key, value in keys.items() if value is not None}
    return load_scenario(source, overrides | ({"routing": {"scheme": scheme}} if scheme else {}))


def listed(text: str | None, option: str, example: str) -> list[str]:
    """An option's words between commas, each once. It is empty if the option was not given."""
    words = list(dict.fromkeys(filter(None, map(str.strip, (text or "").split(",")))))
    if text is not None and not words:
        raise InputError(f"{option}: name at least one, like {example}")
    return words


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share that is done."""
    if sys.stderr.isatty():
        # The bar has no refresh thread, since the work may fork.
        with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
            task = bar.add_task(title, total=1)
            yield lambda share: bar.update(task, completed=share, refresh=True)
        return
    told_at = time.monotonic()

    def report(share: float) -> None:
        nonlocal told_at
        if time.monotonic() > told_at + _QUIET_S:
            told_at = time.monotonic()
            tell(f"{title}: {share:.0%}")

    yield report


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def answer(as_json: bool, document: object, text: Callable[[], str]) -> None:
    shown = json.dumps(document, indent=2, allow_nan=False) if as_json else printable(text())
    _write(sys.stdout, shown)


def tell(text: str) -> None:
    _write(sys.stderr, printable(text))


def _write(stream: TextIO, text: str) -> None:
    """Ignores a closed pipe, as after `| head`, so that the command still saves its files."""
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

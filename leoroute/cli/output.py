"""What all commands share: their common arguments, and where their words go."""

import json
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from topologies.scenario.files import load_scenario
from topologies.scenario.model import Scenario

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a preset's name.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
SchemeOption = Annotated[str | None, typer.Option(help="Use this routing scheme instead.")]
SeedOption = Annotated[int | None, typer.Option(help="Use this seed instead.")]


def scenario_with(source: str, scheme: str | None = None, seed: int | None = None) -> Scenario:
    overrides: dict[str, object] = {} if seed is None else {"seed": seed}
    return load_scenario(source, overrides | ({"routing": {"scheme": scheme}} if scheme else {}))


def answer(as_json: bool, document: object, text: Callable[[], str]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False) if as_json else _printable(text()))


def tell(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def _printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)

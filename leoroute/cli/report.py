"""`report`."""

from pathlib import Path
from typing import Annotated

import typer

from leoroute.cli.output import (
    JsonOption,
    answer,
)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out filled.")],
    as_json: JsonOption = False,
) -> None:
    """Write the page and the figures of a saved result again."""
    from leoroute.report.saving import rewrite_report

    page = rewrite_report(folder)
    answer(as_json, {"report": str(page)}, lambda: f"Wrote {page}")

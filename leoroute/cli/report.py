"""The `report` command."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from leoroute.cli.output import JsonOption, answer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out filled.")],
    serve: Annotated[
        bool, typer.Option("--serve", help="Then serve the page on loopback, until Ctrl-C.")
    ] = False,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="For --serve; any free one if left out.")
    ] = 0,
    as_json: JsonOption = False,
) -> None:
    """Write the page and the figures of a saved result again."""
    from leoroute.report.saving import rewrite_report
    from leoroute.report.serving import PageServer

    page = rewrite_report(folder)
    if not serve:
        answer(as_json, {"report": str(page)}, lambda: f"Wrote {page}")
        return
    with PageServer(page, port) as server, suppress(KeyboardInterrupt):
        document = {"report": str(page), "url": server.url}
        answer(as_json, document, lambda: f"Open {server.url} and press Ctrl-C here to stop.")
        server.serve_forever()

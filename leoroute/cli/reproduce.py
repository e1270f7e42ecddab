"""The `reproduce` command."""

from typing import Annotated, Literal

import typer

from leoroute.cli.output import JsonOption, OutOption, answer, progress_bar, tell
from leoroute.results.staging import staged
from leoroute.results.writing import make_folder


def reproduce(
    paper: Annotated[
        Literal["chen", "qi", "yang", "all"], typer.Argument(metavar="chen|qi|yang|all")
    ],
    quick: Annotated[bool, typer.Option("--quick", help="Fewer samples and seeds.")] = False,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a paper's experiments, and set its claims beside what is measured."""
    from leoroute.experiments.papers import PAPERS, Findings

    if out:
        make_folder(out)
    findings = Findings()
    for name in PAPERS if paper == "all" else [paper]:
        with progress_bar(name) as progress:
            findings += PAPERS[name](quick, progress)
    document = {"quick": quick, "claims": [claim.as_json() for claim in findings.claims]}
    answer(as_json, document, lambda: "\n\n".join(map(str, findings.claims)))
    if out:
        with staged(out, replaces_all=False) as stage:
            findings.save(stage)
        tell(f"Saved in {out}")

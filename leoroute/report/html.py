"""One self-contained page, for a saved run or a live one."""

import json
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

from leoroute.report.scene import LOAD_COLOURS, TRACK_COLOUR, coastlines, nodes
from leoroute.results.series import MEASURES, TCP_MEASURES
from leoroute.results.summary import CAUSES
from topologies.constellation import Constellation

_PAGE = resources.files(__package__) / "page"
_SHARED_SCRIPTS = "elements", "projections", "map", "details", "timeline", "events", "charts"


def report_page(
    runs: Sequence[Mapping[str, Any]],
    tables: Sequence[Sequence[Sequence[str]]] = (),
    warnings: Sequence[str] = (),
) -> str:
    """`tables` and `warnings` are those of a comparison."""
    return _page(["tables", "report"], {"runs": runs, "tables": tables, "warnings": warnings})


def live_page(constellation: Constellation) -> str:
    scenario = constellation.scenario
    pairs = len({(flow.source, flow.target) for flow in scenario.traffic})
    return _page(
        ["live"], {**nodes(constellation), "scheme": scenario.routing.scheme, "pairs": pairs}
    )


def _page(own_scripts: Sequence[str], data: Mapping[str, Any]) -> str:
    def text(name: str) -> str:
        return (_PAGE / name).read_text(encoding="utf-8")

    everything = {**data, "land": coastlines(), "measures": MEASURES, "tcpMeasures": TCP_MEASURES}
    everything |= {"loadColours": LOAD_COLOURS, "trackColour": TRACK_COLOUR, "causes": CAUSES}
    # "<" is escaped, so that no name in the data can close the element that holds the data.
    encoded = json.dumps(everything, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    script = "\n".join(text(f"{name}.js") for name in (*_SHARED_SCRIPTS, *own_scripts))
    page = text("page.html").replace("/*STYLE*/", text("style.css")).replace("/*SCRIPT*/", script)
    return page.replace("/*DATA*/", encoded)

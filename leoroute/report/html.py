"""One self-contained page, for a saved run or a live one."""

import json
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

from leoroute.report.scene import LOAD_COLOURS, TRACK_COLOUR, coastlines, nodes
from leoroute.results.series import MEASURES, TCP_MEASURES
from topologies.constellation import Constellation

_PAGE = resources.files(__package__) / "page"


def report_page(
    runs: Sequence[Mapping[str, Any]], tables: Sequence[Sequence[Sequence[str]]] = ()
) -> str:
    return _page("report.js", {"runs": runs, "tables": tables})


def live_page(constellation: Constellation) -> str:
    return _page(
        "live.js", {**nodes(constellation), "scheme": constellation.scenario.routing.scheme}
    )


def _page(main_script: str, data: Mapping[str, Any]) -> str:
    def text(name: str) -> str:
        return (_PAGE / name).read_text(encoding="utf-8")

    everything = {**data, "land": coastlines(), "measures": MEASURES, "tcpMeasures": TCP_MEASURES}
    everything |= {"loadColours": LOAD_COLOURS, "trackColour": TRACK_COLOUR}
    # "<" is escaped, so that no name in the data can close the element that holds the data.
    encoded = json.dumps(everything, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    script = "\n".join(
        map(text, ("elements.js", "projections.js", "map.js", "charts.js", main_script))
    )
    page = text("page.html").replace("/*STYLE*/", text("style.css")).replace("/*SCRIPT*/", script)
    return page.replace("/*DATA*/", encoded)

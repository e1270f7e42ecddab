"""Every scheme and FRRouting through a planned handover, a cut, a silent failure and a storm."""

import csv
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import Any

from benchmarks import (
    DOCS,
    ROUTE,
    cuts,
    emulated,
    judged,
    link_failures,
    lost_around,
    overload,
    silence_ms,
)
from controller.openflow.emulator_link import AGENT_DROPS
from leoroute import Result, load_scenario, simulate
from leoroute.preflight.study import Study
from topologies.formats.contacts.table import COLUMNS, contact_rows

# The smallest shell on which every scheme runs, and the path has several hops.
_SHELL = {"planes": 6, "per_plane": 8, "phase": 1, "altitude_km": 2000, "inclination_deg": 53}
BASE: dict[str, Any] = {
    "constellation": {"pattern": "delta", **_SHELL},
    "ground": {"policy": "highest"},
    "traffic": [ROUTE],
}
LINKS = {"polar_cutoff_deg": 90}
_HANDOVER_S = 3
_VARIANTS = {
    **{f"`{name}`": {"scheme": name} for name in ("sr", "sr-central", "xy", "ospf-sur", "ospf-is")},
    "`ospf`": {"scheme": "ospf"},
    "`frrouting`": {"scheme": "frrouting"},
}


def schemes() -> Iterator[tuple[str, ...]]:
    """Each cell is packets lost at 1,000/s, and the outage; medians where there are several."""
    for name, routing in _VARIANTS.items():
        keys = {**BASE, "routing": routing}
        # Hello timers need seconds to notice a failure, and to notice its end.
        count, for_s = (2, 4) if routing["scheme"] == "ospf" else (5, 1)
        period_s = for_s + 2
        timed = {"duration_s": 2 + count * period_s, "failures": cuts(count, period_s, for_s)}
        cut = emulated(**keys, **timed, links=LINKS)
        timed = {"duration_s": 6 + 2 * for_s, "failures": cuts(2, for_s + 3.5, for_s, silent=True)}
        silent = emulated(**keys, **timed, links=LINKS)
        cells = _cell(cut, for_s), _beyond(cut, for_s), _cell(silent, for_s)
        yield name, _handover(keys), *cells
    yield from equal_cost()


def equal_cost() -> Iterator[tuple[str, ...]]:
    """By hop count, Paris's satellite has two next hops towards Luanda. The one in use is cut."""

    def script(net: Any) -> None:
        for cut_s in range(2, 17, 3):
            net.wait_until(cut_s - 0.5)
            link = net.trace("Paris", "Luanda")[1][:2]
            for t_s, change in ((cut_s, net.fail), (cut_s + 1, net.restore)):
                net.wait_until(t_s)
                change(*link)

    keys = {**BASE, "traffic": [{"from": "Paris", "to": "Luanda"}], "links": LINKS}
    for scheme in ("sr", "frrouting"):
        routing = {"scheme": scheme, "frrouting": {"costs": "hops"}}
        cut = emulated(script=script, **keys, routing=routing)
        yield f"`{scheme}`, beside an equal-cost path", "", _cell(cut, 0.9), _beyond(cut, 0.9), ""


def storm() -> Iterator[tuple[str, ...]]:
    """The manual's comparison: one cut on the path, and later a fifth of all links at once."""
    for seed in (1, 2, 3):
        ours, theirs = (
            emulated(
                str(DOCS.parent / "examples/compare.toml"), seed=seed, routing={"scheme": name}
            )
            for name in ("sr", "frrouting")
        )
        is_no_worse = ours.traffic[0].lost <= theirs.traffic[0].lost
        yield str(seed), judged(_losses(ours), is_no_worse), _losses(theirs)


def _losses(result: Result) -> str:
    (udp,) = result.traffic
    causes = ", ".join(f"{count} `{cause}`" for cause, count in udp.losses.items())
    return f"{udp.lost} ({causes})" + (" †" if overload(result) else "")


def _beyond(result: Result, for_s: float) -> str:
    lost = (lost_around(result, e.t_s, for_s) - e.link_delay_ms for e in link_failures(result))
    return f"{median(lost):,.0f}"


def _cell(result: Result, for_s: float, times_s: list[float] | None = None) -> str:
    if result.control.get(AGENT_DROPS):
        return "overloaded"
    times_s = times_s or [event.t_s for event in link_failures(result)]
    lost = median(lost_around(result, t_s, for_s) for t_s in times_s)
    outage_ms = median(silence_ms(result, t_s, for_s) for t_s in times_s) if lost else 0
    return f"{lost:,.0f} / {outage_ms:,.0f} ms" + (" †" if overload(result) else "")


def _handover(keys: dict[str, Any]) -> str:
    """The table's cell for a planned handover, which ends the link in the middle of the path."""
    if keys["routing"]["scheme"] == "xy":
        return "needs all links"
    keys = {**keys, "duration_s": 8}
    scenario = load_scenario("iridium", {**keys, "links": LINKS})
    if scenario.routing.scheme == "frrouting":
        hops = emulated(script=lambda net: net.trace(*ROUTE.values()), **keys, links=LINKS)
        path = [hop.receiver for hop in hops.script_value][:-1]
    else:
        path = simulate(scenario).paths[0].path[1:-1]
    ending = set(list(pairwise(path))[(len(path) - 1) // 2])
    plan = Study(scenario).plan
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        for row in contact_rows(plan.constellation, plan.contacts):
            writer.writerow(
                row | ({"end_s": _HANDOVER_S} if {row["node"], row["peer"]} == ending else {})
            )
        file.flush()
        return _cell(emulated(**keys, links={"contact_plan": file.name}), 4, [_HANDOVER_S])

"""Every scheme and FRRouting through a planned handover, a cut, a silent failure and a storm."""

import csv
import tempfile
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

from benchmarks import (
    DOCS,
    ROUTE,
    Row,
    Rows,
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
_SCHEMES = "sr", "sr-central", "xy", "ospf-sur", "ospf-is", "ospf", "frrouting"


class _Cost(NamedTuple):
    """What one kind of event costs, as text: the median of the packets lost, and of the outage."""

    lost: str
    outage_ms: str


def schemes() -> Rows:
    """Sends 1,000 real packets a second from Paris to Tokyo, on a 6 × 8 inclined shell at 2,000 km,
    where the cut link is 20 ms long.

    The figures are the packets lost in one planned end of the link in use, and the medians of two
    silent failures with BFD at 45 ms, and of five cuts (two for `ospf`). The number in brackets is
    a cut's loss less the packets that were on the link. `xy` needs all links, so it has no
    handover.

    "Overloaded" means that agents dropped packets. `xy`'s detour takes each packet through two
    agents in the controller, which costs much CPU time at this rate. With BFD running too, two
    cores cannot keep up.

    Open vSwitch itself takes about 2 ms to act on a lost carrier, under any scheme. A tuned ospfd
    reroutes beside the link about 10 ms later, and packets that loop while its LSA spreads are late
    but not lost. Under silent failures, nearly all of the loss comes before BFD's alarm, so `sr`
    gains little there.

    The path to Tokyo has no equal-cost alternative. The last rows go to Luanda, with FRRouting
    counting hops, so that the satellite at the cut has a second next hop in its kernel.
    """
    for scheme in _SCHEMES:
        keys = {**BASE, "routing": {"scheme": scheme}}
        # Hello timers need seconds to notice a failure, and to notice its end.
        count, for_s = (2, 4) if scheme == "ospf" else (5, 1)
        period_s = for_s + 2
        timed = {"duration_s": 2 + count * period_s, "failures": cuts(count, period_s, for_s)}
        cut = emulated(**keys, **timed, links=LINKS)
        timed = {"duration_s": 6 + 2 * for_s, "failures": cuts(2, for_s + 3.5, for_s, silent=True)}
        silent = emulated(**keys, **timed, links=LINKS)
        costs = {} if scheme == "xy" else {"handover": _handover(keys)}
        costs |= {"silent": _cost(silent, for_s), "cut": _cost(cut, for_s)}
        what = f"`{scheme}`"
        if scheme == _SCHEMES[0]:
            what = f"Lost (and beyond the link): {what}"
        yield from _rows(what, costs, _beyond(cut, for_s))
    yield from equal_cost()


def equal_cost() -> Rows:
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
        what = f"`{scheme}`, beside an equal-cost path"
        yield from _rows(what, {"cut": _cost(cut, 0.9)}, _beyond(cut, 0.9))


def _rows(what: str, costs: dict[str, _Cost], beyond: str) -> Rows:
    lost = ", ".join(f"{event} {cost.lost}" for event, cost in costs.items())
    yield what, "", f"{lost} ({beyond})"
    outages = ", ".join(f"{event} {cost.outage_ms}" for event, cost in costs.items())
    yield Row("Its outage (ms)", "", outages, is_detail=True)


def storm() -> Rows:
    """Runs `examples/compare.toml` with real packets, under `sr` and `frrouting`: one cut on the
    path, and later a fifth of all ISLs at once. The figures are the packets lost of 14,000 in the
    whole run. `sr` must lose no more than FRRouting under each seed.

    In an overloaded run, the switches' counters cannot say why some packets were lost.
    """
    our_runs, their_runs = [], []
    for seed in (1, 2, 3):
        ours, theirs = (
            emulated(
                str(DOCS.parent / "examples/compare.toml"), seed=seed, routing={"scheme": name}
            )
            for name in ("sr", "frrouting")
        )
        our_runs.append(ours)
        their_runs.append(theirs)
        figure = f"{_causes(ours)} against {_causes(theirs)}"
        yield Row(f"Causes under seed {seed}", "", figure, is_detail=True)
    pairs = zip(our_runs, their_runs, strict=True)
    is_no_worse = all(ours.traffic[0].lost <= theirs.traffic[0].lost for ours, theirs in pairs)
    figure = judged(f"{_losses(our_runs)} against {_losses(their_runs)}", is_no_worse)
    yield "Lost as a fifth of the links fail, three seeds", "at most `frrouting`'s", figure


def _causes(result: Result) -> str:
    return ", ".join(f"{count} `{cause}`" for cause, count in result.traffic[0].losses.items())


def _losses(results: list[Result]) -> str:
    return ", ".join(f"{result.traffic[0].lost}{overload(result)}" for result in results)


def _beyond(result: Result, for_s: float) -> str:
    lost = (lost_around(result, e.t_s, for_s) - e.link_delay_ms for e in link_failures(result))
    return f"{median(lost):,.0f}"


def _cost(result: Result, for_s: float, times_s: list[float] | None = None) -> _Cost:
    if result.control.get(AGENT_DROPS):
        return _Cost("overloaded", "overloaded")
    times_s = times_s or [event.t_s for event in link_failures(result)]
    lost = median(lost_around(result, t_s, for_s) for t_s in times_s)
    outage_ms = median(silence_ms(result, t_s, for_s) for t_s in times_s) if lost else 0
    return _Cost(f"{lost:,.0f}{overload(result)}", f"{outage_ms:,.0f}")


def _handover(keys: dict[str, Any]) -> _Cost:
    """The cost of a planned handover, which ends the link in the middle of the path."""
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
        return _cost(emulated(**keys, links={"contact_plan": file.name}), 4, [_HANDOVER_S])

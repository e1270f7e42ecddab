"""Yang et al. (2022): figures 9 and 10, in the simulator."""

import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from leoroute.experiments.papers.findings import (
    Chart,
    Claim,
    Findings,
    Progress,
    is_near,
    percent_less,
    run_all,
)
from leoroute.simulator.run import simulate
from leoroute.study import Study
from topologies.contacts.contact import Contact
from topologies.contacts.files import COLUMNS, contact_rows
from topologies.files.sheet import as_csv
from topologies.scenario.files import load_scenario
from topologies.wiring import EAST, Wire

_SCHEMES = ("ospf", "ospf-is", "ospf-sur")
_DURATION_S, _FIRST_HANDOVER_S, _HANDOVER_GAP_S = 100, 10, 15
_HELLO_S, _HELLOS_S = 1, (0.5, 1, 2, 5, 10)
_INTERVALS_S = (0.02, 0.05, 0.1, 0.2)
_HANDOVERS = range(1, 6)
#: A lost packet is sent again after this long, which is about the longest round trip.
_RETRANSMIT_S = 4
_LINKS_A_HANDOVER = 3
# A terminal under each of these satellites stands for the traffic between them.
_TERMINALS = [f"s{plane}_{slot}" for plane in range(5) for slot in (0, 7, 14)]

_claim = partial(Claim, "yang")


class _Case(NamedTuple):
    scheme: str
    seed: int
    handovers: int = 1
    interval_s: float = 0.05
    hello_s: float = _HELLO_S


class _Outcome(NamedTuple):
    loss_percent: float
    #: With retransmissions.
    delay_ms: float
    received_each_second: list[int]


def reproduce(quick: bool, progress: Progress) -> Findings:
    loss = Chart("yang-9a-loss", "Sending interval (s)", "Loss (%)")
    received = Chart("yang-9b-received", "Time (s)", "Packets received")
    delay = Chart("yang-9c-delay", "Sending interval (s)", "Mean delay (ms)")
    losses = Chart("yang-10a-loss", "Handovers", "Loss (%)")
    delays = Chart("yang-10b-delay", "Handovers", "Mean delay (ms)")
    hello = Chart("yang-hello", "Hello interval (s)", "Loss (%)")
    bases = [_Case(scheme, seed) for scheme in _SCHEMES for seed in range(1 if quick else 6)]
    sweeps = [
        ("interval_s", _INTERVALS_S, loss, delay),
        ("handovers", _HANDOVERS, losses, delays),
        ("hello_s", _HELLOS_S, hello, None),
    ]
    points: list[tuple[_Case, float, Chart, Chart | None]] = [
        (base._replace(**change), value, of_loss, of_delay)
        for key, values, of_loss, of_delay in sweeps
        for value, change in ((v, dict[str, Any]({key: v})) for v in values)
        for base in bases
    ]
    cases = list(dict.fromkeys(point[0] for point in points))
    outcomes = dict(zip(cases, run_all([partial(_run, c) for c in cases], progress), strict=True))
    for case, x, of_loss, of_delay in points:
        of_loss.add(case.scheme, x, outcomes[case].loss_percent)
        if of_delay:
            of_delay.add(case.scheme, x, outcomes[case].delay_ms)
    for base in bases:
        for second, count in enumerate(outcomes[base].received_each_second[5:25], start=5):
            received.add(base.scheme, second, count)
    claims = list(_claims(loss, delay, losses, hello))
    return Findings(claims, [loss, received, delay, losses, delays, hello])


def _run(case: _Case) -> _Outcome:
    """The orbits are frozen, and the contact plan has just so many handovers."""
    stations = [{"name": f"t{n}", "lat": 0, "lon": 0} for n in range(len(_TERMINALS))]
    keys: dict[str, Any] = {"duration_s": _DURATION_S, "time_scale": 0, "seed": case.seed}
    constellation = Study(load_scenario("walker-105", keys)).plan.constellation
    for station, name in zip(stations, _TERMINALS, strict=True):
        x, y, z = constellation.positions(0)[constellation.node(name)]
        station |= {
            "lat": math.degrees(math.atan2(z, math.hypot(x, y))),
            "lon": math.degrees(math.atan2(y, x)),
        }
    keys |= {"ground": {"stations": stations, "terminals": 1}}
    plan = Study(load_scenario("walker-105", keys)).plan
    with tempfile.TemporaryDirectory() as folder:
        rows = contact_rows(plan.constellation, _with_handovers(plan.contacts, case))
        (file := Path(folder, "plan.csv")).write_text(
            as_csv(COLUMNS, (list(r.values()) for r in rows))
        )
        keys |= {
            "links": {"contact_plan": str(file), "processing_ms": 100},
            "routing": {"scheme": case.scheme, case.scheme: {"hello_s": case.hello_s}},
            "traffic": [{"kind": "poisson", "rate_pps": 1 / case.interval_s}],
        }
        packets = simulate(load_scenario("walker-105", keys)).packets(0)
    arrived = np.isfinite(packets.delays_s)
    share = 1 - arrived.mean()
    delay_s = packets.delays_s[arrived].mean() + _RETRANSMIT_S * share / (1 - share)
    seconds = np.bincount((packets.sent_s + packets.delays_s)[arrived].astype(int))
    return _Outcome(100 * share, 1e3 * delay_s, seconds.tolist())


def _with_handovers(contacts: list[Contact], case: _Case) -> Iterator[Contact]:
    """At each one, some links between planes end, and are acquired again 60 s later."""
    spare = [
        n for n, (wire, _, _) in enumerate(contacts) if wire == Wire(wire.a, EAST, wire.b, EAST)
    ]
    chosen = np.random.default_rng(case.seed).permutation(spare)[
        : case.handovers * _LINKS_A_HANDOVER
    ]
    turns = {int(number): place // _LINKS_A_HANDOVER for place, number in enumerate(chosen)}
    for number, contact in enumerate(contacts):
        end_s = _FIRST_HANDOVER_S + _HANDOVER_GAP_S * turns.get(number, math.inf)
        yield contact._replace(end_s=end_s)
        if end_s + 60 < _DURATION_S:
            yield contact._replace(start_s=end_s + 60)


def _claims(loss: Chart, delay: Chart, losses: Chart, hello: Chart) -> Iterator[Claim]:
    def savings(chart: Chart) -> list[float]:
        return [percent_less(chart.mean("ospf-sur"), chart.mean(name)) for name in _SCHEMES[:2]]

    listed = ", ".join(f"{name} {loss.mean(name):.3f} %" for name in _SCHEMES)
    ordered = loss.mean("ospf") > loss.mean("ospf-is") > loss.mean("ospf-sur") > 0
    yield _claim(
        "Fig. 9: OSPF loses most, and OSPF-SUR least",
        "in that order",
        listed,
        ordered,
        "OSPF-IS and OSPF-SUR both lose only what is on the link; see the next claim.",
    )
    by_hello = [percent_less(hello.at("ospf-sur", s), hello.at("ospf", s)) for s in (0.5, 10)]
    yield _claim(
        "Fig. 9: OSPF-SUR's loss against OSPF's and OSPF-IS's",
        "90.5 % and 61.3 % less",
        "{:.1f} % and {:.1f} % less".format(*savings(loss)),
        all(map(is_near, savings(loss), (90.5, 61.3))),
        "With Hellos every second; the first figure is {:.0f} % at 0.5 s and {:.0f} % at 10 s. Our "
        "OSPF-IS reroutes beside the link at once, so it loses little more than what is on the "
        "link.".format(*by_hello),
    )
    yield _claim(
        "Fig. 9: OSPF-SUR's delay against OSPF's and OSPF-IS's",
        "47.6 % and 9.6 % less",
        "{:.1f} % and {:.1f} % less".format(*savings(delay)),
        all(map(is_near, savings(delay), (47.6, 9.6))),
        f"A loss costs {_RETRANSMIT_S} s here. So few are lost that the published gain needs a "
        "much longer timeout, or only the affected packets; the paper gives neither.",
    )
    first, last = (losses.at("ospf-sur", count) for count in (_HANDOVERS[0], _HANDOVERS[-1]))
    yield _claim(
        "Fig. 10: OSPF-SUR's loss does not grow with the handovers",
        "nearly constant",
        f"{first:.3f} % with {_HANDOVERS[0]}, {last:.3f} % with {_HANDOVERS[-1]}",
        is_near(last, first),
        "Each handover loses the packets on its links. It looks flat only on OSPF's scale.",
    )
    growth = [[losses.at(name, count) for count in (1, 5)] for name in _SCHEMES[:2]]
    yield _claim(
        "Fig. 10: OSPF's loss grows faster than OSPF-IS's",
        "much faster",
        "from {:.3f} to {:.3f} %, and from {:.3f} to {:.3f} %".format(*growth[0], *growth[1]),
        growth[0][1] - growth[0][0] > growth[1][1] - growth[1][0] > 0,
    )

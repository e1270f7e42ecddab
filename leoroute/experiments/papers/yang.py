"""Yang et al. (2022): figures 9 and 10, in the simulator."""

import math
import random
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from leoroute.engines.simulator.simulation import simulate
from leoroute.experiments.papers.findings import Chart, Claim, Findings, Progress, note_of
from leoroute.experiments.papers.verdicts import (
    NEAR,
    Estimate,
    alike,
    all_of,
    estimate,
    gains_as_much,
    lower,
    percent_less,
)
from leoroute.experiments.sweep import run_all
from leoroute.preflight.study import Study
from topologies.base.links import Wire
from topologies.constellation import Constellation
from topologies.contacts.contact import Contact
from topologies.contacts.plan import ContactPlan
from topologies.formats.common.sheet import as_csv
from topologies.formats.contacts.table import COLUMNS, contact_rows
from topologies.formats.scenario.files import load_scenario
from topologies.space.earth import geodetic

_SCHEMES = ("ospf", "ospf-is", "ospf-sur")
_ORBIT_S, _FIRST_HANDOVER_S = 5677, 10
# The runs' lengths. `_ONE_S` lasts until one handover's new link is up, and `_FIVE_S` until five
# links have ended.
_ONE_S, _FIVE_S = 80, 150
_HELLO_S, _HELLOS_S = 1, (0.5, 1, 5)
# The sending interval at which claims are judged. At the paper's intervals less than one packet is
# on a link at a time, too few to tell two schemes' losses apart.
_JUDGED_S = 0.005
_INTERVALS_S, _HANDOVERS = (_JUDGED_S, 0.05, 0.1, 0.2), (1, 3, 5)
#: A lost packet is sent again after this long, which is about the longest round trip.
_RETRANSMIT_S = 4
# Every fifth satellite has a terminal that stays linked to it. Traffic between the terminals stands
# in for traffic between those satellites.
_TERMINAL_EVERY = 5
_REROUTES_AT_ONCE = (
    "Our OSPF-IS reroutes beside the link at once. Packets that then circle while its flood "
    "spreads are late, and not lost."
)
_FEW_LOST = (
    "So few are lost that the published gain needs a much longer timeout, or only the affected "
    "packets; the paper gives neither."
)
_EACH_LOSES = "Each handover loses the packets on its link. That looks flat only on OSPF's scale."
_claim = partial(Claim, "yang")


class _Case(NamedTuple):
    scheme: str
    seed: int
    handovers: int = 1
    interval_s: float = _JUDGED_S
    hello_s: float = _HELLO_S
    duration_s: float = _ONE_S


class _Outcome(NamedTuple):
    loss_percent: float
    #: The mean delay, including the time that lost packets would take to be sent again.
    delay_ms: float
    received_each_second: list[int]


def reproduce(quick: bool, progress: Progress) -> Findings:
    loss = Chart("yang-9a-loss", "Sending interval (s)", "Loss (%)")
    received = Chart("yang-9b-received", "Time (s)", "Packets received")
    delay = Chart("yang-9c-delay", "Sending interval (s)", "Mean delay (ms)")
    losses = Chart("yang-10a-loss", "Handovers", "Loss (%)")
    delays = Chart("yang-10b-delay", "Handovers", "Mean delay (ms)")
    hello = Chart("yang-hello", "Hello interval (s)", "Loss (%)")
    bases = [_Case(scheme, seed) for scheme in _SCHEMES for seed in range(2 if quick else 6)]
    points: list[tuple[_Case, float, Chart, Chart | None]] = []
    for base in bases:
        points += [(base._replace(interval_s=s), s, loss, delay) for s in _INTERVALS_S]
        points += [
            (base._replace(handovers=n, duration_s=_FIVE_S), n, losses, delays) for n in _HANDOVERS
        ]
        if base.scheme != "ospf-is":
            points += [(base._replace(hello_s=s), s, hello, None) for s in _HELLOS_S]
    cases = list(dict.fromkeys(point[0] for point in points))
    outcomes = dict(zip(cases, run_all([partial(_run, c) for c in cases], progress), strict=True))
    for case, x, of_loss, of_delay in points:
        of_loss.add(case.scheme, x, outcomes[case].loss_percent)
        if of_delay:
            of_delay.add(case.scheme, x, outcomes[case].delay_ms)
    for base in bases:
        for second, count in enumerate(outcomes[base].received_each_second[5:25], start=5):
            received.add(base.scheme, second, count)
    claims = [*_one_handover(loss, delay, hello), *_more_handovers(losses)]
    return Findings(claims, [loss, received, delay, losses, delays, hello])


@cache
def _two_orbits() -> ContactPlan:
    keys = {"duration_s": 2 * _ORBIT_S, "ground": {"stations": []}}
    return Study(load_scenario("walker-105", keys)).plan


def _run(case: _Case) -> _Outcome:
    """Simulates a part of the shell's second orbit, starting just before one of its handovers."""
    plan, draws = _two_orbits(), random.Random(case.seed)
    ends_s = [t_s for t_s, up, _ in plan.changes() if not up and _ORBIT_S < t_s < 1.9 * _ORBIT_S]
    start_s = draws.choice(ends_s) - _FIRST_HANDOVER_S
    keys: dict[str, Any] = {
        "duration_s": case.duration_s,
        "seed": case.seed,
        "constellation": {"anomaly_deg": 360 * (start_s / _ORBIT_S % 1)},
    }
    moved = Constellation(load_scenario("walker-105", keys))
    served = list(moved.satellites[draws.randrange(_TERMINAL_EVERY) :: _TERMINAL_EVERY])
    lat, lon, _ = geodetic(moved.positions(case.duration_s / 2)[served])
    stations = [{"name": f"t{n}", "lat": lat[n], "lon": lon[n]} for n in range(len(served))]
    keys["ground"] = {"stations": stations}
    constellation = Constellation(load_scenario("walker-105", keys))
    contacts = list(_contacts_from(plan, start_s, case))
    for satellite, terminal in zip(served, constellation.stations, strict=True):
        contacts.append(Contact(Wire(satellite, 5, terminal, 1), -math.inf, math.inf))
    with tempfile.TemporaryDirectory() as folder:
        rows = (list(row.values()) for row in contact_rows(constellation, contacts))
        (file := Path(folder, "plan.csv")).write_text(as_csv(COLUMNS, rows), encoding="utf-8")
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


def _contacts_from(plan: ContactPlan, start_s: float, case: _Case) -> Iterator[Contact]:
    """The plan's contacts, with `start_s` as time 0. The paper limits the number of handovers, so
    only the first `case.handovers` take place, and the other links keep their peers."""
    ends_s = sorted(c.end_s for c in plan.contacts if c.end_s >= start_s + _FIRST_HANDOVER_S - 1e-6)
    allowed_s, held = ends_s[: case.handovers], set[tuple[int, int]]()
    for wire, from_s, until_s in plan.contacts:
        is_in_run = until_s > start_s and from_s < start_s + case.duration_s
        if is_in_run and held.isdisjoint((wire[:2], wire[2:])):
            if until_s not in allowed_s:
                held.update((wire[:2], wire[2:]))
            yield Contact(
                wire, from_s - start_s, until_s - start_s if until_s in allowed_s else math.inf
            )


def _savings(chart: Chart) -> list[Estimate]:
    *others, by_plan = (chart.samples(name, _JUDGED_S) for name in _SCHEMES)
    return [percent_less(by_plan, other) for other in others]


def _one_handover(loss: Chart, delay: Chart, hello: Chart) -> Iterator[Claim]:
    plain, by_state, by_plan = (loss.samples(name, _JUDGED_S) for name in _SCHEMES)
    no_gain = lower(by_plan, by_state) != "holds", _REROUTES_AT_ONCE
    yield _claim(
        "Fig. 9: OSPF loses most, and OSPF-SUR least",
        "in that order",
        ", ".join(f"{name} {estimate(loss.samples(name, _JUDGED_S)):.4f} %" for name in _SCHEMES),
        all_of(lower(by_state, plain), lower(by_plan, by_state)),
        note_of("", no_gain),
    )
    by_hello = " and ".join(
        f"{percent_less(hello.samples('ospf-sur', s), hello.samples('ospf', s)):.1f} % at {s:g} s"
        for s in (_HELLOS_S[0], _HELLOS_S[-1])
    )
    # The most that sparing all of OSPF's retransmissions could take off its delay, in percent.
    most_saved = 1e3 * _RETRANSMIT_S * fmean(plain) / fmean(delay.samples("ospf", _JUDGED_S))
    cost = f"A loss costs {_RETRANSMIT_S} s here."
    hellos = f"With Hellos every {_HELLO_S} s. At other intervals it is {by_hello}."
    cases = [
        ("loss", "OSPF", 90.5, hellos),
        ("loss", "OSPF-IS", 61.3, note_of("", no_gain)),
        ("delay", "OSPF", 47.6, note_of(cost, (most_saved < (1 - NEAR) * 47.6, _FEW_LOST))),
        ("delay", "OSPF-IS", 9.6, note_of(cost, no_gain)),
    ]
    savings = *_savings(loss), *_savings(delay)
    for (what, name, published, note), saved in zip(cases, savings, strict=True):
        title = f"Fig. 9: OSPF-SUR's {what} against {name}'s"
        verdict = gains_as_much(saved, published)
        yield _claim(title, f"{published} % less", f"{saved:.1f} % less", verdict, note)


def _more_handovers(losses: Chart) -> Iterator[Claim]:
    few, many = ({n: losses.samples(n, count) for n in _SCHEMES} for count in _HANDOVERS[::2])
    yield _claim(
        "Fig. 10: OSPF-SUR's loss does not grow with the handovers",
        "nearly constant",
        f"{estimate(few['ospf-sur']):.4f} % with {_HANDOVERS[0]}, "
        f"{estimate(many['ospf-sur']):.4f} % with {_HANDOVERS[-1]}",
        alike(many["ospf-sur"], few["ospf-sur"]),
        note_of("", (lower(few["ospf-sur"], many["ospf-sur"]) == "holds", _EACH_LOSES)),
    )
    plain, by_state = (np.subtract(many[name], few[name]).tolist() for name in _SCHEMES[:2])
    yield _claim(
        "Fig. 10: OSPF's loss grows faster than OSPF-IS's",
        "much faster",
        f"by {estimate(plain):.3f} and {estimate(by_state):.3f} percentage points",
        lower(by_state, plain),
    )

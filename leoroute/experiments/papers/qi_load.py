"""Qi's figures 17 to 20: a hundred terminals under rising load, through finite queues.

The links fail before the traffic starts and stay down, so each pair of terminals has one path. The
simulator is given those paths, so that agents need not route millions of packets one by one.
"""

import random
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import permutations

import numpy as np

from flows.xy.choice import Chooser
from leoroute.engines.simulator.fixed_paths import FixedPaths
from leoroute.experiments.papers.findings import Chart, Claim, Findings, Progress, note_of
from leoroute.experiments.papers.grid import DamagedGrid
from leoroute.experiments.papers.verdicts import alike, all_of, lower, ratio
from leoroute.experiments.sweep import run_all
from topologies.space import earth

_TERMINALS, _FAILED_PERCENT = 100, 10
_PACKET_BYTES, _RATE_MBPS, _QUEUE_PACKETS, _ACCESS_DELAY_S = 1000, 100, 100, 0.004
_RATES_PPS = (1000, 2000, 4000, 6000, 8000, 10_000)
_FLOOD_TTLS = {"local": 0, "TTL 2": 2, "TTL 5": 5, "link state": None}
# Packets are counted once the queues have filled.
_WARM_UP_S = 0.3


def reproduce(quick: bool, progress: Progress) -> Findings:
    span_s, rates = (0.05, _RATES_PPS[1::4]) if quick else (0.3, _RATES_PPS)
    # The paper has two scenarios. Further ones, run only at the highest load, narrow the confidence
    # intervals.
    cases = [(n, name) for n in range(1, 3 if quick else 7) for name in _FLOOD_TTLS]
    jobs = [partial(_losses, n, name, rates if n < 3 else rates[-1:], span_s) for n, name in cases]
    x_label = "Packets a second from each terminal"
    carried = [Chart(f"qi-{n}-throughput", x_label, "Throughput (Mbit/s)") for n in (17, 19)]
    lost = [Chart(f"qi-{n}-loss", x_label, "Loss (%)") for n in (18, 20)]
    tops: dict[str, list[float]] = {name: [] for name in _FLOOD_TTLS}
    for (scenario, name), shares in zip(cases, run_all(jobs, progress), strict=True):
        tops[name].append(_mbps(rates[-1], shares[-1]))
        for rate, share in zip(rates, shares, strict=True) if scenario < 3 else ():
            carried[scenario - 1].add(name, rate, _mbps(rate, share))
            lost[scenario - 1].add(name, rate, 100 * share)
    return Findings(list(_claims(tops, span_s)), carried + lost)


def _claims(mbps: dict[str, list[float]], span_s: float) -> Iterator[Claim]:
    """`mbps` has each scheme's throughput in each scenario, at the highest load."""
    usual, others = mbps["TTL 5"], {name: own for name, own in mbps.items() if name != "TTL 5"}
    yield Claim(
        "qi",
        "Figs. 17 to 20: throughput is alike",
        "alike",
        "against TTL 5: " + ", ".join(f"{n} {ratio(own, usual):.2f}" for n, own in others.items()),
        all_of(*(alike(own, usual) for own in others.values())),
        note_of(
            f"In {len(usual)} scenarios, at the highest load. Counted over {span_s:g} s with the "
            "queues filled, in place of 30 s.",
            (
                lower(mbps["link state"], usual) == "holds",
                "Link state puts all traffic on the few links that are shortest, and X-Y spreads "
                "it by chance.",
            ),
        ),
    )
    winners = Counter(max(mbps, key=lambda name: mbps[name][n]) for n in range(len(usual)))
    best, *rivals = winners
    is_ahead = all(lower(own, mbps[best]) == "holds" for name, own in mbps.items() if name != best)
    yield Claim(
        "qi",
        "Figs. 17 to 20: no scheme is best in every scenario",
        "none",
        "best: " + ", ".join(f"{name} in {count}" for name, count in winners.most_common()),
        "holds" if rivals else "fails" if is_ahead else "unclear",
        "It holds if two scenarios have different winners. It fails if one scheme wins them all, "
        "and its lead over each other is beyond the confidence interval.",
    )


def _mbps(rate_pps: int, lost_share: float) -> float:
    return (1 - lost_share) * rate_pps * _TERMINALS * _PACKET_BYTES * 8e-6


def _losses(scenario: int, name: str, rates: tuple[int, ...], span_s: float) -> list[float]:
    draws = random.Random(scenario)
    grid = DamagedGrid(_FAILED_PERCENT, draws)
    places = [(draws.uniform(-60, 60), draws.uniform(-180, 180)) for _ in range(_TERMINALS)]
    access = np.argmax(earth.zenith(*np.array(places).T) @ grid.positions.T, axis=1).tolist()
    ttl = _FLOOD_TTLS[name]
    route = grid.shortest if ttl is None else grid.router(Chooser(grid.torus, ttl))
    pairs = list(permutations(range(_TERMINALS), 2))
    trips = (route(access[source], access[target]) for source, target in pairs)
    # In these paths terminal n is ~n, which is negative and so differs from every satellite.
    network = FixedPaths(
        ((~a, *trip.path, ~b) if trip else () for (a, b), trip in zip(pairs, trips, strict=True)),
        lambda a, b: grid.delay_s(a, b) if min(a, b) >= 0 else _ACCESS_DELAY_S,
        _RATE_MBPS,
        _QUEUE_PACKETS,
    )
    losses, end_s = [], _WARM_UP_S + span_s
    for rate in rates:
        chance, last_s = np.random.default_rng([scenario, rate]), end_s + _WARM_UP_S / 2
        sent_s = np.sort(chance.uniform(0, last_s, round(_TERMINALS * rate * last_s)))
        packets = network.send(sent_s, chance.choice(len(pairs), len(sent_s)), _PACKET_BYTES)
        counted = (sent_s > _WARM_UP_S) & (sent_s < end_s)
        losses.append(float(np.isnan(packets.delays_s[counted]).mean()))
    return losses

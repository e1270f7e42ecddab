"""Qi's figures 17 to 20: a hundred terminals under rising load, through finite queues.

The failures come first and stay, so each pair of terminals has one path. The simulator is given
those paths, which spares millions of packets a visit to an agent.
"""

import random
from collections import Counter
from functools import partial
from itertools import permutations

import numpy as np

from flows.xy.choice import Chooser
from leoroute.engines.simulated.fixed_paths import FixedPaths
from leoroute.experiments.papers.findings import Chart, Claim, Findings, Progress, run_all
from leoroute.experiments.papers.grid import DamagedGrid
from leoroute.experiments.papers.verdicts import alike, all_of, ratio
from topologies.orbits import earth

_TERMINALS, _FAILED_PERCENT = 100, 10
_PACKET_BYTES, _RATE_MBPS, _QUEUE_PACKETS, _ACCESS_DELAY_S = 1000, 100, 100, 0.004
_RATES_PPS = (1000, 2000, 4000, 6000, 8000, 10_000)
_FLOOD_TTLS = {"local": 0, "TTL 2": 2, "TTL 5": 5, "link state": None}
# Packets are counted once the queues have filled.
_WARM_UP_S = 0.3


def reproduce(quick: bool, progress: Progress) -> Findings:
    span_s, rates = (0.05, _RATES_PPS[1::4]) if quick else (0.3, _RATES_PPS)
    # The paper has two scenarios. More, at the highest load alone, give the intervals.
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
    others = {name: own for name, own in tops.items() if name != "TTL 5"}
    winners = Counter(max(tops, key=lambda name: tops[name][n]) for n in range(len(tops["TTL 5"])))
    claims = [
        Claim(
            "qi",
            "Figs. 17 to 20: throughput is alike",
            "alike",
            "against TTL 5: "
            + ", ".join(f"{name} {ratio(own, tops['TTL 5']):.2f}" for name, own in others.items()),
            all_of(*(alike(own, tops["TTL 5"]) for own in others.values())),
            f"In {winners.total()} scenarios, at the highest load. Counted over {span_s:g} s with "
            "the queues filled, in place of 30 s. Link state puts all traffic on the few links "
            "that are shortest, and X-Y spreads it by chance.",
        ),
        Claim(
            "qi",
            "Figs. 17 to 20: no scheme is best in every scenario",
            "none",
            "best: " + ", ".join(f"{name} in {count}" for name, count in winners.most_common()),
            "holds" if len(winners) > 1 else "unclear",
            "Two scenarios with different winners prove it, and no sample could disprove it.",
        ),
    ]
    return Findings(claims, carried + lost)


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
    # Terminals are negative numbers.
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

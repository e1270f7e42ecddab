"""Qi's figures 17 to 20: a hundred terminals under rising load, through finite queues.

The failures come first and stay, so each pair of terminals has one path. Those paths go into the
simulator's kernel directly, which spares millions of packets a visit to an agent.
"""

import random
from functools import partial
from itertools import pairwise, permutations

import numpy as np

from flows.xy.choice import Chooser
from leoroute.engine.ports import PORT
from leoroute.experiments.papers.findings import Chart, Claim, Findings, Progress, run_all
from leoroute.experiments.papers.grid import DamagedGrid
from leoroute.simulator import kernel
from topologies.orbits import earth

_TERMINALS, _FAILED_PERCENT = 100, 10
_PACKET_BYTES, _RATE_MBPS, _QUEUE_PACKETS = 1000, 100, 100
_RATES_PPS = (1000, 2000, 4000, 6000, 8000, 10_000)
_FLOOD_TTLS = {"local": 0, "TTL 2": 2, "TTL 5": 5, "link state": None}
# Packets are counted once the queues have filled.
_WARM_UP_S = 0.3


def reproduce(quick: bool, progress: Progress) -> Findings:
    span_s, rates = (0.05, _RATES_PPS[1::2]) if quick else (1.0, _RATES_PPS)
    cases = [(scenario, name) for scenario in (1, 2) for name in _FLOOD_TTLS]
    losses = run_all([partial(_losses, *case, rates, span_s) for case in cases], progress)
    x_label = "Packets a second from each terminal"
    carried = [Chart(f"qi-{n}-throughput", x_label, "Throughput (Mbit/s)") for n in (17, 19)]
    lost = [Chart(f"qi-{n}-loss", x_label, "Loss (%)") for n in (18, 20)]
    for (scenario, name), shares in zip(cases, losses, strict=True):
        for rate, share in zip(rates, shares, strict=True):
            carried[scenario - 1].add(
                name, rate, (1 - share) * rate * _TERMINALS * _PACKET_BYTES * 8e-6
            )
            lost[scenario - 1].add(name, rate, 100 * share)
    tops = [{name: chart.at(name, rates[-1]) for name in _FLOOD_TTLS} for chart in carried]
    winners = [max(top, key=top.__getitem__) for top in tops]
    claims = [
        Claim(
            "qi",
            "Figs. 17 to 20: throughput is alike",
            "alike",
            "; ".join(
                f"{min(top.values()):,.0f} to {max(top.values()):,.0f} Mbit/s" for top in tops
            ),
            all(min(top.values()) > 0.85 * max(top.values()) for top in tops),
            f"In two scenarios, at the highest load. Counted over {span_s:g} s with the queues "
            "filled, in place of 30 s; alike means within 15 %. Link state puts all traffic on "
            "the few links that are shortest, and X-Y spreads it by chance.",
        ),
        Claim(
            "qi",
            "Figs. 17 to 20: no scheme is best in both scenarios",
            "none",
            "best: " + ", then ".join(winners),
            len(set(winners)) > 1,
            "None of them balances load, so the order depends on where terminals and failures lie.",
        ),
    ]
    return Findings(claims, carried + lost)


def _losses(scenario: int, name: str, rates: tuple[int, ...], span_s: float) -> list[float]:
    draws = random.Random(scenario)
    grid = DamagedGrid(_FAILED_PERCENT, draws)
    places = [(draws.uniform(-60, 60), draws.uniform(-180, 180)) for _ in range(_TERMINALS)]
    access = np.argmax(earth.zenith(*np.array(places).T) @ grid.positions.T, axis=1).tolist()
    ttl = _FLOOD_TTLS[name]
    route = grid.shortest if ttl is None else grid.router(Chooser(grid.torus, ttl))
    ends: dict[tuple[int, int], int] = {}
    hops: list[tuple[int, int, int, int]] = []
    entries = []
    # Terminals are negative numbers. A state for each hop of each path leads to the next.
    for source, target in permutations(range(_TERMINALS), 2):
        trip = route(access[source], access[target])
        entries.append(len(hops))
        for link in pairwise((~source, *trip.path, ~target) if trip else ()):
            hops.append((ends.setdefault(link, len(ends)), len(hops) + 1, 0, 2))
        hops.append((kernel.DELIVER if trip else kernel.DROP, kernel.NONE, 0, 2))
    states, ports = np.array(hops, kernel.STATE), np.zeros(len(ends), PORT)
    ports["byte_s"] = 8e-6 / _RATE_MBPS
    ports["delay_s"] = [grid.delay_s(a, b) if min(a, b) >= 0 else 0.004 for a, b in ends]
    losses = []
    for rate in rates:
        chance, end_s = np.random.default_rng([scenario, rate]), _WARM_UP_S + span_s
        packets = np.zeros(round(_TERMINALS * rate * (end_s + _WARM_UP_S / 2)), kernel.PACKET)
        packets["sent_s"] = np.sort(chance.uniform(0, end_s + _WARM_UP_S / 2, len(packets)))
        packets["state"], packets["bytes"] = chance.choice(entries, len(packets)), _PACKET_BYTES
        packets["arrived_s"], packets["end"], packets["reply_state"] = (
            np.nan,
            kernel.NONE,
            kernel.NONE,
        )
        counts, heap = (
            np.zeros(len(kernel.COUNTS), dtype=np.int64),
            np.zeros(len(packets), kernel.FLIGHT),
        )
        counts[kernel.PLANNED] = len(packets)
        queues, no_tracers = np.zeros((len(ends), _QUEUE_PACKETS + 1)), np.zeros((1, 4), np.int64)
        arrays = packets, states, np.zeros(len(states), np.int64), ports.copy(), queues, heap
        kernel.advance(np.inf, 0.0, *arrays, no_tracers, kernel.NOT_REPORTED, counts)
        counted = (packets["sent_s"] > _WARM_UP_S) & (packets["sent_s"] < end_s)
        losses.append(float(np.isnan(packets["arrived_s"][counted]).mean()))
    return losses

"""`sr`'s promise of delivery in seeded scenarios, judged by networkx, and set beside `ospf-is`."""

import math
import multiprocessing
import random
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx

from benchmarks import Row, Rows, judged, without_replays
from benchmarks.chaos import walker
from leoroute import Result, load_scenario, simulate
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan

_DURATION_S, _RATE_PPS = 4, 100
_MORE_LOST, _MORE_SILENCE_MS, _WANTED_SHARE = 1.1, 60, 0.99
_CONTROL_LOSSES = 0, 0.05
# Lower seeds are left out, because the tests use them and the scheme was developed on them.
SEEDS = range(1000, 3000)
FAMILIES: dict[str, dict[str, Any]] = {
    "star": {"constellation": walker(6, 11, 780, 86.4, pattern="star", phase=2)},
    "delta": {"constellation": walker(6, 8, 2000, 53, phase=1)},
    "ring": {"constellation": walker(1, 16, 2000, 0), "links": {"terminals": 2}},
    "several shells": {
        "constellation": [walker(4, 8, 1900, 35), walker(3, 9, 1500, 88, pattern="star")]
    },
    "gateways": {"constellation": walker(6, 8, 2000, 53, phase=1)},
}
_KINDS = "link", "fraction", "fraction", "satellite", "relays", "all control", "flap", "random"


def scenario_keys(seed: int) -> dict[str, Any]:
    draws, family = random.Random(f"promise {seed}"), list(FAMILIES)[seed % len(FAMILIES)]

    def site(name: str, **more: Any) -> dict[str, Any]:
        lat = draws.uniform(-50, 50) * (0.3 if family == "ring" else 1)
        return {"name": name, "lat": lat, "lon": draws.uniform(-180, 180), **more}

    stations, pairs = [site(f"g{n}") for n in range(4)], [("g0", "g1"), ("g2", "g3"), ("g3", "g1")]
    if family == "gateways":
        pop = site("pop", role="pop")
        near = ({"lat": pop["lat"] + step, "lon": pop["lon"]} for step in (-6, 1, 6))
        stations += [pop, *(site(f"gw{n}", role="gateway") | at for n, at in enumerate(near))]
        pairs[1:] = ("g2", "internet"), ("internet", "g3")
    keys = {
        **FAMILIES[family],
        "seed": seed,
        "duration_s": _DURATION_S,
        "time_scale": draws.choice([0, 1, 10, 30]),
        "ground": {
            "stations": stations,
            "min_elevation_deg": draws.choice([0, 5, 10]),
            "terminals": draws.choice([1, 2, 4]),
            "policy": draws.choice(["shortest_path", "spread", "highest", "longest"]),
        },
        "traffic": [{"from": a, "to": b, "rate_pps": _RATE_PPS} for a, b in pairs],
    }
    # A short run without failures shows which paths and relays are in use, and so worth failing.
    calm = simulate(load_scenario(None, keys | {"duration_s": 0.3}))
    kinds = dict.fromkeys(draws.choices(_KINDS, k=draws.randint(1, 3)))
    return keys | {"failures": [f for kind in kinds for f in _failures(kind, calm, draws)]}


def _failures(kind: str, calm: Result, draws: random.Random) -> Iterator[dict[str, Any]]:
    start = {"at_s": round(draws.uniform(0.3, 2.5), 3)}
    when = start | ({"for_s": round(draws.uniform(0.05, 1.5), 3)} if draws.random() < 0.6 else {})
    domains = calm.domains[0].domains
    hops = [hop for path in calm.paths if path.delivered for hop in pairwise(path.path)]
    if kind == "fraction":
        yield when | {"fraction": draws.choice([0.05, 0.1, 0.2, 0.3])}
    elif kind == "random":
        yield start | {"mtbf_s": 15, "mttr_s": 0.7}
    elif kind == "relays":
        for domain in draws.sample(domains, min(len(domains), draws.randint(1, 2))):
            for relay in draws.sample([domain.computing, domain.forwarding], draws.randint(1, 2)):
                yield when | {"satellite": relay}
    elif kind == "all control":
        yield start | {"ground_centre": True}
        yield from (start | {"satellite": domain.computing} for domain in domains)
    elif hops and kind == "flap":
        link, period_s = draws.choice(hops), draws.choice([0.03, 0.1, 0.25, 0.6])
        for count in range(min(round(1.5 / period_s), 12)):
            yield {"at_s": start["at_s"] + count * period_s, "for_s": period_s / 2, "link": link}
    elif hops and kind == "link":
        yield from (when | {"link": link} for link in draws.sample(hops, min(len(hops), 2)))
    elif nodes := [node for node, _ in hops if node.startswith(("s", "gw"))]:
        node = draws.choice(nodes)
        yield when | {"gateway" if node.startswith("gw") else "satellite": node}


def broken_promises(result: Result) -> Counter[str]:
    """Counts the packets that looped, and those that were lost without one of the excuses.

    The causes in the result are not taken on trust. A packet that a switch dropped must have had no
    path from there at some moment of its flight. Any other must have met a link as it went down.
    """
    scenario = result.scenario
    plan = ContactPlan(Constellation(scenario), scenario.duration_s)
    names, terminals = plan.constellation.names, plan.constellation.terminals
    outages = [(o.link, o.from_s, o.until_s or math.inf) for o in result.outages]
    ends = [(link, from_s) for link, from_s, _ in outages]
    ends += [([names[n] for n in wire.link], t_s) for t_s, up, wire in plan.changes() if not up]
    changes_s = {t_s for _, *span in outages for t_s in span} | {c[0] for c in plan.changes()}

    @cache
    def has_path(t_s: float, source: str, target: str) -> bool:
        graph = nx.Graph((names[wire.a], names[wire.b]) for wire in plan.wires_at(t_s))
        graph.add_nodes_from((source, target))
        graph.remove_nodes_from({names[node] for node in terminals} - {source, target})
        graph.remove_edges_from(tuple(link) for link, a, b in outages if a <= t_s < b)
        return nx.has_path(graph, source, target)

    broken = Counter(looping=result.looping_packets)
    for number, flow in enumerate(result.traffic):
        packets, target = result.packets(number), flow.target.replace("internet", flow.pop or "")
        rows = zip(packets.lost_s, packets.drops.at_s, packets.causes, packets.nodes, strict=True)
        for sent_s, lost_s, cause, node in rows:
            # The result rounds an outage's times to 0.1 ms.
            if cause == "on_link":
                is_excused = any(node in link and abs(t_s - lost_s) < 1e-4 for link, t_s in ends)
            else:
                first_s = max((t_s for t_s in changes_s if t_s <= sent_s - 1e-4), default=0)
                moments = (first_s, *(t_s for t_s in changes_s if first_s < t_s < lost_s + 1e-4))
                is_cut_off = not all(has_path(t_s, node, target) for t_s in moments)
                is_excused = cause == "no_path" and is_cut_off
            broken[cause] += not is_excused
    return +broken


class Outcome(NamedTuple):
    lost: int
    silence_ms: float

    @classmethod
    def of(cls, result: Result) -> "Outcome":
        flows = result.traffic
        return cls(sum(flow.lost for flow in flows), max(flow.max_gap_ms for flow in flows))


def trial(seed: int) -> tuple[Counter[str], Outcome, Outcome]:
    with without_replays():
        keys = scenario_keys(seed)
        ours, theirs = [
            simulate(load_scenario(None, keys | {"routing": {"scheme": scheme}}))
            for scheme in ("sr", "ospf-is")
        ]
    return broken_promises(ours), Outcome.of(ours), Outcome.of(theirs)


def trial_in_band(seed: int) -> list[Counter[str]]:
    with without_replays():
        keys = scenario_keys(seed)
        controls = ({"channel": "in-band", "loss": loss} for loss in _CONTROL_LOSSES)
        return [
            broken_promises(simulate(load_scenario(None, keys | {"control": c}))) for c in controls
        ]


def promise_in_band() -> Rows:
    """Runs the 2,000 scenarios of `promise` with control in band: once as they are, and once with
    5 % of the control packets lost at random. The judge is the same. It takes about two hours."""
    with multiprocessing.Pool(maxtasksperchild=20) as pool:
        trials = pool.map(trial_in_band, SEEDS, chunksize=5)
    for loss, broken in zip(_CONTROL_LOSSES, zip(*trials, strict=True), strict=True):
        total = sum(broken, Counter())
        looping, lost = total.pop("looping", 0), total.total()
        what = f"Lost with a path, and looped: {100 * loss:g} % of control lost"
        yield what, "0", judged(f"{lost:,} and {looping:,}", not (lost or looping))


def promise() -> Rows:
    """Runs 2,000 seeded simulations of 4 s, each with three flows of 100 packets a second. They
    have a star, a delta, a ring, two shells, or gateways, with `time_scale` from 0 to 30. The
    scheme was developed on other seeds.

    Up to three kinds of failure come in each, most of them with a recovery: links in use, up to
    30 % of all links, satellites, gateways, relays, the centre with all computing relays, a
    flapping link, or random outages. networkx judges each lost packet on the true graph, and
    excuses one that was on a link as that went down.

    A run is "about as good" as under `ospf-is` if it loses at most a tenth more, and a packet a
    flow, and if its longest silence is at most 60 ms longer.
    """
    with multiprocessing.Pool(maxtasksperchild=20) as pool:
        return _rows(pool.map(trial, SEEDS, chunksize=5))


def _rows(trials: list[tuple[Counter[str], Outcome, Outcome]]) -> Rows:
    broken, ours, theirs = zip(*trials, strict=True)
    total = sum(broken, Counter())
    looping, lost = total.pop("looping", 0), total.total()
    yield "Lost although a path existed", "0", judged(f"{lost:,}", not lost)
    yield "Looped", "0", judged(f"{looping:,}", not looping)
    pairs = list(zip(ours, theirs, strict=True))
    loses_little = [own.lost <= _MORE_LOST * other.lost + 3 for own, other in pairs]
    is_soon_heard = [own.silence_ms <= other.silence_ms + _MORE_SILENCE_MS for own, other in pairs]
    what = "Runs that lose at most a tenth more than `ospf-is`, and a packet a flow"
    yield Row(what, "", _share(loses_little), is_detail=True)
    what = "Runs whose longest silence is at most 60 ms longer"
    yield Row(what, "", _share(is_soon_heard), is_detail=True)
    both = [a and b for a, b in zip(loses_little, is_soon_heard, strict=True)]
    figure = judged(_share(both), sum(both) >= _WANTED_SHARE * len(both))
    yield "Runs about as good as `ospf-is`, or better", "99 %", figure
    totals = (sum(outcome.lost for outcome in outcomes) for outcomes in (ours, theirs))
    yield "All losses, against `ospf-is`", "", "{:,} against {:,}".format(*totals)


def _share(answers: list[bool]) -> str:
    return f"{100 * sum(answers) / len(answers):.2f} %"

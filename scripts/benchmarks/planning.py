"""How quickly routes are worked out, and simulated."""

import gc
import random
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks import ROUTE, TEN_STATIONS, Row, Rows, cuts, judged, scattered_stations
from controller.runtime.agent import Install
from controller.runtime.pacing import Pacing
from controller.schemes.sr import SrSettings, cache_for
from controller.schemes.sr.domains.forming import DomainFormer
from flows.cache import DomainPlan, Faults
from flows.memo import memo
from flows.routing.bulk import Network
from flows.switch.openflow import bundle
from flows.switch.rules import Installed
from leoroute import load_scenario, simulate
from leoroute.engines.linux.pacing import shared_processor_pacing
from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from leoroute.experiments.verify import verify
from leoroute.preflight.study import Study
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan

_PEER = "satgenpy==0.4.0"
_GROUND = {"stations": TEN_STATIONS}


def reaction() -> Rows:
    """Cuts 60 random ISLs of `starlink-1600`, and gives the median of the controller's CPU time,
    from the port-down until all OpenFlow bundles are encoded. That includes the repairs for ten
    stations, the notices to the neighbours, and staging the updates so that no packet loops.

    Another 20 cuts also count the next three syncs, which bring shortest paths and new repairs to
    all domains.
    """
    what = "The controller's work for a cut, 1,600 satellites"
    own, whole = _work_for_cuts_ms(60, sync_s=1e3, window_s=0.1)
    yield what, "10 ms", judged(f"{whole:.1f} ms", whole <= 10)
    yield Row("Until the link's own ends have new groups", "", f"{own:.1f} ms", is_detail=True)
    _, settled = _work_for_cuts_ms(20, sync_s=0.5, window_s=1.5)
    yield "With the next three syncs", "", f"{settled:.0f} ms"


def _work_for_cuts_ms(count: int, sync_s: float, window_s: float) -> tuple[float, float]:
    """CPU time from a cut until its ends' bundles are encoded, and in the whole window."""
    keys = {
        "ground": _GROUND,
        "time_scale": 0,
        "routing": {"sr": {"last_resort": "all", "sync_s": sync_s}},
    }
    plan = Study(load_scenario("starlink-1600", keys)).plan
    net, times_s = SimulatedNetwork(plan, shared_processor_pacing(1600)), []
    installed, encoded = [Installed() for _ in plan.ports], memo(1 << 14)
    net.runner.stop()
    gc.freeze()
    plane, links = (
        net._plane,
        [w.link for w in plan.wires_at(0) if w.b in plan.constellation.satellites],
    )
    for link in random.Random(1).sample(links, count):
        for held, switch in zip(installed, net.data.switches, strict=True):
            held.update(switch.rules)
        net.runner.set_by_hand(link, up=False)
        spent_s, sent_s, until_s = 0.0, 0.0, net.now + window_s
        while plane.next_due < until_s:
            net.now, began = plane.next_due, time.process_time()
            installs = [(n, e) for n, e in plane.step() if isinstance(e, Install)]
            changes = [(n, installed[n].update(effect.rules(None))) for n, effect in installs]
            sent = [bundle(encoded, change) for _, change in changes if change]
            spent_s += time.process_time() - began
            for node, effect in installs:
                net.data.install(node, effect.rules)
            if any(change.changed_groups for node, change in changes if node in link) and sent:
                sent_s = spent_s
        times_s.append((sent_s or spent_s, spent_s))
        net.run_until(net.now + 1)
    own, whole = (1e3 * median(column) for column in zip(*times_s, strict=True))
    return own, whole


def growth() -> Rows:
    """Works out contacts, domains (DOD), paths, backups and trees for ten stations, on shells of 32
    × 50 and 100 × 160. The time is the best of three, and the memory is tracemalloc's peak.
    """

    def plan_everything(planes: int, per_plane: int) -> list[Any]:
        keys = {"constellation": {"planes": planes, "per_plane": per_plane}, "ground": _GROUND}
        scenario, settings = load_scenario("starlink-1600", keys), SrSettings()
        plan = ContactPlan(Constellation(scenario), scenario.duration_s)
        cache = cache_for(plan, Pacing(), settings)
        kept: list[Any] = [cache]
        for domain in DomainFormer(plan.constellation, settings).form(cache.view(0), 0).domains:
            own = DomainPlan(0, domain.members, Faults(), cache.in_use, "bkm", True)
            kept += [cache.member_fib(own, member, None) for member in domain.members]
        return kept

    def cost(*shell: int) -> tuple[float, float]:
        seconds = min(_timed(plan_everything, *shell) for _ in range(3))
        tracemalloc.start()
        plan_everything(*shell)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return seconds, peak / 1e6

    (small_s, small_mb), (large_s, large_mb) = cost(32, 50), cost(100, 160)
    times = f"{small_s:.2f} s and {large_s:.1f} s: {large_s / small_s:.1f}-fold"
    yield "Planning 1,600 and 16,000 satellites", "15-fold", judged(times, large_s <= 15 * small_s)
    sizes = f"{small_mb:.0f} MB and {large_mb:.0f} MB: {large_mb / small_mb:.1f}-fold"
    yield "Its memory", "15-fold", judged(sizes, large_mb <= 15 * small_mb)


def hypatia() -> Rows:
    """Works out positions, links and next hops for Kuiper's 34 × 34 shell and 100 stations, beside
    satgenpy 0.4.0, which is Hypatia's generator. pip installs that in a scratch environment.

    Its time includes writing its table, and ours has the table in memory. It propagates orbits with
    another library, so its path lengths differ a little.
    """
    stations = scattered_stations(100)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = (f"{n},{s['name']},{s['lat']},{s['lon']},0\n" for n, s in enumerate(stations))
        (folder / "stations.txt").write_text("".join(rows))
        python = folder / "peer/bin/python"
        subprocess.run([sys.executable, "-m", "venv", folder / "peer"], check=True)
        for command in (
            ["-m", "pip", "-q", "install", _PEER],
            [Path(__file__).with_name("peer.py")],
        ):
            subprocess.run([python, "-I", *command], cwd=folder, check=True, capture_output=True)
        theirs_s, theirs_km = float((folder / "seconds").read_text()), np.load(folder / "km.npy")
        keys = {
            "constellation": {"elements": str(folder / "tles.txt")},
            "links": {"file": str(folder / "isls.txt")},
            "ground": {"file": str(folder / "stations.txt"), "max_range_km": 1260},
        }
        constellation = Constellation(load_scenario(None, keys))

    def step(t_s: float) -> Any:
        return Network.by_delay(constellation, constellation.visible_links(t_s), t_s).search(
            constellation.stations
        )

    ours_s = median(_timed(step, t_s) for t_s in range(1, 22))
    ours_km = step(0)[0][:, constellation.stations] * 299_792.458
    times, apart = theirs_s / ours_s, abs(ours_km - theirs_km)[np.isfinite(theirs_km)]
    yield (
        "One routing step, against Hypatia's",
        "200 times",
        judged(f"{ours_s * 1e3:.0f} ms against {theirs_s:.1f} s: {times:.0f} times", times >= 200),
    )
    figure = f"{np.median(apart) * 1e3:.0f} m in the median, {apart.max() * 1e3:.0f} m at most"
    yield Row("How far its path lengths are from ours", "", figure, is_detail=True)


def simulator() -> Rows:
    """Simulates 2 million packets between ten stations on `starlink-1600` under `sr`. The CPU time
    includes the start and the control plane.
    """
    simulate(load_scenario("iridium", {"duration_s": 1}))  # compiles the loop
    traffic = [{"kind": "poisson", "rate_pps": 10_000}]
    scenario = load_scenario("starlink-1600", {"ground": _GROUND, "traffic": traffic})
    began = time.process_time()
    counts = simulate(scenario).simulation
    millions = counts.packet_hops / (time.process_time() - began) / 1e6
    yield (
        "Packet-hops a second, 1,600 satellites",
        "1 million",
        judged(f"{millions:.1f} million", millions >= 1),
    )


def in_band() -> Rows:
    """Simulates 30 s of `starlink-1600` with control in band, with 1,000 packets a second from
    Paris to Tokyo, and a cut on their path every 10 s. The CPU time includes the start.
    """
    simulate(load_scenario("iridium", {"duration_s": 1}))  # compiles the loop
    keys = {"duration_s": 30, "control": {"channel": "in-band"}, "ground": _GROUND}
    keys |= {"traffic": [ROUTE], "failures": cuts(3, every_s=10)}
    seconds = {}
    for scheme in ("sr", "sr-central", "xy", "ospf-is"):
        began = time.process_time()
        simulate(load_scenario("starlink-1600", keys | {"routing": {"scheme": scheme}}))
        seconds[scheme] = time.process_time() - began
    figures = (judged(f"`{name}` {own:.0f} s", own < 30) for name, own in seconds.items())
    yield "30 s of 1,600 satellites, with control in band", "30 s", ", ".join(figures)


def failover() -> Rows:
    """Runs `verify --failures 3` on shells of 4 × 4, 6 × 11, 8 × 6 and 32 × 50, with one satellite
    for each station. The small shells have all pairs of four stations, and the large one Paris and
    Tokyo.

    The last-resort trees give long ways. Packets take those only while no agent runs, or under
    `reroute = "paper"`.
    """
    shells = []
    for planes, per_plane, phase in ((4, 4, 1), (6, 11, 2), (8, 6, 3), (32, 50, 5)):
        shell = {"planes": planes, "per_plane": per_plane, "phase": phase}
        shell["altitude_km"] = 1150 if planes == 32 else 8000
        keys = {"constellation": shell, "traffic": [ROUTE] if planes == 32 else []}
        keys["ground"] = {"min_elevation_deg": 25, "policy": "highest"}
        found = verify(load_scenario("starlink-1600", keys), 3, False, print)
        shells.append(found)
        figure = f"{_violations([found])}; longest walk {found['most_hops']} hops; "
        figure += f"{found['rules_per_switch']['max']} rules on the fullest switch"
        yield Row(f"{planes} × {per_plane}, F = {phase}", "0", figure, is_detail=True)
    yield "Violations with three failed links and no agent", "0", _violations(shells)


def _violations(shells: list[Any]) -> str:
    violations, cases = (sum(found[key] for found in shells) for key in ("violations", "cases"))
    kind = "cases" if all(found["exhaustive"] for found in shells) else "sampled cases"
    stretch = max(found["worst_stretch"] for found in shells)
    count = judged(str(violations), not violations)
    return f"{count} in {cases:,} {kind}; worst stretch {stretch:.1f}"


def _timed(work: Any, *arguments: Any) -> float:
    gc.collect()
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began

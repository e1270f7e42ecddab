"""Real packets under `--slowdown K`, with which each scenario second takes K real ones. Figures are
in scenario time, and a run that warns of overload misses its target.
"""

from typing import Any

import numpy as np

from benchmarks import (
    ROUTE,
    TEN_STATIONS,
    Row,
    Rows,
    cuts,
    emulator,
    gateways,
    judged,
    link_failures,
    lost_around,
    overload,
    schemes,
    span,
    spread,
)
from benchmarks.tcp_linux import ALGORITHMS
from leoroute import Result, emulate, load_scenario, simulate


def _both(preset: str, slowdown: float, **keys: Any) -> tuple[Result, Result]:
    scenario = load_scenario(preset, keys)
    return emulate(scenario, slowdown=slowdown), simulate(scenario)


def _verdict(figure: str, meets_target: bool, *results: Result) -> str:
    """A run that warned of overload misses its target."""
    return judged(figure, meets_target and not overload(*results)) + overload(*results)


def _delay_and_cuts(preset: str, slowdown: float, **keys: Any) -> Rows:
    failures = cuts(3, every_s=2.2, for_s=0.6)
    real, exact = _both(
        preset, slowdown, duration_s=7.2, traffic=[ROUTE], failures=failures, **keys
    )
    hops, before = len(real.paths[0].path) - 1, slice(1700)
    above_ms = 1e3 * np.mean(real.packets(0).delays_s[before] - exact.packets(0).delays_s[before])
    yield (
        f"K = {slowdown}: delay above the simulator's",
        "0.1 ms a hop",
        _verdict(f"{above_ms / hops:.3f} ms", above_ms <= 0.1 * hops, real),
    )
    beyond = [lost_around(real, e.t_s) - e.link_delay_ms for e in link_failures(real)]
    figure = _verdict(spread(beyond, digits=1), max(beyond) <= 2, real)
    yield "Lost beyond the link", "2", figure


def slow_iridium() -> Rows:
    """Sends 1,000 packets a second from Paris to Tokyo across `iridium` on Open vSwitch, through
    three cuts. Before the first, each packet's delay is compared with its delay in the simulator.
    Each cut must meet the target for loss, less the packets that were on the link.
    """
    return _delay_and_cuts("iridium", 10)


def slow_starlink() -> Rows:
    """Does what `slow_iridium` does, on `starlink-1600` with ten stations."""
    return _delay_and_cuts("starlink-1600", 20, ground={"stations": TEN_STATIONS})


def slow_handovers() -> Rows:
    """Runs the scenario of `handovers` on Open vSwitch."""
    result = emulate(load_scenario("iridium", emulator.HANDOVERS), slowdown=3)
    (flow,) = result.traffic
    what = f"K = 3: lost of {flow.sent:,}"
    yield what, "0", _verdict(str(flow.lost), not flow.lost, result)


def slow_gateways() -> Rows:
    """Runs the scenario of `gateways` on Open vSwitch, with the gateway's failure after 3 s."""
    result = emulate(gateways.scenario(failure_s=3), slowdown=20)
    lost, in_flight = result.traffic[1].lost, gateways.in_flight(result)
    figure = _verdict(str(lost), lost <= in_flight + 2, result)
    yield "K = 20: lost", f"{in_flight} in flight, plus 2", figure


def slow_silent() -> Rows:
    """Counts false BFD alarms on Open vSwitch, under 30 s of BBR with no cap on its rate. That
    takes 5 real minutes, like the test for false alarms in `silent`.
    """
    keys = {"duration_s": 30, "links": {"bfd_interval_ms": 45}}
    keys["traffic"] = [{"kind": "iperf", "congestion": "bbr", **ROUTE}]
    result = emulate(load_scenario("iridium", keys), slowdown=10)
    alarms, mbps = result.emulation.false_alarms, result.traffic[0].mbps
    fullest = max(max(link.utilisation) for link in result.load.links)
    figure = f"{_verdict(str(alarms), not alarms, result)}, at {mbps:.0f} Mbit/s"
    yield "K = 10: false alarms", "0", figure
    yield Row("The fullest link's highest load", "", f"{fullest:.0%}", is_detail=True)


def slow_schemes() -> Rows:
    """Runs one cut under each scheme on the shell of `schemes`, at 1,000 packets a second, on Open
    vSwitch and in the simulator. The figure is the difference in lost packets.
    """
    runs, extras = [], []
    for scheme in ("sr", "sr-central", "sr-te", "xy", "ospf-sur", "ospf-is", "ospf"):
        keys = {**schemes.BASE, "links": schemes.LINKS, "routing": {"scheme": scheme}}
        keys["failures"] = [{"at_s": 1, "on_path": list(ROUTE.values())}]
        real, exact = _both("iridium", 10, duration_s=4.5 if scheme == "ospf" else 2, **keys)
        ours, theirs = real.traffic[0].lost, exact.traffic[0].lost
        above_ms = 1e3 * np.nanmedian((real.packets(0).delays_s - exact.packets(0).delays_s)[1000:])
        figure = _verdict(f"{ours:,} against {theirs:,}", abs(ours - theirs) <= 3, real)
        figure += f"; then {above_ms:.2f} ms more delay"
        yield Row(f"`{scheme}`: lost, against the simulator", "within 3", figure, is_detail=True)
        runs.append(real)
        extras.append(ours - theirs)
    figure = _verdict(span(extras, "d"), max(map(abs, extras)) <= 3, *runs)
    yield "K = 10: loss above the simulator's, seven schemes", "3", figure


def slow_tcp() -> Rows:
    """TCP's timers keep real time, and this shows how far that moves each algorithm's goodput. One
    connection runs for 15 s on model switches, from Paris to Tokyo, through 20 Mbit/s and a queue
    of 100 packets. Each algorithm has its own two stations, whose links to the satellites are the
    bottleneck. Each figure is one run.

    Reno hardly moves. CUBIC's window grows with real time, so under loss it gets more. BBR measures
    its round trip again every 10 real seconds, which costs it more, the slower the run.
    """
    places = [station for station in TEN_STATIONS if station["name"] in ROUTE.values()]
    stations = [{**one, "name": f"{one['name']} {own}"} for own in ALGORITHMS for one in places]
    traffic = [
        {"kind": "iperf", "congestion": own, "from": f"Paris {own}", "to": f"Tokyo {own}"}
        for own in ALGORITHMS
    ]
    keys = {"duration_s": 15, "time_scale": 0, "links": {"rate_mbps": 1000}, "traffic": traffic}
    for case, more in (("no loss", {}), ("0.1 % loss", {"access": {"loss": 0.0005}})):
        ground = {"stations": stations, "rate_mbps": 20, **more}
        scenario = load_scenario("iridium", {**keys, "ground": ground})
        runs = [emulate(scenario, switches="model", slowdown=k) for k in (1, 3, 10)]
        figure = "; ".join(
            f"{name} " + ", ".join(f"{run.traffic[place].mbps:.1f}{overload(run)}" for run in runs)
            for place, name in enumerate(ALGORITHMS.values())
        )
        yield Row(f"Mbit/s at K = 1, 3, 10, with {case}", "", figure, is_detail=not more)

"""Open vSwitch under `--slowdown`, beside the simulator. All figures are in scenario time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import (
    ROUTE,
    TEN_STATIONS,
    Rows,
    cuts,
    emulator,
    gateways,
    judged,
    link_failures,
    lost_around,
    overload,
    schemes,
    spread,
)
from leoroute import Result, emulate, load_scenario, simulate

_ALGORITHMS = ("reno", "cubic", "bbr")


def _both(preset: str, slowdown: float, **keys: Any) -> tuple[Result, Result]:
    scenario = load_scenario(preset, keys)
    return emulate(scenario, slowdown=slowdown), simulate(scenario)


def _verdict(figure: str, meets_target: bool, result: Result) -> str:
    """A run that warned of overload misses its target."""
    return judged(figure, meets_target and not overload(result)) + overload(result)


def _delay_and_cuts(preset: str, slowdown: float, **keys: Any) -> Rows:
    failures = cuts(3, every_s=2.2, for_s=0.6)
    real, exact = _both(
        preset, slowdown, duration_s=7.2, traffic=[ROUTE], failures=failures, **keys
    )
    hops, before = len(real.paths[0].path) - 1, slice(1700)
    above_ms = 1e3 * np.mean(real.packets(0).delays_s[before] - exact.packets(0).delays_s[before])
    yield (
        f"`{preset}`: delay above the simulator's at 1,000 packets/s, over {hops} hops",
        str(slowdown),
        "0.1 ms a hop",
        _verdict(f"{above_ms / hops:.3f} ms", above_ms <= 0.1 * hops, real),
    )
    beyond = [lost_around(real, e.t_s) - e.link_delay_ms for e in link_failures(real)]
    figure = _verdict(spread(beyond, digits=1), max(beyond) <= 2, real)
    yield "Packets lost beyond those on the link, 3 cuts", str(slowdown), "2", figure


def slow_iridium() -> Rows:
    return _delay_and_cuts("iridium", 10)


def slow_starlink() -> Rows:
    return _delay_and_cuts("starlink-1600", 20, ground={"stations": TEN_STATIONS})


def slow_handovers() -> Rows:
    result = emulate(load_scenario("iridium", emulator.HANDOVERS), slowdown=3)
    (flow,) = result.traffic
    what = f"`handovers`: lost of {flow.sent:,}"
    yield what, "3", "0", _verdict(str(flow.lost), not flow.lost, result)


def slow_gateways() -> Rows:
    result = emulate(gateways.scenario(failure_s=3), slowdown=20)
    lost, in_flight = result.traffic[1].lost, gateways.in_flight(result)
    figure = _verdict(str(lost), lost <= in_flight + 2, result)
    yield (
        "`gateways`: lost when the gateway fails",
        "20",
        f"the {in_flight} in flight, and 2",
        figure,
    )


def slow_silent() -> Rows:
    """Runs for 5 real minutes, like the test for false alarms in the `silent` benchmark."""
    keys = {"duration_s": 30, "links": {"bfd_interval_ms": 45}}
    keys["traffic"] = [{"kind": "iperf", "congestion": "bbr", **ROUTE}]
    result = emulate(load_scenario("iridium", keys), slowdown=10)
    alarms, mbps = result.emulation.false_alarms, result.traffic[0].mbps
    fullest = max(max(link.utilisation) for link in result.load.links)
    figure = f"{_verdict(str(alarms), not alarms, result)}, at {mbps:.0f} Mbit/s"
    yield (
        "`silent`: false BFD alarms in 30 s of unlimited iperf",
        "10",
        "0",
        f"{figure}, with links up to {fullest:.0%} full",
    )


def slow_schemes() -> Rows:
    for scheme in ("sr", "sr-central", "sr-te", "xy", "ospf-sur", "ospf-is", "ospf"):
        keys = {**schemes.BASE, "links": schemes.LINKS, "routing": {"scheme": scheme}}
        keys["failures"] = [{"at_s": 1, "on_path": list(ROUTE.values())}]
        real, exact = _both("iridium", 10, duration_s=4.5 if scheme == "ospf" else 2, **keys)
        ours, theirs = real.traffic[0].lost, exact.traffic[0].lost
        above_ms = 1e3 * np.nanmedian((real.packets(0).delays_s - exact.packets(0).delays_s)[1000:])
        yield (
            f"`{scheme}`: lost through a cut at 1,000 packets/s",
            "10",
            "within 3 of the simulator",
            _verdict(f"{ours:,} against {theirs:,}", abs(ours - theirs) <= 3, real)
            + f"; then {above_ms:.2f} ms more delay",
        )


def slow_tcp() -> Iterator[tuple[str, ...]]:
    """Each algorithm has its own two stations, whose links to the satellites are the bottleneck."""
    places = [station for station in TEN_STATIONS if station["name"] in ROUTE.values()]
    stations = [{**one, "name": f"{one['name']} {own}"} for own in _ALGORITHMS for one in places]
    traffic = [
        {"kind": "iperf", "congestion": own, "from": f"Paris {own}", "to": f"Tokyo {own}"}
        for own in _ALGORITHMS
    ]
    keys = {"duration_s": 15, "time_scale": 0, "links": {"rate_mbps": 1000}, "traffic": traffic}
    for case, more in (("no loss", {}), ("0.1 % loss", {"access": {"loss": 0.0005}})):
        ground = {"stations": stations, "rate_mbps": 20, **more}
        scenario = load_scenario("iridium", {**keys, "ground": ground})
        runs = [emulate(scenario, switches="model", slowdown=k) for k in (1, 3, 10)]
        for place, own in enumerate(_ALGORITHMS):
            cells = (f"{run.traffic[place].mbps:.1f}" + overload(run) for run in runs)
            yield f"{own.upper()}, {case}".replace("RENO", "Reno"), *cells

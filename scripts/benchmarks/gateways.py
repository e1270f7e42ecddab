"""Real packets from a terminal to the Internet, with Starlink's published ground sites."""

import numpy as np

from benchmarks import Row, Rows, data_file, judged, overload
from leoroute import Result, Scenario, emulate, load_scenario

_TERMINALS = [
    {"name": "Boat", "lat": 30, "lon": -40},
    {"name": "Victoria", "lat": 48.43, "lon": -123.37},
]
_RATE_PPS, _FAILURE_S = 500, 10


def scenario(failure_s: float) -> Scenario:
    keys = {
        "duration_s": 1.6 * failure_s,
        "ground": {"file": data_file("ground/starlink-sites.json"), "stations": _TERMINALS},
        "traffic": [
            {"kind": "ping", "from": "Boat", "to": "internet"},
            {"kind": "udp", "from": "Victoria", "to": "internet", "rate_pps": _RATE_PPS},
            {"kind": "iperf", "from": "internet", "to": "Victoria", "rate_mbps": 2},
        ],
        "failures": [{"at_s": failure_s, "gateway_of": "Victoria"}],
    }
    return load_scenario("starlink-550", keys)


def in_flight(result: Result) -> int:
    """How many UDP packets are in flight at once, by their mean delay before the failure."""
    before = result.packets(1).sent_s < result.scenario.failures[0].at_s - 1
    return int(np.ceil(_RATE_PPS * np.nanmean(result.packets(1).delays_s[before])))


def gateways() -> Rows:
    """Runs `starlink-550` with the gateways and points of presence of `starlink-sites.json`. A boat
    in mid-Atlantic pings, which takes several satellites. Victoria sends 500 UDP packets a second
    over one satellite and downloads with TCP, and after 10 s its gateway fails.

    On Open vSwitch this network has 1,833 bridges, which is at the edge of what two cores can take
    in real time. The loss is that of the whole run, so on a busier machine it also counts what
    overload drops. `slow_gateways` measures it with a slowdown.
    """
    for switches, kind in (("model", "Model switches"), ("ovs", "Open vSwitch")):
        result = emulate(scenario(_FAILURE_S), switches=switches)
        ping, udp, tcp = result.traffic
        at_sea, ashore = (_satellites(result, terminal["name"]) for terminal in _TERMINALS)
        paths = judged(f"{at_sea} and {ashore}", at_sea > ashore == 1)
        figure = f"{paths}; {ping.received} of {ping.sent} pings from the sea"
        what = f"{kind}: satellites on the path from mid-Atlantic, and from Victoria"
        yield Row(what, "several, and 1", figure, is_detail=True)
        yield (
            f"{kind}: lost as a gateway fails",
            f"the {in_flight(result)} in flight",
            judged(str(udp.lost), udp.lost <= in_flight(result)) + overload(result),
        )
        after = tcp.mbps_each_second[_FAILURE_S + 1 :]
        figure = f"{np.mean(after):.1f} Mbit/s" if after else "iperf3 gave no report"
        what = f"{kind}: TCP afterwards, capped at 2 Mbit/s"
        yield Row(what, "goes on", judged(figure, any(after)), is_detail=True)


def _satellites(result: Result, source: str) -> int:
    stations = {station.name for station in result.scenario.ground.stations}
    path = next(path for path in result.paths if path.source == source and path.delivered)
    return len(set(path.path) - stations)

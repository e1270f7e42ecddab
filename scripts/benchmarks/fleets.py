"""Real fleets, from CelesTrak's element files of 2026, in the folder that LEOROUTE_DATA names."""

import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks import TEN_STATIONS, Row, Rows, data_file, judged, link_failures, overload
from flows.routing.bulk import Network
from leoroute import emulate, load_scenario
from leoroute.preflight.facts import facts_of
from leoroute.preflight.study import Study
from topologies.formats.scenario.files import as_toml
from topologies.space.earth import LIGHT_KM_S, RADIUS_KM, zenith


def fleets() -> Rows:
    """Times `leoroute check` on Starlink with `shell = "all"`, and 100 cities. It counts the
    satellites that are kept, and those in the largest connected piece. The shortest paths at time 0
    are compared with the great circle for cities over 3,000 km apart.
    """
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        shells = {"elements": data_file("2026/starlink.tle"), "shell": "all"}
        file.write(
            as_toml({"constellation": shells, "ground": {"file": data_file("cities-100.txt")}})
        )
        file.flush()
        began = time.monotonic()
        command = [sys.executable, "-m", "leoroute", "check", file.name]
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.monotonic() - began
        figure = judged(f"{seconds:.0f} s", seconds <= 30)
        yield "`check` on all of Starlink", "30 s", figure
        study = Study(load_scenario(file.name))
    pieces, plan, constellation = facts_of(study)["pieces"], study.plan, study.plan.constellation
    kept, listed = sum(pieces), sum(pieces) + len(constellation.fleet.left_out)
    yield f"Satellites kept, of {listed:,}", "9,000", judged(f"{kept:,}", kept >= 9000)
    figure = judged(f"{pieces[0]:,}", pieces[0] >= 0.99 * kept)
    yield Row("Of those, in one piece", "99 %", figure, is_detail=True)
    links = np.vstack((plan.space_links_at(0), constellation.ground_links(0)))
    path_km = (
        Network.by_delay(constellation, links, 0).search(constellation.stations)[0][
            :, constellation.stations
        ]
        * LIGHT_KM_S
    )
    up = zenith(*np.array([(s.lat, s.lon) for s in constellation.scenario.ground.stations]).T)
    surface_km = RADIUS_KM * np.arccos(np.clip(up @ up.T, -1, 1))
    stretch = np.median(path_km[surface_km > 3000] / surface_km[surface_km > 3000])
    what = "Median path against the great circle"
    yield what, "1.6", judged(f"{stretch:.2f}", stretch <= 1.6)


def oneweb() -> Rows:
    """Runs OneWeb on Open vSwitch for 10 s. Pings, and TCP capped at 10 Mbit/s, go from Sydney to
    Tokyo, and a link on their path is cut after 5 s.
    """
    route = {"from": "Sydney", "to": "Tokyo"}
    keys = {
        "constellation": {"elements": data_file("2026/oneweb.tle")},
        "ground": {"stations": [s for s in TEN_STATIONS if s["name"] in route.values()]},
        "duration_s": 10,
        "traffic": [{"kind": "ping", **route}, {"kind": "iperf", "rate_mbps": 10, **route}],
        "failures": [{"at_s": 5, "on_path": list(route.values())}],
    }
    result = emulate(load_scenario(None, keys))
    ping, tcp = result.traffic
    yield (
        f"{result.satellites} satellites, through {len(link_failures(result))} cut",
        "",
        f"{ping.received} of {ping.sent} pings; TCP {tcp.mbps:.1f} of 10 Mbit/s" + overload(result),
    )

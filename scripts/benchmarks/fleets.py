"""Today's fleets, from CelesTrak's files. LEOROUTE_DATA names the folder that holds them."""

import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks import DATA, TEN_STATIONS, Rows, link_failures
from flows.paths.bulk import Network
from leoroute import emulate, load_scenario
from leoroute.study import Study
from topologies.orbits.earth import LIGHT_KM_S, RADIUS_KM, zenith


def fleets() -> Rows:
    if not DATA.is_dir():
        yield "Real fleets", "", "skipped: LEOROUTE_DATA names no folder"
        return
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        file.write(f'[constellation]\nelements = "{DATA}/2026/starlink.tle"\nshell = "all"\n')
        file.write(f'[ground]\nfile = "{DATA}/cities-100.txt"\n')
        file.flush()
        began = time.monotonic()
        command = [sys.executable, "-m", "leoroute", "check", file.name]
        subprocess.run(command, check=True, capture_output=True)
        yield (
            "Starlink, all shells, 100 cities: `check`",
            "30 s",
            f"{time.monotonic() - began:.0f} s",
        )
        study = Study(load_scenario(file.name))
    pieces, plan, constellation = study.facts()["pieces"], study.plan, study.plan.constellation
    yield "Satellites kept, and in one piece", "9,000; 99 %", f"{sum(pieces):,}; {pieces[0]:,}"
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
    yield "`paths` against the great circle, over 3,000 km: median", "1.6", f"{stretch:.2f}"


def oneweb() -> Rows:
    if not DATA.is_dir():
        yield "Real OneWeb", "", "skipped: LEOROUTE_DATA names no folder"
        return
    route = {"from": "Sydney", "to": "Tokyo"}
    keys = {
        "constellation": {"elements": f"{DATA}/2026/oneweb.tle"},
        "ground": {"stations": [s for s in TEN_STATIONS if s["name"] in route.values()]},
        "duration_s": 10,
        "traffic": [{"kind": "ping", **route}, {"kind": "iperf", "rate_mbps": 10, **route}],
        "failures": [{"at_s": 5, "on_path": list(route.values())}],
    }
    result = emulate(load_scenario(None, keys))
    ping, tcp = result.traffic
    yield (
        f"OneWeb, {result.satellites} real switches: Sydney to Tokyo through "
        f"{len(link_failures(result))} cut",
        "",
        f"{ping.received} of {ping.sent} pings; TCP {tcp.mbps:.1f} of 10 Mbit/s",
    )

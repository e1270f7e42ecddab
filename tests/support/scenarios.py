"""Scenarios and files that many tests start from."""

import json
import os
import subprocess
import sys
from pathlib import Path

from leoroute import load_scenario, simulate
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("LEOROUTE_DATA") or ROOT.parent / "shared" / "data")
LEOROUTE = [sys.executable, "-P", "-m", "leoroute"]


def outside_data(name):
    """For tests with the mark of the same name."""
    assert (DATA / name).exists(), f"{DATA} lacks {name}"
    return DATA / name


def walker(planes, per_plane, altitude_km=8000, inclination_deg=53, **more):
    return {
        "planes": planes,
        "per_plane": per_plane,
        "altitude_km": altitude_km,
        "inclination_deg": inclination_deg,
        **more,
    }


def constellation_of(source=None, **keys):
    return Constellation(load_scenario(source, keys))


def plan_of(source=None, **keys):
    constellation = constellation_of(source, **keys)
    return ContactPlan(constellation, constellation.scenario.duration_s)


def flow(kind, source="Paris", target="Tokyo", **more):
    return {"kind": kind, "from": source, "to": target, **more}


def users_environment(**variables):
    """With the threads that `scripts/test` turns off, which matter to forks and namespaces."""
    return {k: v for k, v in os.environ.items() if k != "OPENBLAS_NUM_THREADS"} | variables


def leoroute(*arguments, **options):
    command = [*LEOROUTE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def json_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def grid(planes=6, per_plane=8, altitude_km=2000, **more):
    """Keys that turn `iridium` into an inclined shell in which no link ever ends."""
    shell = walker(planes, per_plane, altitude_km, **{"pattern": "delta", "phase": 1, **more})
    return {"constellation": shell, "links": {"polar_cutoff_deg": 90}}


def simulated(source="iridium", **keys):
    return simulate(load_scenario(source, keys))


def ring_keys(folder, end_s):
    """Yang's three nodes: traffic goes from the second to the third, whose link is to end."""
    rows = [
        "s0_0,s0_1,0,99",
        "s0_0,s0_2,0,99",
        f"s0_1,s0_2,0,{end_s}",
        "two,s0_1,0,99",
        "three,s0_2,0,99",
    ]
    (folder / "ring.csv").write_text("\n".join(["node,peer,start_s,end_s", *rows]))
    stations = [{"name": "two", "lat": 0, "lon": 20}, {"name": "three", "lat": 0, "lon": 140}]
    return {
        "duration_s": 5,
        "time_scale": 0,
        "constellation": walker(1, 3, inclination_deg=0),
        "links": {"contact_plan": str(folder / "ring.csv")},
        "ground": {"stations": stations},
        "traffic": [flow("udp", "two", "three", rate_pps=100)],
    }


def abutting_keys(folder, **links):
    """One link between two satellites, whose rate falls in one direction at 2 s."""
    ways = ("101 1", "1 101", "102 2", "2 102")
    lines = [f"+0 +9 {way} 12500000" for way in ways]
    lines += ["+0 +2 1 2 100000", "+2 +9 1 2 50000", "+0 +2 2 1 25000", "+2 +9 2 1 25000"]
    (file := folder / "plan.ionrc").write_text("".join(f"a contact {line}\n" for line in lines))
    stations = [{"name": "A", "lat": 0, "lon": -100}, {"name": "B", "lat": 0, "lon": -70}]
    probes = {"rate_pps": 150, "size_bytes": 1000}
    return {
        "duration_s": 4,
        "time_scale": 0,
        "constellation": {"planes": 1, "per_plane": 12, "altitude_km": 1200, "inclination_deg": 0},
        "links": {"contact_plan": str(file), "nodes": {101: "A", 102: "B"}, **links},
        "ground": {"stations": stations},
        "traffic": [{"from": a, "to": b, **probes} for a, b in ("AB", "BA")],
    }

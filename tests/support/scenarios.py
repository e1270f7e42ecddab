"""Scenarios and files that many tests start from."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from leoroute import load_scenario
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan

ROOT = Path(__file__).resolve().parents[2]
LEOROUTE = [sys.executable, "-P", "-m", "leoroute"]


def outside_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not beside this checkout")
    return path


def walker(planes, per_plane, altitude_km=8000, inclination_deg=53, **more):
    return {
        "planes": planes,
        "per_plane": per_plane,
        "altitude_km": altitude_km,
        "inclination_deg": inclination_deg,
        **more,
    }


def sky_of(source=None, **keys):
    return Constellation(load_scenario(source, keys))


def plan_of(source=None, **keys):
    sky = sky_of(source, **keys)
    return ContactPlan(sky, sky.scenario.duration_s)


def flow(kind, source="Paris", target="Tokyo", **more):
    return {"kind": kind, "from": source, "to": target, **more}


def leoroute(*arguments, **options):
    command = [*LEOROUTE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def json_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)

"""Networks and measurements for controllers that are not ours."""

import json
import socket
import struct
import time
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import networkx as nx

from leoroute import snapshot

OBSERVER = Path(__file__).with_name("observer_app.py")
#: An EtherType for local experiments.
OWN_TYPE = b"\x88\xb5"


def ryu_app(name):
    return str(Path(find_spec("ryu").origin).with_name("app") / f"{name}.py")


def line_keys(folder, satellites=4, is_ring=False):
    """A, the satellites in a row, and B. A ring has B halfway round."""
    names = [f"s0_{n}" for n in range(satellites)]
    last = satellites // 2 - 1 if is_ring else satellites - 1
    links = [*pairwise(["A", *names]), (names[last], "B")]
    links += [(names[-1], names[0])] if is_ring else []
    rows = ["node,peer,start_s,end_s", *(f"{a},{b},0,9999" for a, b in links)]
    (folder / "line.csv").write_text("\n".join(rows))
    far = (360 * last / satellites + 180) % 360 - 180
    return {
        "time_scale": 0,
        "constellation": {
            "planes": 1,
            "per_plane": satellites,
            "altitude_km": 500,
            "inclination_deg": 0,
        },
        "links": {"contact_plan": str(folder / "line.csv")},
        "ground": {
            "stations": [{"name": "A", "lat": 0, "lon": 0}, {"name": "B", "lat": 0, "lon": far}]
        },
    }


def observed(notes):
    """The keys that put a run under the observer, which writes to the file `notes`."""
    return {"scheme": str(OBSERVER), OBSERVER.stem: {"notes": str(notes)}}


def heard(notes, kind):
    return [
        note for note in map(json.loads, notes.read_text().splitlines()) if note["kind"] == kind
    ]


def send_stamped_frames(net, station, count):
    """Frames that hold the wall clock at their sending."""
    with net.inside(net.host_node(station)):
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        raw.bind((str(net.host_of(net.host_node(station)).defaultIntf()), 0))
    for _ in range(count):
        raw.send(b"\xff" * 6 + b"\x02" * 6 + OWN_TYPE + struct.pack("d38x", time.time()))
        time.sleep(0.02)


def packet_in_delays_ms(notes, node):
    frames = [
        (note["at"], bytes.fromhex(note["frame"]))
        for note in heard(notes, "frame")
        if note["node"] == node
    ]
    return [
        1e3 * (at - struct.unpack_from("d", frame, 14)[0])
        for at, frame in frames
        if frame[12:14] == OWN_TYPE
    ]


def light_time_ms(scenario, source, target):
    """By networkx, over the satellites alone."""
    graph = snapshot(scenario)
    others = {station.name for station in scenario.ground.stations} - {source, target}
    return nx.dijkstra_path_length(
        nx.restricted_view(graph, others, []), source, target, "delay_ms"
    )

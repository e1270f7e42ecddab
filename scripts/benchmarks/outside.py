"""Controllers that are not ours, on Open vSwitch."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import numpy as np

from benchmarks import DOCS, ROUTE, Rows, judged, overload
from benchmarks.outside_setup import (
    light_time_ms,
    line_keys,
    observed,
    packet_in_delays_ms,
    ryu_app,
    send_stamped_frames,
)
from leoroute import Result, emulate, load_scenario

_KEPT = Path(sys.prefix, "releases")
_FAUCET = "faucet==1.10.11"
_PING = {"kind": "ping", "from": "A", "to": "B"}


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def outside_delay() -> Rows:
    """Pings from Paris to Tokyo 50 times a second on `iridium`, with the orbits still: under `sr`,
    and under `examples/contact_plan_app.py`, which takes the same path. The figure is the
    difference of the median round trips, over the hops there and back.

    Then each station's host sends 100 frames, which an app receives as packet-ins. A delay runs
    from the host's sending to the app's handler, so it includes the switch's and Ryu's own work.
    The light time from the ground centre is networkx's.
    """
    keys = {"time_scale": 0, "duration_s": 6, "traffic": [{**_PING, **ROUTE, "rate_pps": 50}]}
    schemes = "sr", str(DOCS.parent / "examples/contact_plan_app.py")
    runs = [emulate(load_scenario("iridium", keys | {"routing": {"scheme": s}})) for s in schemes]
    ours, theirs = (run.paths[-1].path for run in runs)
    assert ours == theirs, "the paths differ"
    ours_ms, theirs_ms = (run.traffic[0].delay_ms.p50 for run in runs)
    extra_ms = (theirs_ms - ours_ms) / (2 * (len(ours) - 1))
    figure = judged(f"{extra_ms:+.2f} ms", abs(extra_ms) <= 0.5) + overload(*runs)
    yield "Round trip under an app, against `sr`'s", "0.5 ms a hop", figure

    with _scratch() as folder:
        keys = {"time_scale": 0, "traffic": [], "routing": observed(notes := folder / "notes")}
        scenario = load_scenario("iridium", keys)
        names = [station.name for station in scenario.ground.stations]

        def script(net: Any) -> None:
            for name in names:
                send_stamped_frames(net, name, 100)
            net.wait_until(net.now() + 0.5)

        emulate(scenario, script=script)
        delays_ms = [packet_in_delays_ms(notes, name) for name in names]
    late_ms = np.subtract(delays_ms, [[light_time_ms(scenario, "Paris", name)] for name in names])
    assert late_ms.min() >= 0, "a packet-in was faster than light"
    figure = " and ".join(
        judged(f"{ms:.1f} ms", ms <= 2) for ms in np.percentile(late_ms, (50, 99))
    )
    yield "A packet-in's delay above light time: median, p99", "2 ms", figure


def outside_programs() -> Rows:
    """Runs other people's programs, unchanged. The tests do the same for Ryu's `simple_switch` and
    `ofctl_rest`.

    Ryu's `simple_switch_stp_13` runs a ring of six satellites. After 40 s for its tree, a ping
    starts, and 5 s later a link on its path is cut. Spanning tree needs up to 50 s to open another.

    Ryu's `rest_topology` gets 20 s to find Iridium's links. Its list is compared with the contact
    plan at the start, and in the first quiet time after a link has ended and another has begun.

    Debian's `ovs-testcontroller` and Faucet, with one VLAN, each run a line of four satellites.
    Both are fetched into the virtual environment's folder, and are not installed.
    """
    with _scratch() as folder:
        yield _spanning_tree(folder)
        yield _topology()
        keys = line_keys(folder) | {"duration_s": 10, "traffic": [_PING]}
        for name, command, settle_s in (
            ("`ovs-testcontroller`", _test_controller(), 1),
            ("Faucet", _faucet(folder), 5),
        ):
            scenario = load_scenario(None, keys)
            ping = emulate(scenario, controller_command=command, settle_s=settle_s).traffic[0]
            figure = judged(f"{ping.received} of {ping.sent}", ping.received >= 0.9 * ping.sent)
            yield f"Pings under {name}", "90 %", figure


def _spanning_tree(folder: Path) -> tuple[str, str, str]:
    keys = line_keys(folder, 6, is_ring=True) | {"duration_s": 65, "traffic": [_PING]}
    keys["routing"] = {"scheme": ryu_app("simple_switch_stp_13")}
    keys["failures"] = [{"at_s": 5, "on_path": ["A", "B"]}]
    result = emulate(load_scenario(None, keys), settle_s=40)
    (ping,), cut = result.traffic, set(result.events[0].link)
    last = result.paths[-1]
    is_back = last.delivered and cut not in map(set, pairwise(last.path)) and not _storm(result)
    figure = judged(f"after {ping.max_gap_ms / 1e3:.0f} s", is_back)
    return "`simple_switch_stp_13`: a ring carries ping again after a cut", "it does", figure


def _storm(result: Result) -> bool:
    return any(text.startswith("broadcast storm") for text in result.warnings)


def _topology() -> tuple[str, str, str]:
    def compare(net: Any) -> tuple[int, int]:
        """How many directions of links there are, and how many are missing or should not be."""
        with urlopen("http://127.0.0.1:8080/v1.0/topology/links") as reply:
            listed = {
                tuple(
                    int(link[end][key], 16) for end in ("src", "dst") for key in ("dpid", "port_no")
                )
                for link in json.load(reply)
            }
        wires = [(w.a + 1, w.a_port, w.b + 1, w.b_port) for w in net.plan.wires_at(net.now())]
        planned = {*wires, *((*wire[2:], *wire[:2]) for wire in wires)}
        return len(planned), len(listed ^ planned)

    def script(net: Any) -> list[tuple[int, int]]:
        first, changes = compare(net), net.plan.changes()
        seen = set()
        for (t_s, up, _), (next_s, _, _) in pairwise(changes):
            seen.add(up)
            if len(seen) == 2 and next_s - t_s > 2:
                net.wait_until(t_s + 1.5)
                return [first, compare(net)]
        raise AssertionError("the plan has no quiet time")

    keys = {"time_scale": 5, "traffic": [], "routing": {"scheme": ryu_app("rest_topology")}}
    counts = emulate(load_scenario("iridium", keys), script=script, settle_s=20).script_value
    figure = ", then ".join(f"{wrong} of {links}" for links, wrong in counts)
    is_exact = not any(wrong for _, wrong in counts)
    return "`rest_topology`: wrong links, before and after handovers", "0", judged(figure, is_exact)


def _test_controller() -> str:
    if not (root := _KEPT / "testcontroller").exists():
        libraries = "openvswitch-common", "libssl3", "libcap-ng0"
        unpack = DOCS.parent / "scripts/unpack-debian"
        subprocess.run(
            [unpack, "bookworm", root, "openvswitch-testcontroller", *libraries], check=True
        )
    return f"{root}/usr/bin/ovs-testcontroller ptcp:{{port}}:127.0.0.1"


def _faucet(folder: Path) -> str:
    """Faucet's settings name every port of the line's four satellites and two stations."""
    if not (program := _KEPT / "faucet/bin/faucet").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", program.parents[1]], check=True)
        subprocess.run([program.with_name("pip"), "install", "--quiet", _FAUCET], check=True)
    ports = dict.fromkeys((1, 2, 3, 4), (1, 2)) | dict.fromkeys((5, 6), (1, 99))
    switches = {
        f"dp{dpid}": {
            "dp_id": dpid,
            "hardware": "Open vSwitch",
            "interfaces": {f"p{n}": {"number": n, "native_vlan": "all"} for n in own},
        }
        for dpid, own in ports.items()
    }
    (settings := folder / "faucet.yaml").write_text(
        json.dumps({"vlans": {"all": {"vid": 1}}, "dps": switches})
    )
    variables = f"FAUCET_CONFIG={settings} FAUCET_LOG=STDERR FAUCET_EXCEPTION_LOG=STDERR"
    return f"{variables} PATH={program.parent}:$PATH faucet --ryu-ofp-tcp-listen-port={{port}}"

"""FRRouting gets the same links as our own schemes, in its old version and in a new one."""

import os
import signal
import time
from pathlib import Path

import pytest

from leoroute.engines.ovs import frr
from tests.support.releases import folder_with
from tests.support.scenarios import flow, grid
from tests.switches.support import route, run

pytestmark = pytest.mark.switches

KEYS = {**grid(4, 6, 5000), "ground": {"policy": "highest"}, "routing": {"scheme": "frrouting"}}


def test_a_full_queue_holds_up_neither_bfd_nor_ospf_and_a_false_alarm_is_counted():
    def script(net):
        path = route(net)
        net.wait_until(4)
        alarms = net.counts["false_alarms"]
        router = net.fabric.shards[net.number_of(path[1])].folder
        os.kill(bfdd := int((router / "bfdd.pid").read_text()), signal.SIGSTOP)
        time.sleep(1.5)
        os.kill(bfdd, signal.SIGCONT)
        return alarms, net.counts["false_alarms"]

    # The queue holds 2 s, which is past BFD's three intervals and OSPF's dead interval.
    links = {"rate_mbps": 0.4, "queue_packets": 100, "bfd_interval_ms": 300}
    traffic = [flow("udp", rate_pps=200, size_bytes=958, start_s=0.5, for_s=1.5)]
    result = run(script, **KEYS | {"links": links}, duration_s=5, traffic=traffic)
    under_load, after_the_stall = result.script_value
    assert (under_load, result.traffic[0].black_hole_s) == (0, 0)
    assert result.traffic[0].delay_ms.p99 > 1900
    assert after_the_stall >= 1


def test_frrouting_10_routes_and_keeps_its_state_inside_the_run(monkeypatch):
    def state():
        return {file: file.stat().st_mtime_ns for file in Path("/var/lib").glob("frr/**/*")}

    def script(net):
        net.wait_until(2)
        return net.fabric._ask(0, "ospfd", "show version")

    programs = [f"usr/lib/frr/{name}" for name in ("zebra", "ospfd", "bfdd")]
    monkeypatch.setattr(frr, "FRR_FOLDER", folder_with("trixie", "frr", programs))
    before = Path("/var/lib/frr").exists(), state()
    keys = {"links": {"bfd_interval_ms": 300}, "traffic": [flow("ping")], "duration_s": 2}
    result = run(script, **KEYS | keys)
    assert "FRRouting 10." in result.script_value
    assert (result.traffic[0].sent, result.traffic[0].lost) == (20, 0)
    assert (Path("/var/lib/frr").exists(), state()) == before

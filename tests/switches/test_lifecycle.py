"""The commands as a user types them, and what they leave on the machine."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
import uuid
import zipfile
from pathlib import Path
from shutil import copytree, ignore_patterns

import pytest

from leoroute import LeorouteError, load_scenario, simulate
from tests.support.scenarios import LEOROUTE, ROOT, json_of, leoroute, users_environment
from tests.switches.support import SMALL, eventually, run
from topologies.formats.scenario.files import as_table, as_toml

pytestmark = pytest.mark.switches


@pytest.fixture
def small(tmp_path):
    def write(**keys):
        file = tmp_path / "small.toml"
        file.write_text(as_toml({"preset": "iridium", "time_scale": 0, **SMALL, **keys}))
        return file

    return write


@pytest.fixture
def traces(monkeypatch):
    """Processes that inherit a mark from this test, and the machine's devices, mounts and files."""
    mark = uuid.uuid4().hex
    monkeypatch.setenv("LEOROUTE_TEST_MARK", mark)

    def is_marked(process):
        try:
            return mark.encode() in (process / "environ").read_bytes()
        except OSError:
            return False

    def look():
        return {
            "processes": [p.name for p in Path("/proc").glob("[0-9]*") if is_marked(p)],
            "interfaces": socket.if_nameindex(),
            "mounts": Path("/proc/mounts").read_text(),
            "files": sorted([*Path("/run").iterdir(), *Path("/run/lock").iterdir()]),
        }

    return look


def start(scenario, *options):
    command = [*LEOROUTE, "run", str(scenario), *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A shell starts its background jobs with SIGINT ignored, and these tests may be one.
    command = ["env", "--default-signal=INT", *command]
    return subprocess.Popen(command, text=True, start_new_session=True, **pipes)


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    source = copytree(
        ROOT, tmp_path / "source", ignore=ignore_patterns(".*", "out", "build", "*.egg-info")
    )
    build = ["wheel", "--quiet", "--no-deps", "--no-build-isolation", "-w", tmp_path, source]
    subprocess.run([sys.executable, "-m", "pip", *build], check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    options = {"cwd": tmp_path, "env": users_environment(PYTHONPATH=str(site))}
    where = [sys.executable, "-c", "import topologies; print(topologies.__file__)"]
    assert subprocess.check_output(where, text=True, **options).startswith(str(site))

    done = leoroute("run", "demo", "--out", "out", **options)
    assert done.returncode == 0, done.stderr
    assert "satellite s4_10 failed" in done.stdout
    assert "the scenario caps it at 5 Mbit/s" in done.stdout
    assert done.stderr.endswith("open out/report.html\n")
    result = json.loads((tmp_path / "out/result.json").read_text())
    kinds = [event["kind"] for event in result["events"] if event["kind"] != "handover"]
    assert kinds[:3] == ["link_down", "link_up", "satellite_down"]
    ping, udp, iperf = result["traffic"]
    for traffic in (ping, udp):
        assert traffic["received"] > 0.9 * traffic["sent"]
        assert traffic["delay_ms"]["mean"] > traffic["model_delay_ms"]
    assert min(iperf["mbps_each_second"][-3:]) > 0
    with (tmp_path / "out/packets.csv").open() as file:
        lost_s = [
            float(r["sent_s"])
            for r in csv.DictReader(file)
            if r["traffic"] == "1" and not r["delay_ms"]
        ]
    assert len(lost_s) == udp["lost"]
    assert {round(t_s) for t_s in lost_s} >= {4, 10}, "both failures should be on the path"
    assert as_table(load_scenario(tmp_path / "out/scenario.toml")) == as_table(
        load_scenario("demo")
    )


def test_the_prompt_pings_cuts_traces_and_runs_programs(small, tmp_path):
    typed = ["pingall", "link s0_0 s0_1 down", "New_York ping -c1 Tokyo", "s0_0 ip link", "pingall"]
    typed += [
        "fail s1_1",
        "restore s1_1",
        "fail s1_77",
        "domains",
        "sh sleep 1",
        'trace Paris "New York"',
    ]
    scenario = small()
    uplink = ",".join(simulate(load_scenario(scenario)).paths[0].path[:2])
    options = "--cli", "--json", "--pcap", uplink, "--out", tmp_path / "out"
    done = leoroute("run", scenario, *options, input="\n".join([*typed, "exit"]))
    kinds = [
        event["kind"] for event in json_of(done)["events"] if event["kind"].endswith(("up", "down"))
    ]
    assert kinds == ["link_down", "satellite_down", "satellite_up"]
    assert done.stderr.count("0% dropped (12/12 received)") == 2
    for words in (
        "bytes from 10.0.0.4",
        "s0_0-eth1: <NO-CARRIER",
        "unknown satellite 's1_77'",
        "forwarding",
        "1002 (station New York)",
    ):
        assert words in done.stderr
    (capture,) = (tmp_path / "out").glob("*.pcap")
    decoded = subprocess.check_output(["tcpdump", "-nr", "-"], input=capture.read_bytes()).decode()
    assert "MPLS (label 1001" in decoded
    assert "ICMP echo request" in decoded


def test_two_runs_coexist_and_leave_nothing(small, traces):
    before, tiny = traces(), {"planes": 1, "per_plane": 6, "phase": 0, "altitude_km": 8000}
    scenario = small(duration_s=3, constellation=tiny, epoch="2000-01-01T06:00:00Z")
    for process in [start(scenario, "--json"), start(scenario, "--json")]:
        (ping,) = json.loads(process.communicate()[0])["traffic"]
        assert ping["received"] == ping["sent"] > 20
    assert traces() == before


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_leaves_nothing(small, traces, blow):
    before = traces()
    process = start(small(duration_s=100))
    assert any("running" in line for line in process.stderr)
    assert len(traces()["processes"]) > 50
    (os.killpg if blow == signal.SIGINT else os.kill)(process.pid, blow)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode
    eventually(lambda: traces() == before)


def test_a_crashed_controller_is_an_error_and_leaves_nothing(traces):
    def script(net):
        net.control._process.kill()
        net.wait_until(30)

    before = traces()
    with pytest.raises(LeorouteError, match="the controller ended with status -9"):
        run(script, **SMALL)
    assert traces() == before

"""Real hosts on model switches."""

import json
import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from shutil import copytree

import numpy as np
import pytest
from numba.core.caching import UserProvidedCacheLocator

from flows.switch.ovs_text import parse_rules
from leoroute import LeorouteError, load_scenario, simulate
from leoroute.dataplane import tables
from tests.support.scenarios import LEOROUTE, flow, json_of, leoroute, users_environment
from tests.switches.support import SMALL, eventually, is_on_bypass, run
from topologies.formats.scenario.files import as_toml

pytestmark = pytest.mark.switches
CUT = {"at_s": 1, "on_path": ["Paris", "Tokyo"]}


def written(folder, **keys):
    (file := folder / "s.toml").write_text(
        as_toml({"preset": "iridium", "time_scale": 0, "duration_s": 1, **SMALL, **keys})
    )
    return file


def test_both_kinds_of_switch_give_the_same_rules_paths_and_labels_through_a_cut():
    def script(net):
        held = [parse_rules(**net.fabric.rules(node)) for node in range(len(net.switches))]
        rules = [
            ({f._replace(match=frozenset(f.match)) for f in each.flows.values()}, each.groups)
            for each in held
        ]
        before = net.trace("Paris", "Tokyo")
        net["c0"].stop()
        net.fail(*before[2][:2])
        during = eventually(lambda: net.trace("Paris", "Tokyo", timeout_s=0.5))
        net["c0"].start()
        eventually(lambda: (hops := net.trace("Paris", "Tokyo")) and not is_on_bypass(hops))
        net.wait_until(net.now() + 3)
        return before, during, net.trace("Paris", "Tokyo"), rules

    real, model = (run(script, switches=kind, **SMALL) for kind in ("ovs", "model"))
    assert model.script_value[:3] == real.script_value[:3]
    assert model.script_value[3] == real.script_value[3]
    assert model.script_value[0] != model.script_value[1]
    assert (real.emulation.switches, model.emulation.switches) == ("ovs", "model")


@pytest.mark.parametrize("scheme", ["sr", "xy", "ospf-sur"])
def test_packets_take_the_simulators_paths_and_no_less_than_its_time(scheme):
    shell = {"pattern": "delta", "planes": 6, "per_plane": 8, "phase": 1, "inclination_deg": 53}
    result = run(
        switches="model",
        constellation={**shell, "altitude_km": 2000},
        links={"polar_cutoff_deg": 90},
        routing={"scheme": scheme},
        duration_s=2,
        traffic=[flow("udp", rate_pps=200)],
        failures=[CUT],
    )
    exact = simulate(result.scenario)
    assert [result.paths[n].path for n in (0, -1)] == [exact.paths[n].path for n in (0, -1)]
    assert result.paths[0].path != result.paths[-1].path
    real_s, exact_s = (one.packets(0).delays_s for one in (result, exact))
    assert np.isfinite(real_s[:100]).all()
    assert np.isfinite(real_s[-40:]).all()
    assert real_s[:100].min() >= exact_s[0] - 1e-6
    assert result.traffic[0].lost > 0


def test_no_packet_arrives_early_however_often_the_forwarder_is_paused():
    def script(net):
        while net.now() < 3:
            for order in (signal.SIGSTOP, signal.SIGCONT):
                os.kill(net.control.data.forwarder.pid, order)
                time.sleep(0.00005)

    traffic = [flow("udp", rate_pps=20_000)]
    result = run(script, switches="model", duration_s=3, traffic=traffic, **SMALL)
    exact_s = simulate(result.scenario).packets(0).delays_s[0]
    assert np.nanmin(result.packets(0).delays_s) >= exact_s - 1e-6


def test_a_plane_that_flaps_and_replayed_outages_meet_real_packets(tmp_path):
    rows = (f"{n / 10},{'' if 5 <= n < 10 else 200}\n" for n in range(30))
    (file := tmp_path / "pings.csv").write_text("time,rtt_ms\n" + "".join(rows))
    result = run(
        switches="model",
        duration_s=2,
        constellation=SMALL["constellation"],
        ground=SMALL["ground"] | {"access": {"delay_trace": str(file), "replay_loss": True}},
        traffic=[flow("udp", rate_pps=100)],
        failures=[{"at_s": 1.2, "for_s": 0.2, "every_s": 0.4, "plane": 3}],
    )
    simulated = simulate(result.scenario)
    assert result.outages == simulated.outages != []
    assert result.traffic[0].losses["access"] >= 45


def test_detect_ms_delays_the_backup():
    keys = {"duration_s": 2, "traffic": [flow("udp", rate_pps=200)], "failures": [CUT], **SMALL}
    result = run(switches="model", links={"detect_ms": 300}, **keys)
    # Real packets show when they were last dropped, which a busy machine can only put off.
    assert result.events[0].repair_ms >= simulate(result.scenario).events[0].repair_ms == 300
    assert result.traffic[0].lost > 0


def test_a_busy_control_plane_stalls_no_frame():
    def script(net):
        with net.runner.paused():
            return net["Paris"].cmd("ping -c3 -i0.2 Tokyo")

    result = run(script, switches="model", traffic=[flow("ping", for_s=0.1)], **SMALL)
    assert "3 received" in result.script_value


def test_moving_orbits_lose_nothing():
    keys = {"time_scale": 100, "duration_s": 6, "ground": {"min_elevation_deg": 0}}
    result = run(switches="model", traffic=[flow("udp", rate_pps=200)], **keys)
    assert len({tuple(path.path) for path in result.paths}) > 2
    assert (result.traffic[0].sent, result.traffic[0].lost) == (1200, 0)


def test_no_frame_waits_for_python_when_the_rules_change_after_a_quiet_time():
    def script(net):
        forwarder, waited = net.control.data.forwarder, []
        inject, first = forwarder.inject, net.trace("Paris", "Tokyo")
        forwarder.inject = lambda *values: (waited.append(values[-1]), inject(*values))
        eventually(lambda: net.trace("Paris", "Tokyo") != first, patience_s=30)
        return net.now(), sum(map(bool, waited))

    result = run(script, switches="model", time_scale=2, duration_s=30, traffic=[flow("udp")])
    changed_s, frames = result.script_value
    assert changed_s > 3
    assert frames == 0


def test_the_prompt_and_a_capture(tmp_path):
    scenario = written(tmp_path)
    model = simulate(load_scenario(scenario, {"traffic": [flow("ping")]}))
    uplink = ",".join(model.paths[0].path[:2])
    typed = ["pingall", "fail s1_1", "restore s1_1", 'trace Paris "New York"', "dpctl dump-flows"]
    options = "--switches=model", "--cli", "--json", "--pcap", uplink, "--out", tmp_path / "out"
    done = leoroute("run", scenario, *options, input="\n".join(typed))
    assert [event["kind"] for event in json_of(done)["events"]] == [
        "satellite_down",
        "satellite_up",
    ]
    for words in ("0% dropped (12/12 received)", "1002 (station New York)", "push_mpls"):
        assert words in done.stderr
    (capture,) = (tmp_path / "out").glob("*.pcap")
    decoded = subprocess.check_output(["tcpdump", "-nr", "-"], input=capture.read_bytes()).decode()
    assert "MPLS (label 1003" in decoded
    assert "10.0.0.1 > 10.0.0.4: ICMP echo request" in decoded


@pytest.fixture
def compiled_code():
    """A copy of what set-up compiled, since Numba reads only a cache that it may also write."""
    with tempfile.TemporaryDirectory() as folder:
        name = UserProvidedCacheLocator.get_suitable_cache_subpath(tables.__file__)
        copytree(Path(tables.__cached__).parent, Path(folder, name))
        subprocess.run(["chown", "-R", "65534:65534", folder], check=True)
        yield folder


def test_it_needs_no_root(compiled_code):
    env = users_environment(HOME="/nonexistent", NUMBA_CACHE_DIR=compiled_code)

    def run_as(user, command):
        options = {"cwd": "/", "env": env, "text": True}
        return subprocess.run([*user, *command], capture_output=True, check=False, **options)

    as_user = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
    probe = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--mount-proc", "true"]
    if run_as(as_user, [*LEOROUTE, "--version"]).returncode:
        # Only its owner can read this checkout. This user owns the files, and has no rights.
        as_user = ["unshare", "--user", "--map-user=1000", "--map-group=1000"]
    command = [*LEOROUTE, "run", "iridium", "--duration=1", "--switches=model", "--json"]
    done = run_as(as_user, command)
    if run_as(as_user, probe).returncode:
        assert "make namespaces" in done.stderr or done.stderr.startswith("unshare:")
        pytest.skip("this machine does not let users make namespaces")
    assert done.returncode == 0, done.stderr
    (ping,) = json.loads(done.stdout)["traffic"]
    assert ping["received"] == ping["sent"] > 0


def test_a_dead_forwarding_process_is_an_error():
    def script(net):
        os.kill(net.control.data.forwarder.pid, signal.SIGKILL)
        net.wait_until(30)

    with pytest.raises(LeorouteError, match="forwards the frames has died"):
        run(script, switches="model", **SMALL)


def test_compare_runs_on_them(tmp_path):
    file = written(tmp_path, traffic=[flow("udp", rate_pps=100)])
    options = "--schemes=sr,ospf", "--seeds=1", "--engine=emulator", "--switches=model", "--json"
    runs = json_of(leoroute("compare", file, *options, "--out", tmp_path / "out"))["runs"]
    assert [(r["emulation"]["switches"], r["traffic"][0]["received"]) for r in runs] == [
        ("model", 100)
    ] * 2

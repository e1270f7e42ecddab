import os
import resource
import shutil
import socket
import subprocess

import networkx as nx
import pytest

from leoroute import load_scenario, snapshot
from leoroute.engines.linux.system import requirements
from leoroute.engines.ovs import budget
from tests.support.scenarios import LEOROUTE, json_of, leoroute, plan_of
from topologies.base.errors import LeorouteError


def assert_one_message(done, status, *words):
    assert (done.returncode, done.stdout) == (status, "")
    (message,) = done.stderr.splitlines()
    assert all(word in message for word in words), message


def test_init_gives_a_file_that_check_accepts_and_never_overwrites(tmp_path):
    file = tmp_path / "mine.toml"
    assert leoroute("init", "iridium", "--out", file).returncode == 0
    facts = json_of(leoroute("check", file, "--json"))
    assert [facts[key] for key in ("satellites", "planes", "stations", "links")] == [66, 6, 4, 104]
    assert_one_message(leoroute("init", "demo", "--out", file), 2, "exists already")


def test_paths_samples_from_zero_and_marks_the_unreachable(tmp_path):
    samples = json_of(leoroute("paths", "iridium", "Paris", "New York", "--step", 8, "--json"))
    assert [sample["t_s"] for sample in samples["samples"]] == [0, 8, 16]
    first = samples["samples"][0]
    assert (first["path"][0], first["path"][-1]) == ("Paris", "New York")
    assert first["rtt_ms"] > 2 * 5837 / 299.8  # the great circle
    (tmp_path / "s.toml").write_text('preset = "iridium"\n[ground]\nmin_elevation_deg = 89')
    blind = json_of(leoroute("paths", tmp_path / "s.toml", "Paris", "Tokyo", "--json"))
    assert blind["samples"][0] == {"t_s": 0, "rtt_ms": None, "path": []}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "irridium"], ["no such file", "did you mean 'iridium'"]),
        (["paths", "iridium", "Paris", "Tokio"], ["'Tokio'", "did you mean 'Tokyo'"]),
        (["paths", "iridium", "Paris", "Tokyo", "--step", "nan"], ["--step"]),
        (["run", "iridium", "--runtime", "pox"], ["ryu or os-ken"]),
        (["run", "iridium", "--out", "/dev/null/x"], ["cannot save results"]),
    ],
)
def test_bad_input_gets_one_message_and_status_2(arguments, words):
    assert_one_message(leoroute(*arguments), 2, *words)


def test_a_shell_that_the_earth_blocks_is_refused_with_the_height_it_needs(tmp_path):
    file = tmp_path / "low.toml"
    file.write_text('preset = "starlink-550"\n[constellation]\nplanes = 3\nper_plane = 3')
    assert_one_message(leoroute("run", file), 2, "raise altitude_km above 6379")


def test_a_users_scenario_in_the_output_folder_is_not_replaced(tmp_path):
    file = tmp_path / "scenario.toml"
    file.write_text('preset = "iridium"  # mine')
    assert_one_message(leoroute("run", file, "--out", tmp_path), 2, "would be replaced")
    assert file.read_text().endswith("mine")


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as other:
        port = other.getsockname()[1]
        assert_one_message(
            leoroute("controller", "iridium", "--port", port), 1, f"{port}", "--port"
        )


def test_without_root_the_message_says_sudo(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(LeorouteError, match="needs root; run the command with sudo"):
        requirements.require_emulator()


@pytest.mark.switches
@pytest.mark.no_emulation
def test_a_missing_program_is_named_with_its_package(tmp_path):
    for program in set(requirements.PROGRAMS) - {"ovs-vswitchd", "ospfd"}:
        (tmp_path / program).symlink_to(shutil.which(program))
    env = os.environ | {"PATH": str(tmp_path)}
    words = "ovs-vswitchd", "apt-get install openvswitch-switch"
    assert_one_message(leoroute("run", "demo", env=env), 1, *words)
    doctor = leoroute("doctor", env=env)
    assert doctor.returncode == 1
    assert all(word in doctor.stdout for word in words)
    assert json_of(leoroute("doctor", "--json"))["ok"]


def test_station_names_reach_mininet_as_plain_distinct_words():
    names = ["São Paulo", "Sao-Paulo", "$(touch x); y", "東京", "gs0", "-rf", "9"]
    stations = [{"name": name, "lat": 0, "lon": 0} for name in names]
    hosts = plan_of("iridium", ground={"stations": stations}).constellation.hosts
    names = [host.name for host in hosts.values()]
    assert names == [
        "Sao_Paulo",
        "Sao_Paulo_",
        "touch_x_y",
        "h3",
        "gs0_",
        "rf",
        "h6",
    ]


def test_contacts_domains_and_verify_answer_as_documented():
    contacts = json_of(leoroute("contacts", "iridium", "--json"))["contacts"]
    assert contacts[0] == {
        "node": "s0_0",
        "interface": 1,
        "peer": "s0_1",
        "start_s": 0,
        "end_s": 20,
    }
    assert leoroute("contacts", "iridium").stdout.count("\n") == len(contacts) + 1
    formed = json_of(leoroute("domains", "teledesic", "--json"))
    assert (len(formed["domains"]), formed["unassigned"]) == (12, [])
    assert json_of(leoroute("verify", "iridium", "--failures", 1, "--json"))["guaranteed"] == 1
    baseline = leoroute("verify", "iridium", "--failures", 1, "--scheme", "sr-central")
    assert (baseline.returncode, "[[failures]]" in baseline.stdout) == (1, True)
    assert_one_message(
        leoroute("verify", "starlink-1600", "--failures", 1, "--scheme", "xy"), 2, "static"
    )
    assert_one_message(leoroute("verify", "iridium"), 2, "either --failures K or --transitions")


def test_a_snapshot_is_the_same_as_a_graph_graphml_and_geojson():
    graph = snapshot(load_scenario("iridium"), 10)
    assert nx.utils.edges_equal(
        nx.parse_graphml(leoroute("export", "iridium", "--at", 10).stdout).edges(data=True),
        graph.edges(data=True),
    )
    (sample,) = json_of(leoroute("paths", "iridium", "s0_0", "s0_5", "--step", 10, "--json"))[
        "samples"
    ][1:]
    assert 2 * nx.path_weight(graph, sample["path"], "delay_ms") == pytest.approx(sample["rtt_ms"])
    features = json_of(leoroute("export", "iridium", "--at", 10, "--format", "geojson"))["features"]
    assert len(features) == len(graph) + len(graph.edges)
    assert features[66]["geometry"] == {"type": "Point", "coordinates": [2.35, 48.85]}
    lines = [
        f["geometry"]["coordinates"] for f in features if f["geometry"]["type"] == "LineString"
    ]
    assert max(abs(a[0] - b[0]) for a, b in lines) <= 180


def test_a_scenario_file_cannot_make_us_run_code(tmp_path):
    (tmp_path / "mine.py").write_text("raise SystemExit('it ran')")
    (tmp_path / "s.toml").write_text('preset = "iridium"\nrouting.scheme = "mine.py"')
    assert_one_message(leoroute("check", "s.toml", cwd=tmp_path), 2, "unknown scheme")
    (tmp_path / "mine.py").write_text("\n1 / 0")
    done = leoroute("simulate", "iridium", "--scheme", "mine.py", cwd=tmp_path)
    assert_one_message(done, 2, "mine.py, line 2: ZeroDivisionError")


def test_an_emulation_that_cannot_fit_is_refused_at_once(monkeypatch):
    plan = plan_of("starlink-1600", duration_s=1)
    monkeypatch.setattr(budget, "_available_mb", lambda: 4000)
    with pytest.raises(LeorouteError, match=r"GB of memory, and 4\.0 GB is available"):
        budget.require_room(plan.constellation, sum(map(len, plan.ports)))
    monkeypatch.setattr(budget, "_available_mb", lambda: 1e6)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024, 4096))
    with pytest.raises(LeorouteError, match="file descriptors, and the limit is 4,096"):
        budget.require_room(plan.constellation, sum(map(len, plan.ports)))


def test_the_result_is_saved_although_nobody_reads_the_summary(tmp_path):
    command = [*LEOROUTE, "simulate", "iridium", "--duration=1", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert (process.returncode, (tmp_path / "report.html").exists()) == (0, True)

import os
import shutil
import socket

import pytest

from leoroute.emulator.system import requirements
from tests.support.scenarios import json_of, leoroute, plan_of
from topologies.errors import LeorouteError
from topologies.mininet_topo import host_names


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
def test_a_missing_program_is_named_with_its_package(tmp_path):
    for program in set(requirements.PROGRAMS) - {"ovs-vswitchd"}:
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
    hosts = host_names(plan_of("iridium", ground={"stations": stations}).sky)
    assert [*hosts.values()] == ["Sao_Paulo", "Sao_Paulo_", "touch_x_y", "h3", "gs0_", "rf", "h6"]

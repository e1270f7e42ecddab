"""Set-up, `doctor`, and programs in other versions than this machine's."""

import os
import runpy
import socket
import subprocess
from unittest.mock import Mock

import pytest

from leoroute import InputError, load_scenario
from leoroute.dataplane.tables import compiled
from leoroute.engines.linux.system import linux
from leoroute.engines.linux.system.sandbox import run_isolated
from leoroute.engines.ovs.frr import RouterFabric, bfdd_options
from leoroute.preflight.study import Study
from tests.support.scenarios import ROOT, grid, leoroute, plan_of


def program(folder, name, text):
    (file := folder / name).write_text(f"#!/bin/sh\n{text}\n")
    file.chmod(0o755)
    return file


@pytest.mark.parametrize(("status", "verdict"), [(0, "turned"), (1, "could not turn")])
def test_only_new_services_of_the_programs_that_we_run_are_turned_off(tmp_path, status, verdict):
    (tmp_path / "state").write_text("installed frr\nconfig-files iperf3\n")
    program(tmp_path, "id", "echo 0")
    program(tmp_path, "apt-get", 'echo "installed iperf3\ninstalled uuid-runtime" >>state')
    listing = 'shift; for p; do echo "/lib/systemd/system/$p.service\n/etc/init.d/$p"; done'
    program(tmp_path, "dpkg-query", f'if [ "$1" = -W ]; then cat state; else {listing}; fi')
    for name in ("systemctl", "service"):
        program(tmp_path, name, f'echo {name} "$@" >>calls; exit {status}')
    options = {"cwd": tmp_path, "env": {"PATH": f"{tmp_path}:/usr/bin:/bin"}, "text": True}
    command = [ROOT / "scripts/install-packages", "frr", "iperf3"]
    first, again = (subprocess.run(command, capture_output=True, **options) for _ in range(2))
    assert (first.returncode, again.returncode, again.stderr) == (0, 0, "")
    assert first.stderr.partition(";")[0].splitlines() == [
        "setup: installed the system packages iperf3 uuid-runtime",
        f"setup: {verdict} off the new service iperf3",
    ]
    assert (tmp_path / "calls").read_text().splitlines() == [
        "service iperf3 stop",
        "systemctl --quiet disable iperf3",
    ]


def test_doctor_finds_a_controller_that_is_installed_and_cannot_start(tmp_path):
    (tmp_path / "eventlet.py").write_text("import cgi_or_the_like")
    done = leoroute("doctor", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 1
    assert "does not start (ModuleNotFoundError: No module named 'cgi_or_the_like')" in done.stdout


@pytest.mark.parametrize(("usage", "count"), [("--bfdctl  --dplaneaddr", 2), ("--dplaneaddr", 1)])
def test_bfdd_gets_a_control_socket_only_if_it_knows_the_option(tmp_path, usage, count):
    options = bfdd_options(program(tmp_path, "bfdd", f"echo ' {usage}'"), tmp_path)
    assert options == [f"--config_file={tmp_path}/bfdd.conf", f"--bfdctl={tmp_path}/bfd"][:count]


def test_a_bfd_interval_that_frrouting_cannot_keep_is_refused():
    keys = {"routing": {"scheme": "frrouting"}}
    Study(load_scenario("iridium", keys | {"links": {"bfd_interval_ms": 10}}))
    with pytest.raises(InputError, match="is 9, and FRRouting's least is 10"):
        Study(load_scenario("iridium", keys | {"links": {"bfd_interval_ms": 9}}))


@pytest.mark.switches
@pytest.mark.no_emulation
def test_a_router_that_finds_no_neighbour_is_named(tmp_path):
    plan = plan_of("iridium", **grid(), routing={"scheme": "frrouting"})
    routers = RouterFabric(plan, tmp_path)  # whose daemons are never started
    assert not routers.is_converged()
    assert f"did not converge in time: {routers.names[-1]} still" in routers.why_unconverged()


def test_code_is_compiled_although_no_folder_can_keep_it(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("def twice(n):\n    return 2 * n\n")
    monkeypatch.setattr(os, "makedirs", Mock(side_effect=PermissionError))
    twice = compiled(runpy.run_path(str(tmp_path / "mine.py"))["twice"])
    assert twice(21) == 42
    assert (len(twice.signatures), twice.stats.cache_path) == (1, None)


@pytest.mark.switches
@pytest.mark.no_emulation
def test_unread_frames_are_found_behind_any_number_of_ports():
    def unread():
        namespace, others = linux.NetworkNamespace(), []
        with namespace.entered():
            linux.ip(["link set lo up"])
            for _ in range(201):
                others.append(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
            others[-1].bind(("lo", 0x88B5))
            before = namespace.unread_bytes(1)
            others[-1].send(bytes(12) + b"\x88\xb5" + bytes(1000))
            others[-1].recv(1, socket.MSG_PEEK)
            return before, namespace.unread_bytes(1)

    before, after = run_isolated(unread)
    assert before == 0
    assert after > 1000

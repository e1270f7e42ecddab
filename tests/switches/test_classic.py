"""The two-terminal way: the real ryu-manager, and stock mn.

Stock mn is given namespaces of its own, with a private /tmp and /run, as its clean-up is global.
"""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from leoroute.engines.linux.system import linux
from leoroute.engines.linux.system.sandbox import run_isolated
from tests.support.scenarios import LEOROUTE, ROOT, plan_of
from tests.switches.support import SMALL, eventually
from topologies.formats.scenario.files import as_toml

pytestmark = pytest.mark.switches

BIN = Path(sys.executable).parent
SCENARIO = "/tmp/small.toml"


def make_private_folders():
    os.chdir(ROOT)
    linux.mount("tmpfs", "/tmp")
    linux.mount("tmpfs", "/run")
    if not ROOT.exists():  # the checkout itself was under /tmp
        ROOT.mkdir(parents=True)
        linux.call(["mount", "--no-canonicalize", "--bind", "/proc/self/cwd", str(ROOT)])
    Path(SCENARIO).write_text(as_toml({"preset": "iridium", **SMALL}))


def start_mn(mn):
    options = [
        "--custom",
        "leoroute/mn_custom.py",
        "--topo",
        f"leo,{SCENARIO}",
        "--controller",
        "remote",
    ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen([mn, *options], text=True, env=os.environ | {"HOME": "/tmp"}, **pipes)


def test_pingall_works_before_and_after_links_go_down():
    plan = plan_of("iridium", **SMALL)
    names = plan.constellation.names
    tokyo = next(w.a for w in plan.wires_at(0) if names[w.b] == "Tokyo")
    cuts = [w for w in plan.constellation.wires if tokyo in w.link and w in plan.wires_at(0)][:-1]

    def two_terminals():
        make_private_folders()
        with Path("/tmp/log").open("w") as log:
            env = os.environ | {"LEOROUTE_SCENARIO": SCENARIO}
            subprocess.Popen([BIN / "ryu-manager", "controller.app"], env=env, stderr=log)
        eventually(lambda: "0100007F:19FD 00000000:0000 0A" in Path("/proc/net/tcp").read_text())
        typed = "".join(f"link {names[w.a]} {names[w.b]} down\nsh sleep 1\n" for w in cuts)
        output = start_mn(BIN / "mn").communicate(f"pingall\n{typed}pingall\nexit\n")[0]
        return (
            output,
            Path("/tmp/log").read_text(),
            socket.if_nameindex(),
            Path("/run/leoroute").exists(),
        )

    output, log, interfaces, has_records = run_isolated(two_terminals)
    assert output.count("0% dropped (12/12 received)") == 2, output
    assert cuts
    assert f"{names[cuts[0].a]}: port {cuts[0].a_port} is down" in log
    assert [name for _, name in interfaces] == ["lo"]
    assert not has_records


def test_clean_removes_what_a_killed_mn_left_and_nothing_else():
    def interfaces():
        return {name for _, name in socket.if_nameindex()}

    def clean():
        return json.loads(linux.call([*LEOROUTE, "clean", "--json"]))["removed"]

    def kill_and_clean():
        make_private_folders()
        linux.ip(["link add s99_0-eth1 type veth peer name theirs"])
        before = interfaces()
        subprocess.Popen([*LEOROUTE, "controller", SCENARIO, "--runtime", "os-ken"])
        mn = start_mn(BIN / "mn")
        assert any("Starting CLI" in line for line in mn.stdout)
        assert clean() == []
        mn.kill()
        mn.wait()
        assert "s0_0-eth1" in clean()
        assert interfaces() == before

    run_isolated(kill_and_clean)

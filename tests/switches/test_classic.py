"""The two-terminal way: the real ryu-manager, and stock mn.

Stock mn is given namespaces of its own, with a private /tmp and /run, as its clean-up is global.
"""

import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from benchmarks.outside_setup import light_time_ms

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
    Path("/run/lock").mkdir()
    if not ROOT.exists():  # the checkout itself was under /tmp
        ROOT.mkdir(parents=True)
        linux.call(["mount", "--no-canonicalize", "--bind", "/proc/self/cwd", str(ROOT)])
    Path(SCENARIO).write_text(as_toml({"preset": "iridium", **SMALL}))


def start_mn(mn, topo=f"leo,{SCENARIO}"):
    options = [
        "--custom",
        "leoroute/mn_custom.py",
        "--topo",
        topo,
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


def at_two_terminals(app, topo, typed, **variables):
    """What `mn` and `ryu-manager` printed, and the interfaces that were left."""

    def work():
        make_private_folders()
        with Path("/tmp/log").open("w") as log:
            subprocess.Popen(
                [BIN / "ryu-manager", *app.split()], env=os.environ | variables, stderr=log
            )
        eventually(lambda: linux.is_listening(os.getpid(), 6653))
        mn = start_mn(BIN / "mn", topo)
        output = mn.communicate(typed + "exit\n")[0]
        assert mn.returncode == 0, output
        return output, Path("/tmp/log").read_text(), [name for _, name in socket.if_nameindex()]

    return run_isolated(work)


def test_under_stock_mn_the_orbits_move_and_links_have_their_delay():
    plan = plan_of("iridium", **SMALL, time_scale=20, duration_s=120)
    names = plan.constellation.names
    a, b = (names[node] for node in plan.constellation.wires[0].link)
    # The clock starts before the controller has the switches, so the wait counts from the prompt.
    times_s = [t_s for t_s, _, _ in plan.changes()]
    wait = f"net.wait_until(min(filter(net.now().__lt__, {times_s})) + 1.5)"
    now = "py f'now {net.now()}'\n"
    typed = f"{now}py {wait}\nlink {a} {b} down\npingall\npy net.iperf(seconds=1)\n{now}"
    output, log, interfaces = at_two_terminals(
        "controller.app",
        f"orbit,{SCENARIO},time_scale=20",
        typed + "py net.pingFull(net.hosts[2:])\n",
        LEOROUTE_SCENARIO=SCENARIO,
    )
    assert "0% dropped (12/12 received)" in output, output
    assert re.search(r"Results: \['[1-9]", output), output
    assert f"{a}: port {plan.constellation.wires[0].a_port} is down" in log
    least_ms = 2 * 9700 / 300  # Paris to Tokyo and back, on the great circle
    assert float(re.search(r"Paris->Tokyo: 1/1, rtt \S+ ([\d.]+)/", output)[1]) > least_ms
    from_s, until_s = map(float, re.findall(r"now ([\d.]+)", output))
    handovers = [(up, wire) for t_s, up, wire in plan.changes() if from_s < t_s < until_s - 1]
    assert handovers
    for up, wire in handovers:
        assert f"{names[wire.a]}: port {wire.a_port} is {'up' if up else 'down'}" in log
    assert interfaces == ["lo"]


def test_under_stock_mn_any_app_gets_an_ordinary_network():
    typed = "sh sleep 2\npy net['Paris'].cmd('ping -c3 -i0.2 Tokyo')\nsh cat /tmp/net\n"
    app, topo = (
        "--observe-links examples/reactive_app.py",
        f"orbit,{SCENARIO},scheme=outside,network_file=/tmp/net",
    )
    output, _, _ = at_two_terminals(app, topo, typed)
    assert '"ground_centre": "Paris"' in output
    least_ms = float(re.search(r"rtt \S+ = ([\d.]+)/", output)[1])
    assert least_ms > 2 * light_time_ms(plan_of("iridium", **SMALL).scenario, "Paris", "Tokyo") - 1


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

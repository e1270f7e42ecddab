"""The commands that need no Linux, in a Python that lacks what macOS or Windows lacks."""

import os

import pytest

from tests.support.scenarios import ROOT, leoroute

pytestmark = pytest.mark.slow

# As sitecustomize it also reaches the processes that a sweep spawns.
ELSEWHERE = """
import multiprocessing, multiprocessing.pool, multiprocessing.synchronize, os, shutil, signal
import socket, subprocess, sys, tempfile

multiprocessing.set_start_method("spawn")
for name in "fcntl grp pty pwd resource termios tty mininet os_ken ryu eventlet".split():
    sys.modules[name] = None
for name in "fork geteuid getegid chown sched_getaffinity sched_setscheduler killpg setsid".split():
    delattr(os, name)
del socket.AF_NETLINK, socket.AF_PACKET
import leoroute.platforms

leoroute.platforms.IS_LINUX = False
"""


@pytest.fixture
def elsewhere(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(ELSEWHERE)
    # Windows reads and writes files in its own code page, unless an encoding is named.
    env = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONWARNDEFAULTENCODING": "1"}

    def run(command):
        done = leoroute(*command.split(), env=env, cwd=tmp_path)
        assert "sitecustomize" not in done.stderr
        ours = [f"{ROOT}/{name}/" for name in ("topologies", "flows", "controller", "leoroute")]
        assert not any(folder in done.stderr for folder in ours), done.stderr
        return done

    return run


def test_all_but_real_packets_works(elsewhere, tmp_path):
    (tmp_path / "s.toml").write_text('preset = "demo"\nduration_s = 1')
    for command in (
        "simulate s.toml --out one",
        "report one",
        "compare s.toml --schemes sr,sr-te --seeds 1 --out two",
        "capacity s.toml",
        "verify s.toml --failures 0",
        "paths s.toml Paris Tokyo",
        "export s.toml --out s.graphml",
        "contacts s.toml --out s.csv",
        "init iridium --out mine.toml",
        "check mine.toml",
    ):
        done = elsewhere(command)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("command", ["run demo", "doctor", "verify demo --failures 0 --live"])
def test_real_packets_are_refused_in_one_line(elsewhere, command):
    done = elsewhere(command)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("leoroute: real packets need Linux")

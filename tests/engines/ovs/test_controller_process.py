"""Killing and restarting the controller hold up nothing else, and a slow restart is told."""

import os
import select
import signal
import subprocess
import threading
from types import SimpleNamespace

import pytest

from controller import launch
from leoroute import load_scenario
from leoroute.engines.ovs.controller import ControllerProcess
from leoroute.preflight.study import Study
from topologies.base.clock import Clock


@pytest.fixture
def slow(tmp_path_factory, monkeypatch):
    """A running controller, each of whose processes is gone only once `may_go` is set."""
    may_go, processes = threading.Event(), []

    class SlowToGo(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self.ended = os.pidfd_open(self.pid)
            processes.append(self)

        def wait(self, timeout=None):
            assert may_go.wait(30), "the caller was kept waiting"
            return super().wait(timeout)

    study = Study(load_scenario("iridium"))
    monkeypatch.setattr(launch, "command", lambda *_: ["sleep", "100"])
    monkeypatch.setattr(subprocess, "Popen", SlowToGo)
    # A short path, since a socket's may have only 108 bytes.
    folder = tmp_path_factory.mktemp("c")
    control = ControllerProcess(study.plan, study.pacing, "ryu", folder, Clock())
    control.launch()
    yield SimpleNamespace(control=control, may_go=may_go, processes=processes)
    may_go.set()
    for process in processes:
        process.kill()
        process.wait()
        os.close(process.ended)


def test_a_kill_is_sent_at_once_and_a_restart_waits_its_turn_without_the_caller(slow):
    slow.control.kill()
    slow.control.start()
    (first,) = slow.processes
    assert select.select([first.ended], [], [], 30)[0]
    slow.control.check()  # a process that was killed on purpose has not crashed
    assert slow.processes == [first], "its port may still be taken"

    slow.may_go.set()
    slow.control.wait()
    assert [process.poll() for process in slow.processes] == [-signal.SIGKILL, None]


def test_a_kill_also_ends_a_process_whose_start_was_still_waiting(slow):
    for order in (slow.control.kill, slow.control.start, slow.control.kill):
        order()
    slow.may_go.set()
    slow.control.wait()
    assert [process.returncode for process in slow.processes] == [-signal.SIGKILL] * 2


def test_a_restart_that_fails_is_an_error(slow, monkeypatch):
    monkeypatch.setattr(launch, "command", lambda *_: ["/no/such/program"])
    slow.may_go.set()
    slow.control.kill()
    slow.control.start()
    for ask in (slow.control.wait, slow.control.check):
        with pytest.raises(FileNotFoundError):
            ask()


@pytest.mark.parametrize("then", ["check", "kill"])
@pytest.mark.parametrize(("taken_s", "warnings"), [(4.9, 0), (5.1, 1)])
def test_a_slow_restart_is_reported_once(slow, monkeypatch, then, taken_s, warnings):
    clock = SimpleNamespace(monotonic=lambda: 100)
    monkeypatch.setattr("topologies.base.clock.time", clock)
    slow.may_go.set()
    slow.control.kill()
    slow.control.start()
    slow.control.wait()
    clock.monotonic = lambda: 100 + taken_s
    for _ in range(2):
        getattr(slow.control, then)()
        slow.control.wait()
    assert sum("took over 5 s to restart" in text for text in slow.control.problems) == warnings

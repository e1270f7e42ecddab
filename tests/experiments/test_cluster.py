"""`compare --scheduler`, on a scheduler that cannot import leoroute."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from shutil import copy

import pytest

from leoroute import LeorouteError, load_scenario
from leoroute.experiments import cluster, sweep
from tests.support.scenarios import ROOT

pytestmark = pytest.mark.slow

WITHOUT_LEOROUTE = (
    "sys.modules.update(dict.fromkeys('leoroute controller flows topologies'.split()))"
)
# The worker sees none of the client's files, as on another machine.
BLIND = "sys.addaudithook(lambda call, args: call == 'open' and 'only-here' in str(args) and 1 / 0)"
OTHER_VERSION = (
    "import importlib.metadata as m; known = m.version; "
    "m.version = lambda name: '0.0.1' if name == 'leoroute' else known(name)"
)


@contextmanager
def dask(kind, preamble, *options):
    """Gives the address that it listens on."""
    program = f"import sys; {preamble}; from distributed.cli.dask_{kind} import main; main()"
    command = [sys.executable, "-c", program, *options, "--host=127.0.0.1", "--no-dashboard"]
    command.append("--dashboard-address=127.0.0.1:0")
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd="/") as process:
        try:
            yield next(
                line.split()[-1] for line in process.stderr if " at: " in line and "tcp" in line
            )
        finally:
            process.kill()


@pytest.fixture
def scheduler():
    with dask("scheduler", WITHOUT_LEOROUTE, "--port=0") as address:
        yield address


def worker(scheduler, preamble):
    return dask("worker", preamble, scheduler, "--no-nanny", "--nthreads=1")


def test_workers_get_the_scenarios_files_and_give_what_this_machine_gives(scheduler, tmp_path):
    (folder := tmp_path / "only-here").mkdir()
    (folder / "demand.csv").write_text("from,to,rate_mbps\nParis,Tokyo,1\n")
    (file := folder / "s.toml").write_text(
        'preset = "iridium"\nduration_s = 1\ntraffic = [{ kind = "matrix", file = "demand.csv" }]'
    )
    schemes = ["sr", os.fspath(copy(ROOT / "examples/two_paths.py", folder))]
    runs = sweep.plan_runs(str(file), schemes, "simulator", 2, [])
    with worker(scheduler, BLIND):
        spread = sweep.carry_out(runs, tmp_path / "spread", scheduler, lambda _: None, print)
    local = sweep.carry_out(runs, tmp_path / "local", None, lambda _: None, print)
    for done in spread + local:
        del done["result"]["startup_s"]
    assert spread == local
    assert spread[0] != spread[1]


def test_a_cluster_without_workers_is_reported(scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_S", 0.1)
    told = []
    with pytest.raises(LeorouteError, match="has no workers; start one with `dask worker tcp"):
        list(cluster.on_cluster(scheduler, str, [load_scenario("iridium")], told.append))
    assert told == [f"{scheduler} has no workers; waiting 0.1 s for one"]


@pytest.mark.parametrize("has_worker", [False, True])
def test_a_scheduler_that_goes_away_is_reported(has_worker):
    with ExitStack() as workers, ExitStack() as running:
        address = running.enter_context(dask("scheduler", WITHOUT_LEOROUTE, "--port=0"))
        if has_worker:
            workers.enter_context(worker(address, "pass"))
        scenarios = [load_scenario("iridium")] * 500
        answers = cluster.on_cluster(address, str, scenarios, lambda _: running.close())
        with pytest.raises(LeorouteError, match=r"has gone away; .* repeat this command to resume"):
            [running.close() for _ in answers]


def test_a_worker_with_another_version_is_refused(scheduler):
    with (
        worker(scheduler, OTHER_VERSION),
        pytest.raises(LeorouteError, match=r"it needs leoroute .*, and has 0\.0\.1"),
    ):
        list(cluster.on_cluster(scheduler, str, [load_scenario("iridium")], print))

"""After any fault, a folder holds the old result or the new one, whole."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import pytest

from leoroute import InputError, load_result, save_result
from leoroute.report import saving
from tests.support.scenarios import flow, leoroute, simulated

OWN = {"notes.txt": b"mine", "availability.csv": b"mine too"}


def files_in(folder):
    return {path.name: path.is_dir() or path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def new():
    return simulated(duration_s=2, traffic=[flow("ping")])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    save_result(simulated(duration_s=1, traffic=[flow("ping")]), folder)
    for name, data in OWN.items():
        (folder / name).write_bytes(data)
    return folder


@pytest.fixture
def folder(saved, tmp_path):
    return Path(shutil.copytree(saved, tmp_path / "out"))


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(saving.figures, "traffic_figure", lambda *_: None)
    monkeypatch.setattr(saving.figures, "map_figure", lambda *_: None)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_fault_at_any_file_leaves_one_whole_result(folder, saved, new, monkeypatch, fault):
    replace = os.replace
    for step in itertools.count():
        calls = itertools.count()

        def failing(*paths, calls=calls, step=step):
            if next(calls) == step:
                raise fault
            replace(*paths)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing)
            try:
                save_result(new, folder)
                break
            except (InputError, KeyboardInterrupt) as error:
                told = " ".join([str(error), *getattr(error, "__notes__", ())])
        if (loaded := load_result(folder)).duration_s == 1:
            assert "holds what it held before" in told
            assert files_in(folder) == files_in(saved)
        else:
            assert (loaded.scenario.duration_s, len(loaded.packets(0).sent_s)) == (
                2,
                new.traffic[0].sent,
            )
            assert not any(name.startswith(".") for name in files_in(folder))
            assert OWN.items() < files_in(folder).items()
    assert step >= 8


def test_a_mix_of_two_runs_is_refused(folder):
    file = folder / "scenario.toml"
    file.write_text(file.read_text().replace("seed = 1", "seed = 2"))
    with pytest.raises(InputError, match=r"scenario\.toml"):
        load_result(folder)


@pytest.mark.slow
def test_a_run_and_a_comparison_replace_each_other_wholly(folder, saved, new):
    assert leoroute("compare", "iridium", "--seeds=1", "--out", folder).returncode == 0
    assert not {"result.json", "packets.csv", "map.svg"} & files_in(folder).keys()
    save_result(new, folder)
    assert files_in(folder).keys() - {"runs"} == files_in(saved).keys()
    assert OWN.items() < files_in(folder).items()

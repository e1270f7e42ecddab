"""Each folder here is a run as a release saved it. Never edit one."""

import json
import re
import tomllib
from pathlib import Path
from shutil import copytree

import pytest

from leoroute import InputError, load_result, simulate
from leoroute.report.saving import rewrite_report
from topologies.formats.scenario.files import as_table, named_files


def holds(new, old):
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda p: p.name
)
def test_a_saved_run_opens_whole_and_runs_again(folder, tmp_path):
    result = load_result(folder)
    assert holds(result.as_json(), json.loads((folder / "result.json").read_text()))
    saved = tomllib.loads((folder / "scenario.toml").read_text())
    for part, key, _ in named_files(saved):
        part[key] = str(folder / part[key])
    assert holds(as_table(result.scenario), saved)
    assert simulate(result.scenario).traffic[0].sent == len(result.packets(0).sent_s)
    assert rewrite_report(copytree(folder, tmp_path / "copy")).exists()


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda text: text.replace(",", ";"), "packets.csv, line 1: expected traffic,seq"),
        (lambda text: text.replace("0.400000", "n/a"), "line 4: expected"),
        (lambda text: re.sub(r"[\d.]+\n", "\n", text), "does not hold the packets"),
    ],
)
def test_edited_packets_are_refused_with_the_place(tmp_path, edit, words):
    packets = copytree(Path(__file__).with_name("1"), tmp_path / "run") / "packets.csv"
    packets.write_text(edit(packets.read_text()))
    with pytest.raises(InputError, match=words):
        load_result(packets.parent)

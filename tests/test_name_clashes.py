"""A user's own controller.py or topologies.py beside their script."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
{}
scenario = leoroute.load_scenario("iridium", {{"duration_s": 1, "constellation": {{"planes": 4}}}})
result = leoroute.{}(scenario)
leoroute.save_result(result, "out")
import controller, flows, topologies
print(controller.app, topologies.mine, list(flows.__path__)[0][-5:], result.traffic[0].sent > 0)
"""


@pytest.mark.parametrize(
    ("imports", "engine"),
    [
        ("import leoroute", "simulate"),
        ("import controller, topologies, leoroute", "simulate"),
        pytest.param("import controller, leoroute", "emulate", marks=pytest.mark.switches),
    ],
)
def test_both_work_side_by_side(tmp_path, imports, engine):
    (tmp_path / "controller.py").write_text("app = 'theirs'")
    (tmp_path / "topologies.py").write_text("mine = 7")
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows/__init__.py").touch()
    (tmp_path / "script.py").write_text(SCRIPT.format(imports, engine))
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert done.stdout == "theirs 7 flows True\n", done.stderr

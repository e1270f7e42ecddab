"""The benchmarks write the manual's figures."""

import subprocess
import sys

import pytest
from benchmarks import DOCS, Row, judged, manual, mutation
from benchmarks.__main__ import BENCHMARKS, main


def test_new_rows_replace_all_of_that_benchmarks_and_no_others():
    page = "| `a` | old | 1 |\n| | old | 2 |\n| `ab` | kept | 3 |\n| | kept | 4 |\n\n`a` is good.\n"
    assert manual.with_rows(page, "a", [("", r"\1")]) == (
        "| `a` | | \\1 |\n| `ab` | kept | 3 |\n| | kept | 4 |\n\n`a` is good.\n"
    )


@pytest.mark.parametrize("name", BENCHMARKS)
def test_each_benchmark_has_its_place_on_the_page(name):
    assert "new figure" in manual.with_rows(
        (DOCS / "performance.md").read_text(), name, [["new figure"]]
    )


def test_details_are_printed_and_reach_the_page_only_if_they_miss(tmp_path, monkeypatch, capsys):
    rows = [
        ("Headline", "1", "1"),
        Row("Met", "2", judged("2", True), is_detail=True),
        Row("Missed", "3", judged("4", False), is_detail=True),
    ]
    (page := tmp_path / "performance.md").write_text("| `cut` | old | | |\n| *Next* | | | |\n")
    monkeypatch.setitem(BENCHMARKS, "cut", lambda: rows)
    monkeypatch.setattr("benchmarks.__main__.DOCS", tmp_path)
    monkeypatch.setattr("benchmarks.__main__._stolen_and_all_ticks", lambda: (0, 0))
    main(["cut"])
    assert "| | Met | 2 | 2 |" in capsys.readouterr().out
    assert page.read_text() == (
        "| `cut` | Headline | 1 | 1 |\n| | Missed | 3 | **4** |\n| *Next* | | | |\n"
    )


@pytest.mark.parametrize("name", BENCHMARKS)
def test_each_benchmark_describes_its_method(name, capsys):
    main(["--describe", name])
    assert BENCHMARKS[name].__doc__.splitlines()[0] in capsys.readouterr().out


def test_an_unknown_name_is_refused_with_the_known_ones(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--describe", "cuts"])
    assert "no benchmark 'cuts'. The benchmarks are: startup" in capsys.readouterr().err


def test_each_mutant_changes_one_thing(tmp_path):
    source = "X = 1 + 2\ndef f(own, é):\n    y = min(é, 3)\n    own.z = y * 2\n"
    (file := tmp_path / "code.py").write_text(source, encoding="utf-8")
    mutants = [*mutation.opposite_operators(file), *mutation.removed_statements(file)]
    assert [one.applied_to(source.encode()).decode() for one in mutants] == [
        source.replace("min(é, 3)", "(max(é, 3))"),
        source.replace("y * 2", "(y / 2)"),
        source.replace("own.z = y * 2", "pass"),
    ]


def failure_of(folder, statement, *options):
    (folder / "tests").mkdir()
    (folder / "tests/test_a.py").write_text(f"import os\ndef test_b(): {statement}")
    command = [sys.executable, "-m", "pytest", *mutation.PYTEST_OPTIONS, *options]
    return mutation.failure_in(subprocess.run(command, cwd=folder, capture_output=True, text=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "options", "failure"),
    [
        ("pass", [], None),
        ("assert False", [], "tests/test_a.py::test_b"),
        # Like compiled code, `sum` never lets Python handle a signal or run another thread.
        (
            "sum(range(10**18))",
            ["-ofaulthandler_timeout=0.1"],
            "tests/test_a.py::test_b, which hung",
        ),
    ],
)
def test_a_mutant_is_noticed_by_a_test_that_fails_or_hangs(tmp_path, statement, options, failure):
    assert failure_of(tmp_path, statement, *options) == failure


@pytest.mark.slow
def test_a_test_run_that_is_killed_has_noticed_nothing(tmp_path):
    with pytest.raises(RuntimeError, match="status -9"):
        failure_of(tmp_path, "os.kill(os.getpid(), 9)")

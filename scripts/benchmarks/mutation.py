"""How many seeded faults in the data plane, TCP and the access link the tests notice."""

import ast
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import DOCS, Row, Rows, judged

_ROOT = DOCS.parent
#: For each part: its files, how many faults it gets, and the tests that should notice, in order.
#: The recorded runs come last, since they show only that behaviour changed, not that it is wrong.
_PARTS = {
    "the data plane": (
        ["leoroute/dataplane/*.py"],
        12,
        ["dataplane", "dish/test_model.py", "measure/test_load.py", "recorded"],
    ),
    "TCP": (["leoroute/transport/tcp/*.py"], 20, ["transport", "recorded/test_recorded_tcp.py"]),
    "the access link": (
        ["leoroute/dish/*.py"],
        8,
        ["dish", "recorded/test_recorded_tcp.py"],
    ),
}
#: Change the seed after writing tests for faults that it drew, or the figure would be too good.
_SEED = 4
_LEAST_NOTICED = 36
#: A test that takes this long has hung: the slowest compiles TCP, in under a minute. A hang in
#: compiled code never returns to Python, so only the fault handler's own thread can end it.
_HANG_S = 120
#: A fault that allocates without end then fails its test, and does not exhaust the machine.
_WITH_MEMORY_LIMIT = ["prlimit", f"--as={8 << 30}"]
PYTEST_OPTIONS = [
    *("-x", "-v", "--tb=no", "-m", "not switches and not outside_data"),
    *("-o", f"faulthandler_timeout={_HANG_S}", "-o", "faulthandler_exit_on_timeout=true"),
]
_OPPOSITES = [
    *((ast.Lt, ast.GtE), (ast.Gt, ast.LtE), (ast.Eq, ast.NotEq)),
    *((ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.And, ast.Or)),
]
_OPPOSITE = dict(_OPPOSITES) | {b: a for a, b in _OPPOSITES}


class Mutant(NamedTuple):
    file: Path
    original: ast.expr | ast.stmt
    changed: ast.expr | ast.stmt

    def __str__(self) -> str:
        before, after = map(ast.unparse, self[1:])
        return f"{self.file}:{self.original.lineno}: {before} became {after}"

    def applied_to(self, source: bytes) -> bytes:
        node, lines = self.original, source.splitlines(keepends=True)
        start = len(b"".join(lines[: node.lineno - 1])) + node.col_offset
        end = len(b"".join(lines[: node.end_lineno - 1])) + node.end_col_offset
        text = ast.unparse(self.changed)
        return (
            source[:start]
            + (text if isinstance(node, ast.stmt) else f"({text})").encode()
            + source[end:]
        )


def _nodes_in_functions(file: Path) -> Iterable[ast.AST]:
    tree = ast.parse((_ROOT / file).read_text(encoding="utf-8"))
    bodies = (own for f in ast.walk(tree) if isinstance(f, ast.FunctionDef) for own in f.body)
    return dict.fromkeys(node for statement in bodies for node in ast.walk(statement))


def opposite_operators(file: Path) -> Iterator[Mutant]:
    """Each operator turned into its opposite, and each `min` into `max`."""
    for node in _nodes_in_functions(file):
        match changed := deepcopy(node):
            case ast.BinOp() | ast.BoolOp() | ast.AugAssign() if type(changed.op) in _OPPOSITE:
                changed.op = _OPPOSITE[type(changed.op)]()
            case ast.Compare(ops=[first, *_]) if type(first) in _OPPOSITE:
                changed.ops[0] = _OPPOSITE[type(first)]()
            case ast.Call(func=ast.Name(id="min" | "max" as name)):
                changed.func.id = "max" if name == "min" else "min"
            case _:
                continue
        yield Mutant(file, node, changed)


def removed_statements(file: Path) -> Iterator[Mutant]:
    """Each call statement, augmented assignment and assignment to a field or an item, removed.
    Plain assignments to local variables stay, since any test would notice a missing variable."""
    for node in _nodes_in_functions(file):
        match node:
            case ast.Expr(value=ast.Call()) | ast.AugAssign():
                yield Mutant(file, node, ast.Pass())
            case ast.Assign(targets=[ast.Tuple(elts=targets)]) | ast.Assign(targets=targets):
                if not any(isinstance(target, ast.Name) for target in targets):
                    yield Mutant(file, node, ast.Pass())


def drawn(part: str, mutants: Callable[[Path], Iterator[Mutant]], seed: int) -> list[Mutant]:
    patterns, count, _ = _PARTS[part]
    files = sorted(file.relative_to(_ROOT) for each in patterns for file in _ROOT.glob(each))
    return random.Random(seed).sample([one for file in files for one in mutants(file)], count)


def first_failure(mutant: Mutant | None, tests: list[str]) -> str | None:
    """The first test that fails or hangs in a copy of the checkout, or None if all pass."""
    with tempfile.TemporaryDirectory() as folder:
        ignored = shutil.ignore_patterns(".*", "out")
        copy = shutil.copytree(_ROOT, Path(folder, "copy"), ignore=ignored)
        if mutant:
            (file := copy / mutant.file).write_bytes(mutant.applied_to(file.read_bytes()))
        command = [
            sys.executable,
            "-m",
            "pytest",
            *PYTEST_OPTIONS,
            *(f"tests/{one}" for one in tests),
        ]
        variables = os.environ | {"PYTHONPATH": str(copy), "OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(
            [*_WITH_MEMORY_LIMIT, *command], cwd=copy, env=variables, capture_output=True, text=True
        )
    failure = failure_in(done)
    if mutant:
        print(
            mutant, f"    noticed by {failure}" if failure else "    MISSED", sep="\n", flush=True
        )
    return failure


def failure_in(done: subprocess.CompletedProcess[str]) -> str | None:
    """The test that failed, hung or crashed, or None if all passed. Raises if pytest ended for
    another reason, such as a lack of memory, since that run shows nothing."""
    if not done.returncode:
        return None
    if failed := re.search(r"^(?:FAILED|ERROR) (tests/\S+)", done.stdout, re.MULTILINE):
        return failed[1]
    if stopped := re.search(r"^(Timeout|Fatal Python error: Segm)", done.stderr, re.MULTILINE):
        test = re.findall(r"^tests/\S+", done.stdout, re.MULTILINE)[-1]
        return f"{test}, which {'hung' if stopped[1] == 'Timeout' else 'crashed'}"
    raise RuntimeError(f"pytest ended with status {done.returncode}: {done.stderr[-400:]}")


def _rows(what: str, least: int | None, jobs: dict[str, list[Future[str | None]]]) -> Rows:
    failures = {part: [job.result() for job in own if job.result()] for part, own in jobs.items()}
    every = [failure for own in failures.values() for failure in own]
    measure = f"Noticed by tests, of {sum(map(len, jobs.values()))} {what}"
    yield measure, str(least or ""), judged(str(len(every)), len(every) >= (least or 0))
    counts = (f"{len(failures[part])} of {len(own)}" for part, own in jobs.items())
    yield Row(f"In {'; '.join(jobs)}", "", "; ".join(counts), is_detail=True)
    recorded = sum(failure.startswith("tests/recorded/") for failure in every)
    yield Row("Noticed only because a recorded run changed", "", str(recorded), is_detail=True)


def mutation(seed: int = _SEED) -> Rows:
    """Puts one fault at a time into a copy of the code, and runs that part's tests which need no
    root. A fault is noticed if a test fails, crashes or hangs. The faults are drawn at random, and
    are of two kinds.

    An operator becomes its opposite, such as `+` for `-`, `<` for `>=`, or `min` for `max`. Many
    tests were written for faults of this kind that had gone unnoticed, so this count shows that
    those gaps are closed, and says little about other faults.

    A statement is removed that calls a function or changes a field. No test was written for the
    removals that were drawn, so this count is the better guide to how many unforeseen faults the
    tests would notice.

    A recorded run shows only that a result has changed, and not which result is right. So the
    details also count the faults that nothing else noticed.
    """
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for failure in pool.map(partial(first_failure, None), (t for *_, t in _PARTS.values())):
            if failure:
                raise RuntimeError(f"{failure} fails with no fault, and would seem to notice each")
        operators, removals = (
            {
                part: [pool.submit(first_failure, one, tests) for one in drawn(part, kind, seed)]
                for part, (_, _, tests) in _PARTS.items()
            }
            for kind in (opposite_operators, removed_statements)
        )
    yield from _rows("opposite operators", _LEAST_NOTICED, operators)
    yield from _rows("removed statements", None, removals)

"""How many seeded faults in the data plane, TCP and the access link the tests notice."""

import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import DOCS, Rows, judged

_ROOT = DOCS.parent
#: For each part: its files, how many faults it gets, and the tests that should notice, in order.
_PARTS = {
    "the data plane": (
        ["leoroute/dataplane/*.py"],
        12,
        ["dataplane", "recorded", "access/test_model.py", "commands/test_load.py"],
    ),
    "TCP": (["leoroute/transport/tcp/*.py"], 20, ["recorded/test_recorded_tcp.py", "transport"]),
    "the access link": (
        ["leoroute/access/*.py", "leoroute/playback/access.py"],
        8,
        ["access", "recorded/test_recorded_tcp.py"],
    ),
}
#: After writing tests for the faults that one seed drew, measure with another.
_SEED = 2
_LEAST_NOTICED, _PATIENCE_S = 36, 600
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


def mutants(file: Path) -> Iterator[Mutant]:
    """Inside functions, each operator turned into its opposite, and each `min` into `max`."""
    tree = ast.parse((_ROOT / file).read_text(encoding="utf-8"))
    bodies = (own for f in ast.walk(tree) if isinstance(f, ast.FunctionDef) for own in f.body)
    for node in dict.fromkeys(node for statement in bodies for node in ast.walk(statement)):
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


def drawn(part: str, seed: int) -> list[Mutant]:
    patterns, count, _ = _PARTS[part]
    files = sorted(file.relative_to(_ROOT) for each in patterns for file in _ROOT.glob(each))
    return random.Random(seed).sample([one for file in files for one in mutants(file)], count)


def is_noticed(mutant: Mutant | None, tests: list[str]) -> bool:
    """In a copy of the checkout. A test that hangs has noticed too."""
    with tempfile.TemporaryDirectory() as folder:
        ignored = shutil.ignore_patterns(".*", "out")
        copy = shutil.copytree(_ROOT, Path(folder, "copy"), ignore=ignored)
        if mutant:
            (file := copy / mutant.file).write_bytes(mutant.applied_to(file.read_bytes()))
        options = ["-x", "-q", "--timeout=150", "-m", "not switches and not outside_data"]
        command = [sys.executable, "-m", "pytest", *options, *(f"tests/{one}" for one in tests)]
        variables = os.environ | {"PYTHONPATH": str(copy), "OPENBLAS_NUM_THREADS": "1"}
        try:
            done = subprocess.run(
                command, cwd=copy, env=variables, capture_output=True, timeout=_PATIENCE_S
            )
        except subprocess.TimeoutExpired:
            return True
    if mutant:
        print("noticed:" if done.returncode else "missed: ", mutant, flush=True)
    return bool(done.returncode)


def mutation(seed: int = _SEED) -> Rows:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        if any(pool.map(partial(is_noticed, None), (tests for *_, tests in _PARTS.values()))):
            raise RuntimeError("some tests fail with no fault, and so would seem to notice each")
        jobs = {
            part: [pool.submit(is_noticed, mutant, tests) for mutant in drawn(part, seed)]
            for part, (_, _, tests) in _PARTS.items()
        }
    noticed = {part: sum(job.result() for job in own) for part, own in jobs.items()}
    total = sum(noticed.values())
    what = f"Of {sum(map(len, jobs.values()))} seeded faults, those that the tests notice"
    yield what, str(_LEAST_NOTICED), judged(str(total), total >= _LEAST_NOTICED)
    for part, count in noticed.items():
        yield f"Of the {len(jobs[part])} in {part}", "", str(count)

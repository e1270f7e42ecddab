"""Replaces the result in a folder, all or nothing.

The new files are written in a hidden folder inside it. One rename makes that folder binding, and
its files are then moved out. Whoever finds it there, after a crash, finishes the move.
"""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from leoroute.results.writing import give_to_user, make_folder
from topologies.base.errors import InputError
from topologies.base.interrupts import deferred_interrupt

_UNFINISHED, _BINDING, _OBSOLETE = ".unfinished-", ".finished", ".obsolete"


def _figures(*stems: str) -> list[str]:
    return [f"{stem}.{kind}" for stem in stems for kind in ("svg", "pdf")]


#: The file that marks each kind of result, with the files that always belong to it.
_KINDS = {
    "result.json": ["packets.csv", "controller.log", "report.html", *_figures("map", "traffic")],
    "comparison.json": [
        *("summary.csv", "scenes.json", "report.html"),
        *_figures("comparison", "load", "availability", "outage_lengths"),
    ],
}
#: Files that a user may well have by the same name, with how ours begin.
_HEADERS = {
    "result.json": {
        "scenario.toml": b"# The scenario of the run in this folder",
        "outages.csv": b"node,peer,from_s,until_s,silent\n",
    },
    "comparison.json": {"availability.csv": b"scheme,"},
}


@contextmanager
def staged(folder: Path, replaces_all: bool = True) -> Iterator[Path]:
    """Gives a folder to write files in, which go to `folder` once the block has ended well. With
    `replaces_all`, what else belongs to an earlier result there is removed."""
    make_folder(folder)
    finish_saving(folder)
    for abandoned in folder.glob(f"{_UNFINISHED}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    stage, is_saved = None, False
    try:
        with _blaming(folder):
            give_to_user(stage := Path(tempfile.mkdtemp(dir=folder, prefix=_UNFINISHED)))
        yield stage
        with deferred_interrupt(lambda: None), _blaming(folder):
            _bind(folder, stage, replaces_all)
            is_saved = True
            finish_saving(folder)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(
            f"{folder} holds {'the new result' if is_saved else 'what it held before'}"
        )
        raise
    except InputError as error:
        if is_saved:
            raise
        fault = str(error).replace(f"{stage}{os.sep}", f"{folder}{os.sep}")
        raise InputError(f"{fault}; {folder} holds what it held before") from None
    finally:
        if stage:
            shutil.rmtree(stage, ignore_errors=True)


def finish_saving(folder: Path) -> None:
    """Completes a save that was cut short once it had become binding."""
    if (stage := folder / _BINDING).is_symlink() or not stage.is_dir():
        return
    with _blaming(folder):
        if (listed := stage / _OBSOLETE).exists():
            for name in listed.read_text(encoding="utf-8").split("\n")[:-1]:
                (folder / Path(name).name).unlink(missing_ok=True)
            listed.unlink()
        for file in stage.iterdir():
            file.replace(folder / file.name)
        stage.rmdir()


def _bind(folder: Path, stage: Path, replaces_all: bool) -> None:
    ours = set(_earlier_files(folder))
    for file in list(stage.iterdir()):
        if (old := folder / file.name).is_dir() and not old.is_symlink():
            raise InputError(f"{old}: cannot write it: it is a folder")
        # These only repeat a part of the result, so they give way to a user's own file.
        if (
            file.name in ("outages.csv", "availability.csv")
            and old.exists()
            and old.name not in ours
        ):
            file.unlink()
    obsolete = ours - {file.name for file in stage.iterdir()} if replaces_all else ()
    (stage / _OBSOLETE).write_text("".join(f"{name}\n" for name in obsolete), encoding="utf-8")
    stage.rename(folder / _BINDING)


def _earlier_files(folder: Path) -> Iterator[str]:
    """The names of the files that belong to a result in the folder."""
    for mark, names in _KINDS.items():
        if not _starts_with(folder / mark, b'{\n  "format": '):
            continue
        yield from (name for name in (mark, *names) if (folder / name).is_file())
        yield from (
            name for name, head in _HEADERS[mark].items() if _starts_with(folder / name, head)
        )
        if mark == "result.json":
            yield from _files_of_run(folder)


def _files_of_run(folder: Path) -> Iterator[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        if _starts_with(
            scenario := folder / "scenario.toml", _HEADERS["result.json"]["scenario.toml"]
        ):
            yield from re.findall(r'= "(scenario\.[^"/\\]+)"', scenario.read_text(encoding="utf-8"))
        if (folder / "exec-1.log").exists():
            count = len(json.loads((folder / "result.json").read_bytes())["commands"])
            yield from (f"exec-{number}.log" for number in range(1, count + 1))


def _starts_with(path: Path, head: bytes) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(head)) == head
    return False


@contextmanager
def _blaming(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot save results there: {error.strerror}") from None

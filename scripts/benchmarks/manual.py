"""Writes a benchmark's rows into the manual, in place of its earlier ones."""

import fcntl
import re
from collections.abc import Callable, Sequence
from pathlib import Path


def with_rows(text: str, name: str, rows: Sequence[Sequence[str]]) -> str:
    """Replaces a benchmark's rows in the text: the row that starts with its name, and the rows
    below that have an empty first cell."""
    own = re.compile(rf"^\| `{name}` \|.*\n(?:\| \|.*\n)*", re.MULTILINE)
    if len(own.findall(text)) != 1:
        raise LookupError(f"the page must have exactly one table row that starts with `{name}`")
    return own.sub(lambda _: as_table_rows(name, rows), text)


def as_table_rows(name: str, rows: Sequence[Sequence[str]]) -> str:
    lines = ([f"`{name}`" if number == 0 else "", *row] for number, row in enumerate(rows))
    return "".join("|" + "".join(f" {c} |" if c else " |" for c in line) + "\n" for line in lines)


def rewrite(page: Path, change: Callable[[str], str]) -> None:
    with page.open("r+", encoding="utf-8") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # another benchmark may end at the same time
        text = change(file.read())
        file.seek(0)
        file.write(text)
        file.truncate()

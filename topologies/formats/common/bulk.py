"""Splits a large, regular table into columns, with no object for each row."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from topologies.base.arrays import Floats

_BLOCK_CHARACTERS = 1 << 20


def blocks(text: str, start: int) -> Iterator[str]:
    """The text from `start` on, in pieces of whole lines, each without its last line end."""
    end = len(text)
    while end > start and text[end - 1] == "\n":
        end -= 1
    while start < end:
        stop = text.find("\n", start + _BLOCK_CHARACTERS, end)
        yield text[start : (stop := end if stop < 0 else stop)]
        start = stop + 1


def start_of_line(text: str, lines_above: int) -> int:
    start = 0
    for _ in range(lines_above):
        start = text.find("\n", start) + 1 or len(text)
    return start


def is_regular(text: str, start: int, delimiter: str, width: int) -> bool:
    """Whether every line from `start` on has `width` cells, and none is quoted, empty or a
    comment."""
    empty = f"\n{delimiter * (width - 1)}\n"
    odd = '"', "'", "#", empty, *(("  ", "\n ", " \n", "\t") if delimiter == " " else ())
    if any(text.find(mark, max(start - 1, 0), len(text) - 1) >= 0 for mark in odd):
        return False
    expected = np.frombuffer(empty[1:].encode(), np.uint8)
    for block in blocks(text, start):
        data = np.frombuffer(f"{block}\n".encode(), np.uint8)
        marks = data[(data == ord(delimiter)) | (data == ord("\n"))]
        if len(marks) % width or (marks.reshape(-1, width) != expected).any():
            return False
    return True


def column_blocks(
    text: str, start: int, delimiter: str, width: int, columns: Sequence[int]
) -> Iterator[list[list[str]]]:
    """The cells of some columns of a regular table, a block of rows at a time, not trimmed."""
    for block in blocks(text, start):
        cells = block.replace("\n", delimiter).split(delimiter)
        yield [cells[column::width] for column in columns]


def numbers(cells: Sequence[str], otherwise: Callable[[int], float]) -> Floats:
    """`otherwise` is asked, by its index, for each cell that is no plain, finite number."""
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        values = np.fromiter(map(_float, cells), float, len(cells))
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        values[index] = otherwise(index)
    return values


def _float(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan

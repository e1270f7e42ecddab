"""`packets.csv`, which has a row for each packet of a result."""

import csv
import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import get_args

import numpy as np

from leoroute.results.packets import Cause, Measurement, Packets
from leoroute.results.schema import Result
from topologies.base.errors import InputError
from topologies.formats.common.sheet import as_csv, unguarded

# A file with only the first four columns, and so without the causes of losses, is also read.
_COLUMNS = ["traffic", "seq", "sent_s", "delay_ms", "cause", "node"]
_ROWS_AT_ONCE = 1 << 16
_CAUSES = {cause: cause for cause in get_args(Cause)}


def packet_file(result: Result) -> Iterator[bytes]:
    """The file's content, in parts, since the whole may take a gigabyte."""
    # A node's name is the user's text, which a spreadsheet must not take for a formula.
    loss_cells = cache(lambda *cells: as_csv(cells, ()))
    yield ",".join(_COLUMNS).encode() + b"\n"
    for index in range(len(result.traffic)):
        packets = result.packets(index)
        losses: Iterator[tuple[str, str]] = repeat(("", ""))
        if packets.causes is not None and packets.nodes is not None:
            losses = zip(packets.causes, packets.nodes, strict=True)
        for first in range(0, len(packets.sent_s), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            rows = zip(packets.sent_s[part].tolist(), packets.delays_s[part].tolist(), strict=True)
            lines = [
                f"{index},{sequence},{sent_s:.6f},,{loss_cells(*next(losses))}"
                if math.isnan(delay_s)
                else f"{index},{sequence},{sent_s:.6f},{delay_s * 1e3:.3f},,\n"
                for sequence, (sent_s, delay_s) in enumerate(rows, first)
            ]
            yield "".join(lines).encode()


def read_packets(path: Path, result: Result) -> list[Measurement] | None:
    """Each traffic entry's packets, or None if the file does not match the result's counts."""
    losses: list[tuple[str, str]] = []
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            rows = np.fromiter(_numbers(path, file, losses), (float, 3))
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if not np.isfinite(rows[:, 1]).all() or np.isinf(rows[:, 2]).any():
        return None
    flow_of_loss, cells = rows[np.isnan(rows[:, 2]), 0], np.array(losses, object).reshape(-1, 2)
    found: list[Measurement] = []
    for index, flow in enumerate(result.traffic):
        own, (causes, nodes) = rows[rows[:, 0] == index], cells[flow_of_loss == index].T
        if (len(own), len(causes)) != (flow.sent or 0, flow.lost or 0):
            return None
        if any((causes == cause).sum() != count for cause, count in (flow.losses or {}).items()):
            return None
        known = {} if flow.losses is None else {"causes": causes, "nodes": nodes}
        found.append(Packets(own[:, 1], own[:, 2] / 1e3, **known))
    return found


def _numbers(
    path: Path, lines: Iterable[str], losses: list[tuple[str, str]]
) -> Iterator[tuple[float, float, float]]:
    """Yields each row's traffic index, sending time and delay, and appends each lost packet's cause
    and node to `losses`."""
    reader, node_name, row = csv.reader(lines), cache(unguarded), list[str]()
    try:
        for row in reader:
            try:
                traffic, _, sent_s, delay_ms, cause, node = row if row[4:] else (*row, "", "")
                numbers = float(traffic), float(sent_s), float(delay_ms.strip() or "nan")
            except ValueError:
                cells = [cell.strip().lower() for cell in row]
                if any(cells) and cells not in (_COLUMNS, _COLUMNS[:4]):
                    raise
                continue
            if math.isnan(numbers[2]):
                losses.append((_CAUSES.get(cause.strip(), ""), node_name(node.strip())))
            yield numbers
    except (ValueError, csv.Error):
        raise InputError(
            f"{path}, line {reader.line_num}: expected {','.join(_COLUMNS)} as leoroute wrote "
            f"them, not {','.join(row)[:60]!r}; edit a copy, and keep this file as it was"
        ) from None

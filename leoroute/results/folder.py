"""Saves a result in a folder, with everything needed to run it again, and loads it back."""

import json
import math
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from leoroute.results.packets import Measurement, Packets
from leoroute.results.schema import Result
from leoroute.results.writing import make_folder, write_file
from topologies.errors import InputError
from topologies.scenario.files import as_table, as_toml, load_scenario, named_files
from topologies.scenario.validation import validated

_HEADER = "# The scenario of the run in this folder, with every default filled in.\n"
_SCENARIO, RESULT, _PACKETS = "scenario.toml", "result.json", "packets.csv"
_COLUMNS = "traffic,seq,sent_s,delay_ms"


def prepare_folder(folder: Path) -> None:
    make_folder(folder)
    scenario = folder / _SCENARIO
    if scenario.exists() and not (
        scenario.is_file() and scenario.read_bytes().startswith(_HEADER.encode())
    ):
        raise InputError(f"{scenario} is not from a run, and would be replaced; use another folder")


def save_data(result: Result, folder: Path) -> None:
    """Replaces an earlier result in the same folder."""
    prepare_folder(folder)
    table = as_table(result.scenario)
    files = {}
    for part, key, place in named_files(table):
        source = Path(part[key])
        part[key] = name = f"scenario.{place}{source.suffix}"
        files[name] = source.read_bytes()
    files |= {_SCENARIO: (_HEADER + as_toml(table)).encode()}
    files |= {_PACKETS: "".join(_packet_rows(result)).encode()}
    files |= {"controller.log": result._log.encode()} if result._log else {}
    files |= {f"exec-{n}.log": c.output.encode() for n, c in enumerate(result.commands, start=1)}
    files |= {RESULT: (json.dumps(result.as_json(), indent=2) + "\n").encode()}
    for name, content in files.items():
        write_file(folder / name, content)


def load_result(folder: str | PathLike[str]) -> Result:
    """Reads a saved result, with its scenario and its packets.

    Args:
        folder: One that `--out` or `save_result` filled.

    Raises:
        InputError: A file is missing or damaged, or is from a newer leoroute.
    """
    folder = Path(folder)
    result = validated(Result, read_document(folder / RESULT), str(folder / RESULT))
    scenario = load_scenario(folder / _SCENARIO)
    if len(scenario.traffic) != len(result.traffic):
        raise InputError(f"{folder}: {_SCENARIO} and {RESULT} are not from the same run")
    result.attach(scenario, _read_packets(folder / _PACKETS, result))
    return result


def read_document(path: Path) -> object:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > 1:
        raise InputError(f"{path}: format {version} is newer than this leoroute; upgrade it")
    return document


def _packet_rows(result: Result) -> Iterator[str]:
    # Traffic is given by its place in the result, so no text of the user's reaches a spreadsheet.
    yield _COLUMNS + "\n"
    for index in range(len(result.traffic)):
        packets = result.packets(index)
        rows = zip(packets.sent_s.tolist(), packets.delays_s.tolist(), strict=True)
        for sequence, (sent_s, delay_s) in enumerate(rows):
            delay_ms = "" if math.isnan(delay_s) else f"{delay_s * 1e3:.3f}"
            yield f"{index},{sequence},{sent_s:.6f},{delay_ms}\n"


def _read_packets(path: Path, result: Result) -> list[Measurement]:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            rows = np.fromiter(_packet_numbers(path, file), (float, 3))
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    own = [rows[rows[:, 0] == index] for index in range(len(result.traffic))]
    counts = [(len(part), int(np.isnan(part[:, 2]).sum())) for part in own]
    whole = counts == [(flow.sent or 0, flow.lost or 0) for flow in result.traffic]
    if not whole or not np.isfinite(rows[:, 1]).all() or np.isinf(rows[:, 2]).any():
        raise InputError(f"{path}: does not hold the packets that {RESULT} counts")
    return [Packets(part[:, 1], part[:, 2] / 1e3) for part in own]


def _packet_numbers(path: Path, lines: Iterable[str]) -> Iterator[tuple[float, float, float]]:
    for number, line in enumerate(map(str.strip, lines), start=1):
        if line and line.replace(" ", "").lower() != _COLUMNS:
            try:
                traffic, _, sent_s, delay_ms = line.split(",")
                yield float(traffic), float(sent_s), float(delay_ms or "nan")
            except ValueError:
                raise InputError(
                    f"{path}, line {number}: expected {_COLUMNS} as leoroute wrote them, "
                    f"not {line[:60]!r}; edit a copy, and keep this file as it was"
                ) from None

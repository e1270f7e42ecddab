"""Saves a result in a folder, with everything needed to run it again."""

import json
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from leoroute.results.measure import Packets
from leoroute.results.model import Result
from topologies.errors import InputError
from topologies.scenario.files import FILE_KEYS, as_table, as_toml

_HEADER = "# The scenario of the run in this folder, with every default filled in.\n"
_SCENARIO = "scenario.toml"


def prepare_folder(folder: Path) -> None:
    """Fails before the run, and not after it, if the result could not be saved."""
    try:
        for part in (*reversed(folder.parents), folder):
            if not part.is_dir():
                part.mkdir()
                _give_to_user(part)
        tempfile.TemporaryFile(dir=folder).close()
        scenario = folder / _SCENARIO
        foreign = scenario.exists() and not scenario.read_bytes().startswith(_HEADER.encode())
    except OSError as error:
        raise InputError(f"{folder}: cannot save results there: {error.strerror}") from None
    if foreign:
        raise InputError(f"{scenario} is not from a run, and would be replaced; use another folder")


def save(result: Result, folder: Path) -> None:
    """Replaces an earlier result in the same folder."""
    prepare_folder(folder)
    assert result._scenario
    table = as_table(result._scenario)
    files = {}
    for section, key in FILE_KEYS:
        if source := table[section].get(key):
            table[section][key] = name = f"scenario.{section}{Path(source).suffix}"
            files[name] = Path(source).read_bytes()
    files |= {
        _SCENARIO: (_HEADER + as_toml(table)).encode(),
        "packets.csv": "".join(_packet_rows(result)).encode(),
        "controller.log": result._log.encode(),
        "result.json": (json.dumps(result.as_json(), indent=2) + "\n").encode(),
    }
    for name, content in files.items():
        write_file(folder / name, content)


def write_file(path: Path, content: bytes) -> None:
    """Whole or not at all; a link in its place is replaced, never followed."""
    try:
        with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as file:
            file.write(content)
            os.fchmod(file.fileno(), 0o644)
        _give_to_user(Path(file.name))
        Path(file.name).replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def _give_to_user(path: Path) -> None:
    """Under sudo, files belong to whoever typed the command."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if os.geteuid() == 0 and user.isdigit() and group.isdigit():
        os.chown(path, int(user), int(group), follow_symlinks=False)


def _packet_rows(result: Result) -> Iterator[str]:
    # Traffic is given by its place in the result, so no text of the user's reaches a spreadsheet.
    yield "traffic,seq,sent_s,delay_ms\n"
    for index, packets in enumerate(result._measurements):
        if isinstance(packets, Packets):
            rows = zip(packets.sent_s.tolist(), packets.delays_s.tolist(), strict=True)
            for sequence, (sent_s, delay_s) in enumerate(rows):
                delay_ms = "" if math.isnan(delay_s) else f"{delay_s * 1e3:.3f}"
                yield f"{index},{sequence},{sent_s:.6f},{delay_ms}\n"

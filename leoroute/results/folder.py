"""Saves a result in a folder, with everything needed to run it again, and loads it back."""

import json
from os import PathLike
from pathlib import Path

from leoroute.results.packet_file import packet_file, read_packets
from leoroute.results.schema import Result
from leoroute.results.staging import finish_saving
from leoroute.results.writing import make_folder, write_file
from topologies.base.errors import InputError
from topologies.formats.common.sheet import as_csv
from topologies.formats.common.text import read_bytes
from topologies.formats.outages import COLUMNS as OUTAGE_COLUMNS
from topologies.formats.scenario.files import as_table, as_toml, load_scenario, named_files
from topologies.scenario.validation import validated

_HEADER = "# The scenario of the run in this folder, with every default filled in.\n"
_SCENARIO, RESULT, _PACKETS = "scenario.toml", "result.json", "packets.csv"
_OUTAGES = "outages.csv"


def prepare_folder(folder: Path) -> None:
    make_folder(folder)
    finish_saving(folder)
    scenario = folder / _SCENARIO
    if scenario.exists() and not (
        scenario.is_file() and scenario.read_bytes().startswith(_HEADER.encode())
    ):
        raise InputError(f"{scenario} is not from a run, and would be replaced; use another folder")


def save_data(result: Result, folder: Path) -> None:
    """Writes the result, its scenario, packets and logs into a new folder."""
    table = as_table(result.scenario)
    files = {}
    for part, key, place in named_files(table):
        source = Path(part[key])
        part[key] = name = f"scenario.{place}{source.suffix}"
        files[name] = read_bytes(source)
    files |= {_SCENARIO: (_HEADER + as_toml(table)).encode()}
    outages = [(*o.link, o.from_s, o.until_s, str(o.silent).lower()) for o in result.outages]
    files |= {_OUTAGES: as_csv(OUTAGE_COLUMNS, outages).encode()}
    files |= {"controller.log": result._log.encode()} if result._log else {}
    files |= {f"exec-{n}.log": c.output.encode() for n, c in enumerate(result.commands, start=1)}
    files |= {RESULT: (json.dumps(result.as_json(), indent=2) + "\n").encode()}
    for name, content in files.items():
        write_file(folder / name, content)
    write_file(folder / _PACKETS, packet_file(result))


def load_result(folder: str | PathLike[str]) -> Result:
    """Reads a saved result, with its scenario and its packets.

    Args:
        folder: One that `--out` or `save_result` filled.

    Raises:
        InputError: A file is missing or damaged, or is from a newer leoroute.
    """
    finish_saving(folder := Path(folder))
    result = validated(Result, read_document(folder / RESULT), str(folder / RESULT))
    scenario = load_scenario(folder / _SCENARIO)
    of_scenario = scenario.seed, scenario.routing.scheme, [flow.kind for flow in scenario.traffic]
    if of_scenario != (result.seed, result.scheme, [flow.kind for flow in result.traffic]):
        raise InputError(f"{folder}: {_SCENARIO} and {RESULT} are not from the same run")
    if (packets := read_packets(folder / _PACKETS, result)) is None:
        raise InputError(f"{folder / _PACKETS}: does not hold the packets that {RESULT} counts")
    result.attach(scenario, packets)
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

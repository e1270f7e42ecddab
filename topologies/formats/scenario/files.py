"""Loads a scenario from a file or a preset, and writes it back fully resolved."""

import os
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from topologies.base.addresses import is_satellite_name
from topologies.base.errors import InputError, suggest
from topologies.formats.outages import read_outages
from topologies.formats.scenario.spelling import parse_toml
from topologies.formats.stations.files import read_stations
from topologies.scenario.access import TRACE_KEYS
from topologies.scenario.code import (
    UsersCode,
    copy_of,
    set_congestion,
    take_congestion,
    take_scheme,
)
from topologies.scenario.ground import INTERNET, Ground
from topologies.scenario.schema import WALKER_KEYS, Failure, Scenario
from topologies.scenario.validation import validated

_FILE_KEYS = (
    ("constellation", "elements"),
    ("links", "file"),
    ("links", "contact_plan"),
    ("ground", "file"),
)

_BFD_INTERVAL_MS = 45
_PRESETS = resources.files(__package__) / "presets"
# Two ways to say one thing: a key from either side displaces the other side's inherited keys.
_ALTERNATIVES: dict[str, list[tuple[tuple[str, ...], tuple[str, ...]]]] = {
    "constellation": [(("elements",), WALKER_KEYS)],
    "links": [(("file",), ("contact_plan",))],
    "ground": [(("file",), ("stations",)), (("min_elevation_deg",), ("max_range_km",))],
}


def preset_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _PRESETS.iterdir())


def preset_text(name: object, origin: str = "") -> str:
    if name not in preset_names():
        raise InputError(f"{origin}unknown preset {name!r}; {suggest(str(name), preset_names())}")
    return (_PRESETS / f"{name}.toml").read_text(encoding="utf-8")


def load_scenario(
    source: str | PathLike[str] | None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Reads and checks a scenario, as `leoroute.load_scenario` does, but for the schemes' keys."""
    origin = "scenario" if source is None else str(source)
    table: dict[str, Any]
    if source is None:
        table = {}
    elif origin in preset_names() and not Path(origin).is_file():
        table = {"preset": origin}
    elif os.path.lexists(origin):
        table = _parse(Path(origin))
    else:
        hint = suggest(origin, preset_names())
        raise InputError(f"{origin}: no such file, and no such preset; {hint}")
    top = _anchored(copy_of(overrides or {}), Path.cwd())
    scheme = take_scheme(top)
    congestion = top.pop("congestion", None)
    may_name_code = congestion is not None or "traffic" in top
    typed = _overlay(table, top)
    table = _overlay(_with_preset(table, origin), _with_preset(top, origin))
    _check_inherited_phase(table, typed, origin)
    if congestion is not None:
        set_congestion(table, congestion, origin)
    code = UsersCode(scheme, take_congestion(table) if may_name_code else {})
    scenario, notes = _with_station_file(validated(Scenario, table, origin), origin)
    if "traffic" not in table and (ping := _usual_ping(scenario.ground)):
        scenario = validated(Scenario, {**as_table(scenario), "traffic": [ping]}, origin)
    # BFD costs every switch time, so by default it runs only where it has something to find.
    if scenario.links.bfd_interval_ms is None and any(map(_is_silent, scenario.failures)):
        links = scenario.links.model_copy(update={"bfd_interval_ms": _BFD_INTERVAL_MS})
        scenario = scenario.model_copy(update={"links": links})
    scenario._origin, scenario._notes, scenario._code = origin, tuple(notes), code
    _check_station_names(scenario)
    return scenario


def as_table(scenario: Scenario) -> dict[str, Any]:
    """The scenario as a table with every key, so that it depends on no preset or default."""
    table = scenario.model_dump(by_alias=True, exclude_none=True)
    for part, key, _ in named_files(table):
        part[key] = str(part[key])
    return table


def named_files(table: Mapping[str, Any]) -> list[tuple[dict[str, Any], str, str]]:
    """For each file that a scenario names: the table and the key that hold it, and its place."""
    found = [(table.get(section), key, section) for section, key in _FILE_KEYS]
    for section in ("traffic", "failures"):
        if isinstance(entries := table.get(section), list):
            found += [(one, "file", f"{section}{n}") for n, one in enumerate(entries, start=1)]
    found += _files_of_stations(table.get("ground"))
    return [
        (part, key, place) for part, key, place in found if isinstance(part, dict) and key in part
    ]


def _files_of_stations(ground: Any) -> Iterator[tuple[Any, str, str]]:
    """The stations' tracks, and the traces of their access links."""
    stations = ground.get("stations") if isinstance(ground, dict) else None
    for number, owner in enumerate([ground, *(stations if isinstance(stations, list) else ())]):
        yield owner, "track", f"station{number}.track"
        access: Any = owner.get("access") if isinstance(owner, dict) else None
        for key in TRACE_KEYS if isinstance(access, dict) else ():
            place = f"station{number}.{key}" if number else key
            is_table = isinstance(access.get(key), dict)
            yield (access[key], "file", place) if is_table else (access, key, place)


def files_of(scenario: Scenario) -> list[Path]:
    """All the files that a run of the scenario reads, each once."""
    named = (Path(part[key]) for part, key, _ in named_files(as_table(scenario)))
    code = scenario.scheme_file, *scenario.congestion_files.values()
    return list(dict.fromkeys(filter(None, (*named, *code))))


def with_files_at(scenario: Scenario, copies: Mapping[Path, Path]) -> Scenario:
    table = as_table(scenario)
    for part, key, _ in named_files(table):
        part[key] = str(copies[Path(part[key])])
    moved = validated(Scenario, table, scenario.origin)
    moved._origin, moved._notes = scenario.origin, scenario.notes
    moved._code = scenario.code.with_files_at(copies)
    return moved


def as_toml(table: Mapping[str, Any]) -> str:
    return tomli_w.dumps(table)


def _is_silent(failure: Failure) -> bool:
    listed = read_outages(failure.file) if failure.file else ()
    return failure.silent or any(outage.silent for outage in listed)


def _parse(path: Path) -> dict[str, Any]:
    table = parse_toml(path)
    if isinstance(version := table.get("format"), int) and version > 1:
        raise InputError(f"{path}: format {version} is newer than this leoroute; upgrade it")
    return _anchored(table, path.absolute().parent)


def _anchored(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    # An element file is one table, even if it is written as [[constellation]].
    match table.get("constellation"):
        case [{"elements": _} as only]:
            table["constellation"] = only
    for part, key, _ in named_files(table):
        if isinstance(part[key], str):
            part[key] = str(folder / part[key])
    return table


def _with_preset(table: dict[str, Any], origin: str) -> dict[str, Any]:
    if "preset" not in table:
        return table
    preset = tomllib.loads(preset_text(table.pop("preset"), f"{origin}: "))
    return _overlay(_with_preset(preset, origin), table)


def _check_inherited_phase(table: Mapping[str, Any], typed: Mapping[str, Any], origin: str) -> None:
    """Refuses a phase that comes from the preset and is too large for the user's planes.

    `typed` is the scenario without what its preset has added.
    """
    match table.get("constellation"), typed.get("constellation"):
        case {"phase": int(phase), "planes": int(planes)}, dict(own) if 0 < planes <= phase:
            if "phase" not in own and "preset" in typed:
                raise InputError(
                    f"{origin}: constellation: phase is {phase} in the preset {typed['preset']}, "
                    f"which does not fit your {planes} planes; add a phase from 0 to {planes - 1}"
                )


def _overlay(base: Mapping[str, Any], top: Mapping[str, Any], section: str = "") -> dict[str, Any]:
    merged = dict(base)
    for one, other in _ALTERNATIVES.get(section, []):
        for given, displaced in ((one, other), (other, one)):
            if any(key in top for key in given):
                merged = {key: value for key, value in merged.items() if key not in displaced}
    for key, value in top.items():
        # Keys that change one shell cannot be merged into a preset that has several shells.
        is_partial = isinstance(value, dict) and not value.keys() & {"elements", "planes"}
        if key == "constellation" and is_partial and isinstance(merged.get(key), list):
            raise InputError(
                f"constellation: the preset has {len(merged[key])} shells, so it is unclear which "
                "one this changes; `leoroute init` prints them all, to edit"
            )
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _overlay(merged[key], value, key) if both_tables else value
    return merged


def _with_station_file(scenario: Scenario, origin: str) -> tuple[Scenario, list[str]]:
    if scenario.ground.file is None:
        return scenario, []
    table = as_table(scenario)
    del table["ground"]["file"]
    taken = [station.name for station in scenario.ground.stations]
    stations, notes = read_stations(
        scenario.ground.file, taken, bool(scenario.ground.planned_sites)
    )
    _require_in_service(scenario, origin, {*taken, *(station.name for station in stations)})
    listed = [station.model_dump(exclude_none=True) for station in stations]
    table["ground"]["stations"] = listed + table["ground"]["stations"]
    return validated(Scenario, table, origin), notes


def _require_in_service(scenario: Scenario, origin: str, known: set[str]) -> None:
    """Names the cause if the scenario uses a site that its file lists as planned."""
    named = [station.pop for station in scenario.ground.stations]
    named += [name for fibre in scenario.fibre or () for name in fibre.between]
    named += [name for own in scenario.failures for name in (own.gateway, *(own.link or ()))]
    named += [*scenario.routing.centre_names, *(name for _, name in scenario.ends_named())]
    unknown = [name for name in named if name and name not in (*known, INTERNET)]
    if (file := scenario.ground.file) and unknown:
        listed = {station.name for station in read_stations(file, with_planned=True)[0]}
        for name in (name for name in unknown if name in listed):
            raise InputError(
                f"{origin}: {name!r} is only planned in {file.name}, and was skipped; add "
                "planned_sites = true under [ground]"
            )


def _usual_ping(ground: Ground) -> dict[str, str] | None:
    ends = [station.name for station in ground.with_role("terminal")[:2]]
    if ends and ground.with_role("pop"):
        ends[1:] = [INTERNET]
    return {"kind": "ping", "from": ends[0], "to": ends[1]} if ends[1:] else None


def _check_station_names(scenario: Scenario) -> None:
    names = Counter(station.name for station in scenario.ground.stations)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(
            f"{scenario.origin}: ground: two stations are called {repeated[0]!r}; rename one"
        )
    for centre in scenario.routing.centre_names:
        if centre not in names:
            raise _unknown_station(scenario, "routing.ground_centre", centre)
    # Only the element file knows its satellites' names, and it is read later.
    has_catalogue = scenario.shell_tables[0].elements
    for place, name in scenario.ends_named():
        if not (name in names or name == INTERNET or has_catalogue or is_satellite_name(name)):
            raise _unknown_station(scenario, place, name)


def _unknown_station(scenario: Scenario, place: str, name: str) -> InputError:
    hint = suggest(name, (station.name for station in scenario.ground.stations))
    return InputError(f"{scenario.origin}: {place}: unknown station {name!r}; {hint}")

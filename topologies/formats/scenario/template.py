"""A preset as a scenario file to edit: every key stands there with a word on what it does."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from topologies.formats.scenario.files import as_table, load_scenario, preset_text
from topologies.scenario.schema import WALKER_KEYS

# For each key: an example for when it is not set, and its comment.
_NOTES: dict[str, dict[str, tuple[str, str]]] = {
    "": {
        "format": ("", "the version of this file's format"),
        "duration_s": ("", "scenario time; it starts once the network is up"),
        "seed": ("", "for everything random"),
        "epoch": ("2022-08-15T12:00:00Z", "the date at time 0"),
        "time_scale": ("", "orbits move this much faster than packets; 0 freezes them"),
    },
    "constellation": {
        "elements": ('"file.tle"', "real orbits, in place of all the keys below"),
        "shell": ("1", 'which of its shells, as `check` lists them; a list, or "all"'),
        "pattern": ("", '"star" has a seam, "delta" has none'),
        "planes": ("", ""),
        "per_plane": ("", "satellites are named s<plane>_<slot>, from zero"),
        "phase": ("", "Walker's F, from 0 to planes - 1"),
        "altitude_km": ("", ""),
        "inclination_deg": ("", ""),
        "raan_deg": ("0", "where the first plane crosses the equator"),
        "anomaly_deg": ("0", "how far along their orbits all satellites start"),
    },
    "links": {
        "file": ('"isls.txt"', "pairs of satellites, in place of the grid"),
        "contact_plan": ('"plan.csv"', "links with their times, in place of all others"),
        "plan_rates": ("true", "the links take their rates from the contact plan"),
        "nodes": ('{ 101 = "s0_0" }', "names for the node numbers in an ION contact plan"),
        "terminals": ("", "of the grid: 4, 3, 2 (rings) or 0"),
        "free_terminals": ("1", "more, paired by geometry with any plane or shell"),
        "shift": ("", "slot offset of the links between planes"),
        "polar_cutoff_deg": ("70", "no links between planes beyond this latitude"),
        "max_range_km": ("6000", "no longer links than this"),
        "acquisition_s": ("", "from coming into view until a link works"),
        "rate_mbps": ("", ""),
        "queue_packets": ("", ""),
        "queue": ('"drop-tail"', 'or "drop-front", "codel", "fq-codel"'),
        "ecn": ("false", "CoDel marks packets that allow it, and does not drop them"),
        "priority": ("false", "a higher DSCP class leaves first"),
        "processing_ms": ("", "added at every hop"),
        "detect_ms": ("", "model switches: from a lost carrier to the backup"),
        "bfd_interval_ms": ("45", "finds silent failures; 0 turns it off"),
    },
    "ground": {
        "file": ('"cities.csv"', "more stations, as name,lat,lon"),
        "min_elevation_deg": ("10", "or: max_range_km"),
        "gso_avoidance_deg": ("18", "beams keep this far from the geostationary arc"),
        "terminals": ("", "satellites that a station can use at once"),
        "policy": ("", '"shortest_path", "spread"; one satellite at a time: "highest", "longest"'),
        "rate_mbps": ("100", "of links to the ground; that of [links] if left out"),
        "reassign_s": ("15", "terminals change satellite together, this often"),
        "reassign_offset_s": ("12", "the second at which one such slot begins"),
        "access": ('"starlink"', "or starlink-2024, oneweb: a real dish's delay, rates and loss"),
        "stations": ("", ""),
    },
    "routing": {
        "scheme": ("", "or sr-te, sr-central, xy, ospf-sur, ospf-is, ospf, frrouting"),
        "ground_centre": ('"Paris"', "where the controller is; a list adds standby centres"),
    },
    "control": {
        "channel": ('"ideal"', 'or "in-band": messages cross the same queues as data'),
        "priority": ("true", "in band, control packets leave before data"),
    },
}
_TRAFFIC = """
# kind: "udp" (numbered probes), "ping", "iperf" (TCP), "poisson" or "matrix"
# optional: start_s, for_s, dscp, ecn, rate_pps and size_bytes (udp, ping), rate_mbps,
#   congestion, connections and size_mb (iperf), file or model = "gravity", total_mbps and
#   transport = "tcp" (matrix)"""
_FAILURES = """
# A failure has at_s, optionally for_s and silent = true, and exactly one of:
#   link = ["s0_0", "s0_1"]         satellite = "s0_0"
#   on_path = ["Paris", "Luanda"]   fraction = 0.2
#   mtbf_s = 600 with mttr_s = 5    controller = true
#   ground_centre = true            gateway = "Lekki"
#   gateway_of = "Boat"             and with either of these two, rain = true"""
_NO_FAILURE = '# [[failures]]\n# at_s = 5\n# on_path = ["Paris", "Luanda"]'


def commented_scenario(preset: str) -> str:
    about = preset_text(preset).split("\nformat")[0]
    scenario = load_scenario(None, {"preset": preset})
    table = as_table(scenario)
    table["ground"]["stations"] = [
        station.model_dump(exclude_defaults=True) for station in scenario.ground.stations
    ]
    lines = [about]
    for section, notes in _NOTES.items():
        if isinstance(shells := table.get(section), list):
            walker = {key: note for key, note in notes.items() if key in WALKER_KEYS}
            for shell in shells:
                lines += [f"\n[[{section}]]", *_keys(shell, walker)]
            continue
        lines += [f"\n[{section}]"] if section else []
        lines += _keys(table.get(section, {}) if section else table, notes)
    for key, hint in (("traffic", _TRAFFIC), ("failures", _FAILURES)):
        lines.append(hint)
        for entry in getattr(scenario, key):
            given = entry.model_dump(by_alias=True, exclude_defaults=True)
            given = {"kind": entry.kind, **given} if key == "traffic" else given
            lines += [f"[[{key}]]", *(f"{name} = {_toml(v)}" for name, v in given.items()), ""]
    return "\n".join(lines + ([] if scenario.failures else [_NO_FAILURE])).rstrip() + "\n"


def _keys(table: Mapping[str, Any], notes: Mapping[str, tuple[str, str]]) -> Iterator[str]:
    for key, (example, comment) in notes.items():
        line = f"{key} = {_toml(table[key])}" if key in table else f"# {key} = {example}"
        yield f"{line:<32}# {comment}" if comment else line


def _toml(value: Any) -> str:
    match value:
        case dict():
            return "{ " + ", ".join(f"{key} = {_toml(v)}" for key, v in value.items()) + " }"
        case [dict(), *_]:
            return "[\n" + "".join(f"  {_toml(item)},\n" for item in value) + "]"
        case float() if value.is_integer():
            return str(int(value))
    return json.dumps(value, ensure_ascii=False)

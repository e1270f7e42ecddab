"""A new format is one module, and its name in its folder's list."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

from leoroute import InputError, load_scenario
from tests.support.scenarios import constellation_of
from tests.topologies.formats.test_readers import ELEMENTS
from tests.topologies.formats.test_station_files import FORMS
from topologies.contacts.from_file import read_contacts
from topologies.formats import contacts, elements, measurements, stations, tracks
from topologies.formats.common.recognition import File
from topologies.formats.common.sheet import Row
from topologies.formats.contacts.half import Half
from topologies.formats.elements import tle
from topologies.formats.elements.files import read_elements
from topologies.formats.measurements.series import Delays
from topologies.formats.stations.files import read_stations
from topologies.formats.stations.listing import Listing
from topologies.formats.tracks.files import read_fixes
from topologies.scenario.access import TraceFile

ROW = Row("here", {"name": "A", "lat": "7", "lon": "8"})
#: For each folder: a toy format's reader, a way to use the folder, and what that should give.
TOYS = {
    stations: (
        {"read": lambda file: Listing([ROW])},
        lambda path: read_stations(path)[0][0].lat,
        7,
    ),
    tracks: ({"read": lambda file: [ROW]}, lambda path: read_fixes(path).lon[0], 8),
    measurements: (
        {"read_delays": lambda file: Delays(np.zeros(1), np.full(1, 9.0))},
        lambda path: measurements.read_delays(TraceFile(file=path)).rtt_ms[0],
        9,
    ),
    elements: (
        {"read": lambda file: tle.read(File(file.path, ELEMENTS["tle"].encode()))},
        lambda path: bool(read_elements(path).satellites),
        True,
    ),
    contacts: (
        {"read": lambda file, constellation: [Half(1, 2, 0, 5, 0, "here")]},
        lambda path: read_contacts(path, constellation_of("iridium"))[0][0].wire.link,
        (0, 5),
    ),
}


def add_toy(monkeypatch, folder, **functions):
    toy = SimpleNamespace(NAME="a toy", recognises=lambda f: f.text.startswith("TOY"), **functions)
    monkeypatch.setitem(sys.modules, f"{folder.__name__}.toy", toy)
    monkeypatch.setattr(folder.FORMATS, "modules", ("toy", *folder.FORMATS.modules))


@pytest.mark.parametrize("folder", TOYS, ids=lambda folder: folder.__name__)
def test_a_listed_format_is_read_and_is_named_in_errors(folder, monkeypatch, tmp_path):
    functions, read, expected = TOYS[folder]
    add_toy(monkeypatch, folder, **functions)
    (path := tmp_path / "input").write_text("TOY\n")
    assert read(path) == expected
    path.write_text("Something else\n")
    with pytest.raises(InputError, match="; expected a toy, "):
        read(path)


def test_a_text_format_may_stand_before_binary_ones(monkeypatch, tmp_path):
    add_toy(monkeypatch, stations)
    (path := tmp_path / "input").write_bytes(FORMS["xlsx"])
    assert len(load_scenario("iridium", {"ground": {"file": str(path)}}).ground.stations) == 2

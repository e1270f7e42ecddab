"""Which element sets hold at the epoch, and downloads that hold none."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm
from sgp4.io import fix_checksum

from leoroute import InputError, load_scenario
from leoroute.preflight.diagnosis import element_warnings
from tests.support.elements import element_set
from tests.topologies.formats.test_element_forms import read_tle
from topologies.constellation import Constellation

SET_UTC = datetime(2022, 8, 15, tzinfo=UTC)
RING = "".join(element_set(n + 1, 0, 30 * n) for n in range(12))


def edited(text, at, new):
    name, first, second = text.splitlines()
    return f"{name}\n{fix_checksum(first[:at] + new + first[at + len(new) :])}\n{second}\n"


@pytest.fixture
def constellation(tmp_path):
    def read(text, days=0, **keys):
        (file := tmp_path / "elements").write_text(text)
        keys |= {"constellation": {"elements": str(file)}, "epoch": SET_UTC + timedelta(days)}
        return Constellation(load_scenario(None, keys))

    return read


@pytest.mark.parametrize("drag", [" 50000-2", " 10000-1", " 30000-1"])
def test_a_satellite_that_has_come_down_never_flies_again(constellation, drag):
    falling = edited(element_set(99, 0, 15, revolutions=16.09), 53, drag)
    record = Satrec.twoline2rv(*falling.splitlines()[1:])
    days = np.arange(0, 60, 0.5)
    errors = record.sgp4_array(np.full(len(days), record.jdsatepoch), days)[0]
    silent = days[(errors == 0) & (np.cumsum(errors) > 0)]
    assert len(silent), "SGP4 itself should stop reporting the decay"
    for day in silent[:: len(silent) // 5 + 1].tolist():
        left_out = constellation(RING + falling, day).fleet.left_out
        assert left_out == [("SAT 99", "has decayed by the epoch")], day


def as_json(records):
    return json.dumps(records)


def as_csv(records):
    return "\n".join(",".join(map(str, row)) for row in [records[0], *map(dict.values, records)])


def as_kvn(records):
    pairs = (pair for record in records for pair in record.items() if pair[1] != "")
    lines = (f"{key.replace('DECAY', 'USER_DEFINED_DECAY')} = {value}" for key, value in pairs)
    return "\n".join(lines)


def as_xml(records):
    def tag(key, value):
        if key == "DECAY_DATE":
            return f'<USER_DEFINED parameter="{key}">{value}</USER_DEFINED>'
        return f"<{key}>{value}</{key}>"

    segments = ("".join(tag(*pair) for pair in record.items()) for record in records)
    return "<ndm>" + "".join(f"<segment>{own}</segment>" for own in segments) + "</ndm>"


@pytest.mark.parametrize("form", [as_json, as_csv, as_kvn, as_xml])
def test_a_decay_date_is_heeded(constellation, form):
    records = []
    for number, entry in enumerate(read_tle("ring", RING).satellites):
        entry.record.intldesg = "22001A"
        date = "2022-08-20" if number == 3 else ""
        records.append(export_omm(entry.record, entry.name) | {"DECAY_DATE": date})
    records = [{key: value for key, value in one.items() if value is not None} for one in records]
    text = form(records)
    assert constellation(text, 6).fleet.left_out == [
        ("SAT 4", "has decayed by the epoch, on 2022-08-20")
    ]
    assert list(element_warnings(constellation(text, 4))) == []
    (warning,) = element_warnings(constellation(text, 4, duration_s=3600, time_scale=30))
    assert "such as SAT 4, came down during the scenario" in warning


@pytest.mark.parametrize(("days", "wanted"), [(-3, 0), (9, 0), (11, 1), (25, 1), (70, 2)])
def test_of_several_sets_the_nearest_to_the_epoch_is_used(constellation, days, wanted):
    history = [
        "".join(edited(element_set(n + 1, node, 30 * n), 18, day) for n in range(12))
        for node, day in ((0, "22227"), (100, "22247"), (200, "22287"))
    ]
    alone, among = (constellation(text, days) for text in (history[wanted], "".join(history)))
    assert np.array_equal(among.positions(0), alone.positions(0))


@pytest.mark.parametrize(
    ("field", "bstar"), [("87000-10", 0.87e-10), ("-8700-11", -0.87e-11), (" 8700-12", 0.87e-12)]
)
def test_an_exponent_of_two_digits_is_read_rightly(field, bstar):
    plain = element_set(1, 10, 20)
    texts = plain, edited(edited(plain, 53, field), 44, field)
    usual, tiny = (read_tle("file", text).satellites[0].record for text in texts)
    assert tiny.bstar == bstar
    moment = usual.jdsatepoch, 0.5
    assert tiny.sgp4(*moment)[1] == pytest.approx(usual.sgp4(*moment)[1], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "GP data has not updated since your last successful\r\ndownload of GROUP=starlink at "
            "2026-10-11 00:41:02 UTC.\r\nData is updated once every 2 hours.",
            "CelesTrak's refusal of a second download within two hours",
        ),
        ("No GP data found", "CelesTrak's answer to a query"),
        ("<!DOCTYPE html>\n<html><title>403</title></html>", "a web page"),
    ],
)
def test_a_refused_download_is_named_as_one(constellation, text, words):
    with pytest.raises(InputError, match=f"has no elements, but {words}"):
        constellation(text)

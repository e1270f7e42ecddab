"""OMM as KVN, epochs by day of the year, and the elements that SGP4 must not be given."""

import json
import math
from datetime import UTC, datetime

import pytest
from sgp4.io import fix_checksum

from leoroute import InputError
from tests.support.scenarios import constellation_of
from tests.topologies.formats.test_readers import (
    ELEMENTS,
    SAVED_AS,
    as_xml,
    assert_same_network,
    network_in,
    omm_records,
)
from topologies.formats.common.recognition import File
from topologies.formats.common.sheet import as_csv
from topologies.formats.elements import omm
from topologies.formats.elements.tle import read

RECORDS = omm_records(ELEMENTS["tle"])
UNITS = {"MEAN_MOTION": " [rev/day]", "INCLINATION": "[deg]", "BSTAR": " [1/ER]"}


def read_omm(path, text):
    return omm.read(File(path, text.encode())).satellites


def read_tle(path, text):
    return read(File(path, text.encode()))


def as_kvn(records, head="CCSDS_OMM_VERS = 3.0\nCOMMENT EPOCH = soon\n\n"):
    return "".join(
        head + "".join(f"{key:<20}= {value}{UNITS.get(key, '')}\n" for key, value in r.items())
        for r in records
    )


WRITERS = {
    "kvn": as_kvn,
    "json": json.dumps,
    "xml": as_xml,
    "csv": lambda records: as_csv(list(records[0]), [list(r.values()) for r in records]),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "input"


def test_kvn_gives_the_network_of_the_tle(file):
    file.write_text(ELEMENTS["tle"])
    expected = network_in(file)
    saved = (save(as_kvn(RECORDS)) for save in SAVED_AS.values())
    for content in (*saved, as_kvn(RECORDS, head="").encode()):
        file.write_bytes(content)
        assert_same_network(network_in(file), expected)


def test_a_catalogue_number_that_became_a_float_is_the_same_number(file):
    (only,) = read_omm(file, json.dumps({**RECORDS[0], "NORAD_CAT_ID": 120.0}))
    assert only.number == "120"


def test_brackets_in_a_name_are_no_unit(file):
    (only,) = read_omm(file, as_kvn([{**RECORDS[0], "OBJECT_NAME": "SAT 1 [DTC]"}]))
    assert only.name == "SAT 1 [DTC]"


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize(
    ("epoch", "expected"),
    [
        ("2026-032T00:00:00", (2026, 2, 1)),
        ("2024-366T06:30:15.25Z", (2024, 12, 31, 6, 30, 15, 250_000)),
    ],
)
def test_an_epoch_may_give_the_day_of_the_year(file, form, epoch, expected):
    file.write_text(WRITERS[form]([{**RECORDS[0], "EPOCH": epoch}]))
    constellation = constellation_of(constellation={"elements": str(file)})
    assert constellation.fleet.start_utc == datetime(*expected, tzinfo=UTC)


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("REF_FRAME", "EME2000", "REF_FRAME is 'EME2000', and only TEME"),
        ("TIME_SYSTEM", "TAI", "TIME_SYSTEM is 'TAI', and only UTC"),
        ("CENTER_NAME", "MOON", "CENTER_NAME is 'MOON', and only EARTH"),
        ("MEAN_ELEMENT_THEORY", "SGP4-XP", "is 'SGP4-XP', and only SGP4"),
        ("EPHEMERIS_TYPE", 4, "type 4 is SGP4-XP"),
        ("EPOCH", "2026-366T00:00:00", "2026 has no day 366"),
        ("EPOCH", "2026-000T00:00:00", "2026 has no day 000"),
        ("MEAN_ANOMALY", "1.5 [rad]", "is in 'rad'; convert it to deg"),
    ],
)
def test_elements_that_sgp4_would_misread_are_refused(file, form, key, value, message):
    with pytest.raises(InputError, match=rf"input, (line|record) \d+: .*{message}"):
        read_omm(file, WRITERS[form]([{**RECORDS[0], key: value}]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CCSDS_OEM_VERS = 2.0\n", "line 1: this is an OEM"),
        ("CCSDS_OMM_VERS = 2.0\nEPOCH 2026\n", "line 2: expected KEY = value"),
        ("CCSDS_OMM_VERS = 2.0\nBSTAR = 0\nBSTAR = 1\n", "line 3: BSTAR comes twice"),
    ],
)
def test_damaged_kvn_is_named_with_its_line(file, text, message):
    with pytest.raises(InputError, match=message):
        read_omm(file, text)


def tle(inclination=" 61.5000", kind=0):
    return "\n".join(
        fix_checksum(line)
        for line in (
            f"1 00007U 20001A   20100.50000000  .00000000  00000-0  00000+0 {kind}    1",
            f"2 00007 {inclination} 120.2500 0001000  10.0000 200.5000 14.50000000    1",
        )
    )


def test_sgp4_xp_is_refused_in_a_tle(file):
    with pytest.raises(InputError, match="line 1: ephemeris type 4 is SGP4-XP"):
        read_tle(file, tle(kind=4))


@pytest.mark.parametrize("stray", ["", "0"])
def test_hypatias_older_inclination_has_five_decimals(file, stray):
    record = read_tle(file, tle("61.54321") + stray).satellites[0].record
    angles = [math.degrees(a) for a in (record.inclo, record.nodeo, record.argpo, record.mo)]
    assert angles == pytest.approx([61.54321, 120.25, 10, 200.5], abs=1e-9)
    with pytest.raises(InputError, match="70 columns"):
        read_tle(file, tle() + "0")

"""A thousands separator is read as one, or refused; never as a decimal mark."""

import pytest

from leoroute import InputError, load_scenario
from tests.support.scenarios import plan_of


@pytest.fixture
def file(tmp_path):
    return tmp_path / "input"


def elevation_m(file, rows):
    delimiter = ";" if ";" in rows else ","
    file.write_text(delimiter.join(["name", "lat", "lon", "elevation_m"]) + "\n" + rows)
    return load_scenario("iridium", {"ground": {"file": str(file)}}).ground.stations[0].elevation_m


def start_s(file, text):
    file.write_text(text)
    keys = {"links": {"contact_plan": str(file)}, "duration_s": 5000}
    return plan_of("iridium", **keys).contacts[0].start_s


@pytest.mark.parametrize(
    ("rows", "metres"),
    [
        ('A,-12.5,7.25,"2,310"', 2310),
        ("A;-12.5;7.25;2,310", 2310),
        ("A;-12,5;7,25;2.310", 2310),
        ("A;-12,125;7,125;2.315", 2315),
        *((f"A,1,2,2{mark}310", 2310) for mark in " '\u2019\xa0\u202f"),
        ('A,1,2,"2,310.5"', 2310.5),
        ("A;1;2;2.310,5", 2310.5),
        ("A;1;2;2 310,5", 2310.5),
        ('A,1,2,"2,310"\nB,1,2,"1,000.5"', 2310),
        ("A,-12.5,7.25,2.310", 2.31),
        ("A;-12,5;7,25;2,315", 2.315),
        ("A;-12,5;7,25;2,310\nB;1;2;0,000", 2.31),
        ("A;1;2;2310,5", 2310.5),
        ('A,1.5,2,"2,310 m"', 2310),
    ],
)
def test_the_other_numbers_say_what_a_mark_means(file, rows, metres):
    assert elevation_m(file, rows) == metres


@pytest.mark.parametrize(
    "rows",
    ['A,1,2,"2,310"', "A;1;2;2,310", "A;1;2;2.310", "A;1,5;2,5;2,310", "A;1.5;2,5;2,310"],
)
def test_a_doubt_is_an_error_that_gives_both_spellings(file, rows):
    with pytest.raises(InputError, match=r"line 2: elevation_m .* write 2310, or 2[.,]31 for"):
        elevation_m(file, rows)


def test_a_separator_without_quotes_cannot_spill_into_an_empty_column(file):
    file.write_text("name,lat,lon,elevation_m,remark\nA,1.5,2.5,2,310,\n")
    with pytest.raises(InputError, match=r"line 2: 6 columns, .* put quotes"):
        load_scenario("iridium", {"ground": {"file": str(file)}})


def test_a_total_in_a_plan_is_named(file):
    with pytest.raises(InputError, match="line 3: is a total"):
        start_s(file, "node,peer,start,end\ns0_0,s0_1,1,2\nTotal,,1,2")


def test_times_in_a_plan_follow_the_same_rule(file):
    commas, semicolons = "node,peer,start_s,end_s\ns0_0,s0_1,", "node;peer;start;end\ns0_0;s0_1;"
    assert start_s(file, commas + '"1,200","1,300.5"') == 1200
    assert start_s(file, commas + "1.200,7.125") == 1.2
    assert start_s(file, semicolons + "1.200;1300,5") == 1200
    assert start_s(file, semicolons + "1,125;9") == 1.125
    for text in (
        commas + '"1,200",2000',
        semicolons + "1,200;2000",
        "a contact +1,200 +2000 1 2 9",
    ):
        with pytest.raises(InputError, match=r"in two ways; write \+?1200"):
            start_s(file, text)


def test_a_scenario_takes_a_decimal_comma_only_where_it_can_be_nothing_else(file):
    station = 'preset = "iridium"\n[ground]\nstations = [{{ name = "A", lat = 1,125, lon = 2{} }}]'
    file.write_text(station.format(", elevation_m = 2,5"))
    (loaded,) = load_scenario(file).ground.stations
    assert (loaded.lat, loaded.elevation_m) == (1.125, 2.5)
    file.write_text(station.format(", elevation_m = 2,310"))
    with pytest.raises(InputError, match=r"line 3: elevation_m is 2,310, .* 2310, or 2\.31 "):
        load_scenario(file)

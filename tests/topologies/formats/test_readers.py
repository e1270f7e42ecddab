"""Files as people save them: the same result as for a clean one, or one clear error."""

import contextlib
import json
import math
import re
from xml.sax.saxutils import escape

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.exporter import export_omm
from sgp4.io import fix_checksum

from leoroute import InputError, load_scenario
from leoroute.experiments.geometry_paths import GeometryPaths
from leoroute.preflight.facts import facts_of
from leoroute.preflight.study import Study
from tests.support.scenarios import flow, outside_data, plan_of, simulated
from tests.topologies.space.test_elements import shuffled_shell
from topologies.formats.common.sheet import as_csv
from topologies.formats.contacts.ion_export import as_ion
from topologies.formats.contacts.table import COLUMNS, contact_rows
from topologies.state.rates import LinkRates

STATIONS = "name,lat,lon\nSão Paulo,-23.55,-46.63\nParis,48.85,2.35\n"
PLAN = (
    "node,interface,peer,start_s,end_s\ns0_0,1,s0_1,0,7.5\ns0_0,1,s0_2,8.25,15\nParis,2,s0_1,1,99\n"
)
ION = "a contact +0 +7 1 2 9\na contact +0 +7 2 1 9\na range +0 +7 1 2 1\na contact +0 +9 1 1 9\n"
SCENARIO = """preset = "iridium"
duration_s = 2.5
[[failures]]
controller = true
[ground]
policy = "longest"
"""

SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "trailing blanks": lambda text: text.replace("\n", "  \n").encode(),
    "title": lambda text: ("Données de l'équipe, août 2022\n\n" + text).encode(),
    "no-break spaces": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
}


def with_decimal_commas(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";"))


def omm_records(tle):
    lines = tle.splitlines()
    records = []
    for n, line in enumerate(lines):
        if line.startswith("1 "):
            record = Satrec.twoline2rv(line, lines[n + 1])
            record.intldesg = "17003A"
            records.append(export_omm(record, lines[n - 1].strip()))
    return records


def as_xml(records):
    fields = ("".join(f"<{k}>{escape(str(v))}</{k}>\n" for k, v in r.items()) for r in records)
    segments = "".join(f"<omm><body><segment>{text}</segment></body></omm>\n" for text in fields)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>{segments}</ndm>\n'


def element_forms(tle):
    records = omm_records(tle)
    return {
        "tle": tle,
        "json": json.dumps(records, indent=1),
        "csv": as_csv(list(records[0]), (list(record.values()) for record in records)),
        "xml": as_xml(records),
    }


def network_in(file, **keys):
    plan = plan_of("iridium", constellation={"elements": str(file), **keys}, duration_s=1)
    return plan.constellation.fleet.plane_sizes, plan.wires_at(0), plan.constellation.positions(0)


def assert_same_network(one, other):
    assert one[:2] == other[:2]
    assert np.abs(one[2] - other[2]).max() < 0.05


READERS = {
    "stations": lambda file: [
        (s.name.casefold(), s.lat, s.lon)
        for s in load_scenario("iridium", {"ground": {"file": str(file)}}).ground.stations
    ],
    "plan": lambda file: plan_of("iridium", links={"contact_plan": str(file)}).contacts,
    "links": lambda file: (
        plan_of("iridium", links={"file": str(file)}, duration_s=1).constellation.wires
    ),
    "scenario": lambda file: load_scenario(file).model_dump(),
    "elements": network_in,
}
ELEMENTS = element_forms(shuffled_shell(30))
SAMPLES = [("stations", STATIONS), ("plan", PLAN), ("plan", ION), ("links", "0 1\ns0_1 s0_2\n")]
SAMPLES += [("stations", "0,Tokyo,35.6895,139.69171,0\n1,Delhi,28.66667,77.21667,0\n")]
SAMPLES += [("scenario", SCENARIO), *(("elements", text) for text in ELEMENTS.values())]
EACH_SAMPLE = pytest.mark.parametrize(
    ("reader", "text"), SAMPLES, ids=[f"{reader}{n}" for n, (reader, _) in enumerate(SAMPLES)]
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("readers") / "input"

    def read(reader, content, **keys):
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return READERS[reader](file, **keys)

    return read


@EACH_SAMPLE
def test_however_it_was_saved_a_file_gives_the_same(read, reader, text):
    clean = read(reader, text)
    forms = [save(text) for save in SAVED_AS.values()]
    if text.count(",") > 3 and not text.startswith("["):
        forms += [with_decimal_commas(text).replace(":00,", ":00."), text.replace(",", "\t")]
    for content in forms:
        if reader == "elements":
            assert_same_network(read(reader, content), clean)
        else:
            assert read(reader, content) == clean, content


@EACH_SAMPLE
@given(st.data())
def test_damaged_input_gives_a_result_or_our_own_error(read, reader, text, data):
    content = text.encode()
    junk = st.sampled_from([b"nan", b"1e999", b"-", b'"', b",", b"\n", b"9" * 30]) | st.binary(
        max_size=3
    )
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, min(len(content), 900)))
        content = content[:at] + data.draw(junk) + content[at + data.draw(st.integers(0, 8)) :]
    with contextlib.suppress(InputError):
        assert "nan" not in repr(read(reader, content)).replace("'", " ").split()


@pytest.mark.parametrize(
    "text",
    [
        "Longitude (deg);City;Latitude\n46,63 W;São Paulo;23,55 S\n2,35° E;Paris;N 48,85\n",
        'id,lng,Station Name,LAT\n1,46°37\'48"W,São Paulo,−23.55\n2,2.35,"Paris",48°51\'N\n',
    ],
)
def test_stations_in_any_column_order_and_notation(read, text):
    assert read("stations", text) == [pytest.approx(row) for row in read("stations", STATIONS)]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        ("stations", STATIONS + "X,120,0", "line 4: lat: .* 90"),
        ("stations", STATIONS + "X,nan,0", "line 4: lat is 'nan'"),
        ("stations", STATIONS + "X,-4 N,0", "line 4: lat is '-4 N'"),
        ("stations", STATIONS + "X,4 E,0", "line 4: lat is '4 E'"),
        ("stations", STATIONS + "X,4,5,6,7", "line 4: 5 columns"),
        (
            "stations",
            b"name,lat,lon\n\xcc\xee\xf1\xea\xe2\xe0,1,2",
            "line 2: cannot tell the encoding",
        ),
        ("plan", PLAN + "s1_0,1,s1_1,5,4", "line 5: ends at 4 s"),
        (
            "plan",
            PLAN + "s0_0,1,s0_3,7,8",
            "line 5: interface 1 of s0_0 is booked twice; see line 2",
        ),
        ("plan", PLAN + "s0_1,2,s0_0,0,6", "line 2: the times of s0_0 and s0_1 disagree"),
        ("plan", PLAN + "s0_1,2,Pariss,0,6", "line 5: unknown name 'Pariss'; did you mean"),
        ("plan", ION + "a contact +1 +2 3 4 9", "line 5: links are two-way"),
        ("plan", ION + "a contact +1 +2 3 400 9", "line 5: no node 400"),
        ("elements", re.sub(" +", " ", ELEMENTS["tle"]), "line 2: .* columns"),
        ("elements", ELEMENTS["tle"] + "SAT 99\n", "no element set follows 'SAT 99'"),
        ("elements", ELEMENTS["json"].replace("86.4", "NaN"), "record 1: INCLINATION is 'nan'"),
        (
            "elements",
            '<!DOCTYPE a [<!ENTITY x "MEAN_MOTION">]><a>&x;</a>',
            "no entity declarations",
        ),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_what_is_damaged_or_ambiguous_is_named_with_its_line(read, reader, text, message):
    with pytest.raises(InputError, match=message):
        read(reader, text)


def renumbered(tle, number):
    def line(found):
        return fix_checksum(found[1] + number(found[2]) + found[3].replace("U", "C", 1))

    return re.sub(r"^([12] )(\d{5})(.{62})$", line, tle, flags=re.M)


def other_forms(tle):
    yield from element_forms(tle).values()
    yield "\n".join(line for line in tle.splitlines() if len(line) > 60)
    yield re.sub(r"^(?=[A-Z])", "0 ", tle, flags=re.M)
    yield renumbered(tle, lambda digits: "A" + digits[1:])
    yield renumbered(tle, lambda digits: digits[1:].lstrip("0").rjust(5))
    yield tle + tle


def test_every_form_of_elements_gives_the_same_network(read):
    for text in other_forms(ELEMENTS["tle"]):
        assert_same_network(read("elements", text), read("elements", ELEMENTS["tle"]))


@pytest.mark.outside_data
def test_every_form_of_real_iridium_gives_the_same_network(read):
    tle = outside_data("iridium-next.tle").read_text()
    for content in (*other_forms(tle), *(save(tle) for save in SAVED_AS.values())):
        assert_same_network(read("elements", content), read("elements", tle))


@pytest.mark.outside_data
def test_real_starlink_gives_its_main_shell_and_carries_traffic():
    elements, cities = (str(outside_data(name)) for name in ("starlink-2022.tle", "cities-100.txt"))
    keys = {"constellation": {"elements": elements}, "ground": {"file": cities}, "duration_s": 1}
    facts = facts_of(Study(scenario := load_scenario(None, keys)))
    assert (facts["planes"], facts["stations"]) == (72, 100)
    assert facts["satellites"] + len(facts["left_out"]) == 2770
    reasons = " ".join(entry["reason"] for entry in facts["left_out"])
    assert all(words in reasons for words in ("decayed", "raising orbit", "in shell 2", "spare"))
    assert next(GeometryPaths(scenario, "Tokyo", "Paris").samples(1))["rtt_ms"] > 2 * 9700 / 299.8
    second = plan_of(None, **{**keys, "constellation": {"elements": elements, "shell": 2}})
    assert 600 < len(second.constellation.satellites) < facts["satellites"]
    (udp,) = simulated(None, **keys, traffic=[flow("udp")], routing={"scheme": "ospf-sur"}).traffic
    assert udp.received > 0.95 * udp.sent


def test_a_plan_survives_export_and_loading_with_any_names(read, tmp_path):
    names = ['$(touch x); <b>"Zoë"</b>', "=1+1", "東京, 日本", "'quoted"]
    stations = [{"name": name, "lat": 40, "lon": 50 * n} for n, name in enumerate(names)]
    keys = {"ground": {"stations": stations}, "time_scale": 30}
    plan = plan_of("iridium", **keys)
    text = as_csv(
        COLUMNS, (list(row.values()) for row in contact_rows(plan.constellation, plan.contacts))
    )
    assert "\n'=1+1," in text
    assert "\n=" not in text

    def loaded(content):
        (tmp_path / "plan").write_text(content)
        return plan_of("iridium", **keys, links={"contact_plan": str(tmp_path / "plan")}).contacts

    def spans(contacts, start=float, end=float):
        cut = ((w.link, max(a, 0), min(b, 20)) for w, a, b in contacts)
        return sorted((link, start(a), end(b)) for link, a, b in cut if start(a) < end(b))

    assert spans(loaded(text)) == [(link, round(a, 3), b) for link, a, b in spans(plan.contacts)]
    ports = [
        {end for c in contacts for end in (c.wire[:2], c.wire[2:])}
        for contacts in (loaded(text), plan.contacts)
    ]
    assert ports[0] == ports[1]
    assert spans(loaded(as_ion(plan, plan.contacts, LinkRates(plan)))) == spans(
        plan.contacts, math.ceil, math.floor
    )


def test_xml_is_read_in_the_encoding_that_it_declares(read):
    text = ELEMENTS["xml"].replace("UTF-8", "GBK").replace("SAT", "\u536b\u661f\u7f51")
    assert_same_network(read("elements", text.encode("gbk")), read("elements", ELEMENTS["xml"]))

"""Station lists in every form: the same stations, and a note for whatever is left out."""

import contextlib
import io
import json
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from leoroute import InputError, load_result, load_scenario, save_result, simulate
from leoroute.preflight.study import Study
from tests.support.scenarios import outside_data
from tests.topologies.formats.test_readers import SAVED_AS

SITES = [("Cuzco", -13.5, -71.975, 3399), ("Tromsø", 69.65, 18.96, 1.125)]
HEADER = ("Name", "Latitude", "Longitude", "Elevation (m)")
RECORDS = [dict(zip(HEADER, site, strict=True), type="gateway") for site in SITES]
CSV = "name,lat,lon\nCuzco,-13.5,-72\nOslo,59.9,10.8\n"
LINE = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*more, **members):
    points = [
        feature({"type": "Point", "coordinates": [lon, lat, metres]}, name=name)
        for name, lat, lon, metres in SITES
    ]
    return json.dumps({"type": "FeatureCollection", "features": [*points, *more], **members})


def kml(more=""):
    marks = "".join(
        f"<Placemark><name>{name}</name><LookAt><latitude>1</latitude></LookAt>"
        f"<Point><coordinates> {lon},{lat},{metres} </coordinates></Point></Placemark>\n"
        for name, lat, lon, metres in SITES
    )
    return f"<kml xmlns='urn:x'><Folder><name>Sites</name>\n{marks}{more}</Folder></kml>"


def xlsx(**sheets):
    book, out = Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


FORMS = {
    "geojson": geojson(),
    "kml": kml(),
    "kmz": zipped({"doc.kml": kml(), "icon.png": b"\0"}),
    "xlsx": xlsx(Sites=[["Our sites"], [], HEADER, *SITES]),
    "xlsx with no header": xlsx(Sites=[(n, *site) for n, site in enumerate(SITES)]),
    "json list": json.dumps(RECORDS, indent=1),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json rows": json.dumps([HEADER, *SITES]),
    "json in two lists": json.dumps({"v": 1, "data": {"a": RECORDS[:1], "b": RECORDS[1:]}}),
    "json by name": json.dumps({n: {"lat": y, "lng": x, "alt": z} for n, y, x, z in SITES}),
    "json by name, under a title": json.dumps(
        {"name": "Ours", "sites": {record["Name"]: record for record in RECORDS}}
    ),
    "json nested": json.dumps(
        [{"name": n, "location": {"lat": y, "lon": x, "alt": z}} for n, y, x, z in SITES]
    ),
}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    file = tmp_path_factory.mktemp("stations") / "input"

    def load(content, **ground):
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario("iridium", {"ground": {"file": str(file), **ground}, "duration_s": 1})

    return load


def sites(scenario):
    return [(s.name, s.lat, s.lon, s.elevation_m) for s in scenario.ground.stations]


def names(scenario):
    return [station.name for station in scenario.ground.stations]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_stations_and_no_note(load, form):
    scenario = load(FORMS[form])
    assert (sites(scenario), scenario.notes) == (SITES, ())


@pytest.mark.parametrize("form", ["geojson", "kml", "json list"])
@pytest.mark.parametrize("way", SAVED_AS)
def test_documents_load_however_they_were_saved(load, form, way):
    text = FORMS[form].replace("\\u00f8", "ø")
    assert [(name.title(), *rest) for name, *rest in sites(load(SAVED_AS[way](text)))] == SITES


@pytest.mark.parametrize("form", FORMS)
@given(st.data())
def test_a_damaged_form_gives_stations_or_our_own_error(load, form, data):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    at = data.draw(st.integers(0, len(content)))
    junk = data.draw(st.sampled_from([b"null", b"[]", b"{}", b"NaN"]) | st.binary(max_size=3))
    with contextlib.suppress(InputError):
        assert sites(load(content[:at] + junk + content[at + data.draw(st.integers(0, 8)) :]))


def test_repeated_names_get_the_next_free_number_and_the_first_warning(load):
    scenario = load("name,lat,lon\nA,1,1\nA,2,2\nA (2),3,3\nA,4,4\n")
    assert names(scenario) == ["A", "A (3)", "A (2)", "A (4)"]
    (note,) = scenario.notes
    assert note.endswith("names repeat, so line 3 is 'A (3)', line 5 is 'A (4)'")
    assert next(Study(scenario).warnings()) == note


def test_a_station_in_the_scenario_keeps_its_name(load):
    scenario = load(CSV, stations=[{"name": "Oslo", "lat": 1, "lon": 2}])
    assert sites(scenario)[1:] == [("Oslo (2)", 59.9, 10.8, 0), ("Oslo", 1, 2, 0)]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CSV + "Total,46.4,-61.2", "line 4: labelled as a total"),
        (CSV + "TOTAL:,,", "line 4: labelled as a total"),
        (CSV + "Total of 2 sites", "line 4: labelled as a total"),
        ("id,name,lat,lon\n1,A,1,1\n2,B,2,2\nGrand total,2,3,3", "line 4: labelled as a total"),
        (xlsx(S=[HEADER, *SITES, ("Sum", "=B2+B3")]), "sheet 'S', row 4: labelled as a total"),
        (xlsx(About=[["x"]], S=[HEADER, *SITES]), "sheet 'About': only sheet 'S' is read"),
        (geojson(feature(LINE), feature(None)), "feature 3, feature 4: not a point"),
        (kml("<Placemark><Polygon/></Placemark>"), "line 4: not a point"),
        (json.dumps([*RECORDS, None]), "record 3: not an object"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "xlsx",
)
def test_what_is_skipped_gets_a_note(load, content, note):
    scenario = load(content)
    assert len(names(scenario)) == 2
    assert [text.partition(": skipped ")[2] for text in scenario.notes] == [note]


def test_a_name_may_start_like_a_total(load):
    assert names(load(CSV + "Total Energies,1,2\nSumy,50.9,34.8"))[2:] == ["Total Energies", "Sumy"]


def test_each_of_several_points_is_a_station_even_with_no_name(load):
    several = feature({"type": "MultiPoint", "coordinates": [[1, 2], [3, 4, 0]]}, elevation=9)
    assert sites(load(geojson(several)))[2:] == [("Station 3", 2, 1, 9), ("Station 4", 4, 3, 9)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (geojson(crs={"properties": {"name": "EPSG:3857"}}), "not WGS84 degrees"),
        (geojson(feature({"type": "Point", "coordinates": [1]})), "feature 3: expected coord"),
        (json.dumps([feature(LINE)]), "has no stations; skipped feature 1: not a point"),
        (json.dumps([*RECORDS, {"name": "X", "lon": 1}]), "record 3: lat is missing"),
        ('{"A": {"lat": 1, "lon": 1}, "A": {"lat": 2, "lon": 2}}', "the key 'A' twice"),
        ("[" * 100_000, "nested too deeply"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]>' + kml(), "line 1: .* no entity declarations"),
        (kml().replace("-71.975", "-71,975"), "line 2: the coordinates are"),
        (xlsx(S=[HEADER, ("A", 1, 2, "=3*4")]), r"row 2: elevation_m is '=3\*4'"),
        (zipped({"xl/workbook.xml": '<!ENTITY a "b">'.encode("utf-16")}), "no entity decl"),
        (zipped({"xl/workbook.xml": "<a/>"}), "the workbook is damaged"),
        (zipped({"doc.kml": bytes(65 * 2**20)}), "unpacks to more than the limit"),
        (zipped({"content.xml": ""}), "neither xlsx nor KMZ"),
        (b"\xd0\xcf\x11\xe0\0", "is an xls file"),
        ("town,lat,lon\nA,1,2", "no column called name"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "binary",
)
def test_what_cannot_be_read_is_named(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_saved_result_holds_the_stations_of_a_workbook(load, tmp_path):
    save_result(simulate(load(xlsx(S=[HEADER, *SITES, SITES[0]]))), tmp_path)
    load(CSV)  # replaces the workbook
    assert sites(load_result(tmp_path).scenario) == [*SITES, ("Cuzco (2)", *SITES[0][1:])]


@pytest.mark.outside_data
@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("cities-1000.txt", 1000, ("Tokyo", 35.6895, 139.69171, 0)),
        ("load/cities-100.csv", 100, ("Tokyo", 35.6895, 139.69171, 0)),
        ("ground/ksat.geojson", 36, ("Prudhoe Bay", 70.2, -148.47, 0)),
        ("ground/starlink-sites.json", 249, ("Accra, Ghana", 5.80399, -0.090984, 0)),
    ],
)
def test_other_peoples_lists_load_unchanged(load, name, count, first):
    scenario = load(outside_data(name).read_bytes())
    assert (len(set(names(scenario))), sites(scenario)[0]) == (count, first)


@pytest.mark.outside_data
def test_a_log_of_pings_is_no_list_of_stations(load):
    with pytest.raises(InputError, match="this is no list of stations"):
        load(outside_data("ground/ping-seattle.txt").read_bytes())


def links_to(*targets):
    links = (f"<NetworkLink><Link><href>{target}</href></Link></NetworkLink>" for target in targets)
    return f"<kml><Document>{''.join(links)}</Document></kml>"


def test_a_kmz_is_followed_to_its_own_layers_and_no_further(load, tmp_path):
    (outside := tmp_path / "outside.kml").write_text(kml())
    members = {
        "doc.kml": links_to("layers/all.kml", outside, "../outside.kml", "http://host.invalid/a"),
        "layers/all.kml": links_to("my%20sites.kml", "my sites.kml", "../doc.kml", "all.kml"),
        "layers/my sites.kml": kml(),
        "unused.kml": kml(),
    }
    scenario = load(zipped(members))
    assert sites(scenario) == SITES
    assert [note.rpartition(": ")[2] for note in scenario.notes] == [
        "a link to another file, which is never fetched",
        "'doc.kml' does not link to it",
    ]


@pytest.mark.parametrize(
    ("mode", "metres"), [("absolute", 3399), ("clampToGround", 0), ("relativeToGround", 0)]
)
def test_a_height_in_kml_is_an_elevation_only_if_it_counts_from_the_sea(load, mode, metres):
    scenario = load(kml().replace("<Point>", f"<Point><altitudeMode>{mode}</altitudeMode>"))
    assert (scenario.ground.stations[0].elevation_m, len(scenario.notes)) == (metres, not metres)

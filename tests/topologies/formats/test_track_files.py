"""Every form of track file gives the same positions, or one clear error."""

import io
import json
import zipfile

import numpy as np
import pytest
from pytest import approx

from topologies.base.errors import InputError
from topologies.formats.tracks.files import read_fixes

START = 1772366400  # 2026-03-01T12:00:00Z
#: Minutes, latitude, longitude and metres.
POINTS = [(0, 51.5, -0.5, 30.48), (10, 52.0, -2.5, 3048.0), (20, 52.5, -4.5, 9144.0)]


def each(form, between="\n"):
    return between.join(
        form.format(
            iso=f"2026-03-01T12:{minutes:02}:00Z",
            clock=f"12:{minutes:02}:00",
            unix=START + 60 * minutes,
            lat=lat,
            lon=lon,
            m=metres,
            ft=round(metres / 0.3048),
        )
        for minutes, lat, lon, metres in POINTS
    )


def kml(body):
    return f'<kml xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>{body}</Document></kml>'


def line(coordinates, **properties):
    geometry = {"type": "LineString", "coordinates": json.loads(f"[{each(coordinates, ',')}]")}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


AIRPORT = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [0, 0]}}
TIMES = each("{iso}").split()
GX_TRACK = kml(
    "<Placemark><Point><coordinates>0,0</coordinates></Point></Placemark>"
    "<Placemark><gx:Track><altitudeMode>absolute</altitudeMode>"
    + each("<when>{iso}</when>")
    + each("<gx:coord>{lon} {lat} {m}</gx:coord>")
    + "</gx:Track></Placemark>"
)
FORMS = {
    "GPX": '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="0" lon="0"/><trk>'
    + each(
        '<trkseg><trkpt lat="{lat}" lon="{lon}"><ele>{m}</ele><time>{iso}</time></trkpt></trkseg>'
    )
    + "</trk></gpx>",
    "gx:Track": GX_TRACK,
    "KML points": kml(
        each(
            "<Placemark><TimeStamp><when>{iso}</when></TimeStamp>"
            "<Point><altitudeMode>absolute</altitudeMode>"
            "<coordinates>{lon},{lat},{m}</coordinates></Point></Placemark>"
        )
    ),
    "coordTimes": json.dumps(
        {"features": [AIRPORT, line("[{lon},{lat},{m}]", coordTimes=TIMES), AIRPORT]}
    ),
    "coordinateProperties": json.dumps(
        line("[{lon},{lat},{m}]", time=TIMES[0], coordinateProperties={"times": TIMES})
    ),
    "a fourth coordinate": json.dumps(line("[{lon},{lat},{m},{unix}]")),
    "GeoJSON points": '{"type": "FeatureCollection", "features": ['
    + each(
        '{{"type": "Feature", "geometry": {{"type": "Point", "coordinates": [{lon}, {lat}]}}, '
        '"properties": {{"timestamp": {unix}000, "altitude_ft": {ft}}}}}',
        ",",
    )
    + "]}",
    "JSON lines": each('{{"time": "{iso}", "lat": {lat}, "lon": {lon}, "alt_m": {m}}}'),
    "Flightradar24": "Timestamp,UTC,Callsign,Position,Altitude,Speed,Direction\n"
    + each('{unix},{iso},BAW1,"{lat},{lon}",{ft},400,270'),
    "OpenSky": "time,icao24,lat,lon,velocity,baroaltitude,geoaltitude\n"
    + each("{unix},4007f2,{lat},{lon},200,1,{m}"),
    "a spreadsheet": "Date;Time;Latitude;Longitude;Height (m)\n"
    + each("3/1/2026;{clock} PM;{lat};{lon};{m}").replace(".", ",").replace("3/1/", "1/3/"),
}
WITHOUT_HEIGHTS = {
    "MarineCadastre": "MMSI,BaseDateTime,LAT,LON,SOG\n"
    + each("367000001,2026-03-01T{clock},{lat},{lon},12"),
    "Danish AIS": "# Timestamp,Type of mobile,MMSI,Latitude,Longitude\n"
    + each("01/03/2026 {clock},Class A,219000001,{lat},{lon}")
    + "\n01/03/2026 12:30:00,Class A,219000001,91.000000,0.000000",
    "a zone": "time,lat,lon\n" + each("2026-03-01 {clock}+00:00,{lat},{lon}"),
    "clamped": GX_TRACK.replace("absolute", "clampToGround"),
}


def read(folder, content):
    file = folder / "track.txt"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_fixes(file)


@pytest.mark.parametrize("form", FORMS | WITHOUT_HEIGHTS)
def test_each_form_gives_the_same_track(form, tmp_path):
    fixes, (minutes, lat, lon, metres) = (
        read(tmp_path, (FORMS | WITHOUT_HEIGHTS)[form]),
        np.transpose(POINTS),
    )
    assert (fixes.times.seconds.tolist(), fixes.times.is_dated) == (
        list(START + 60 * minutes),
        True,
    )
    assert (fixes.lat.tolist(), fixes.lon.tolist()) == (list(lat), list(lon))
    assert fixes.height_m == approx(metres if form in FORMS else [np.nan] * 3, nan_ok=True)


def test_kmz(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("files/flight.kml", GX_TRACK)
    assert read(tmp_path, packed.getvalue()).lat.tolist() == [51.5, 52, 52.5]


@pytest.mark.parametrize(
    "text",
    [
        "<gpx><rte>" + each('<rtept lat="{lat}" lon="{lon}"/>') + "</rte></gpx>",
        kml(
            f"<Placemark><LineString><coordinates>{each('{lon},{lat},0')}</coordinates></LineString></Placemark>"
        ),
        json.dumps(line("[{lon},{lat}]")),
        "lat,lon\n" + each("{lat},{lon}"),
    ],
)
def test_a_route_has_no_times(text, tmp_path):
    fixes = read(tmp_path, text)
    assert (fixes.times, fixes.lon.tolist()) == (None, [-0.5, -2.5, -4.5])


@pytest.mark.parametrize(
    ("times", "steps_s", "is_dated"),
    [
        (["0", "1.5"], [1.5], False),
        (["46102.5", "46102.5069444444"], [600], True),
        (["31 Mar 2026 23:00", "1 April 2026 0:10"], [4200], True),
        (["23:59:30", "00:00:10"], [40], False),
        (["01/02/2026 23:00", "02/02/2026 01:00"], [7200], True),
        (["02/01/2026 11:00 PM", "02/02/2026 12:30 AM"], [5400], True),
        (["2026-03-01T12:00:00+02:00", "2026-03-01 11:00:00 UTC"], [3600], True),
        ([f"{START}000000", f"{START}500000"], [0.5], True),
    ],
)
def test_times(times, steps_s, is_dated, tmp_path):
    found = read(tmp_path, "time,lat,lon\n" + "".join(f"{t},1,2\n" for t in times)).times
    assert (np.diff(found.seconds).tolist(), found.is_dated) == (steps_s, is_dated)


@pytest.mark.parametrize(
    ("height", "metres", "note"), [(900, 900, ""), (9000, 9000, "metres"), (35000, 10668, "feet")]
)
def test_a_height_with_no_unit_is_guessed_aloud(height, metres, note, tmp_path):
    fixes = read(tmp_path, f"t,lat,lon,altitude\n0,1,2,{height}\n")
    assert fixes.height_m == approx([metres])
    assert [f"taken as {note};" in text for text in fixes.notes] == ([True] if note else [])


def test_what_is_skipped_is_told(tmp_path):
    fixes = read(tmp_path, "t,lat,lon\n0,1,2\n5,,\n6,NaN,NaN\n,3,4\n9,5,6\n")
    assert fixes.lat.tolist() == [1, 5]
    assert [note.split(": ", 1)[1] for note in fixes.notes] == [
        "skipped 2 of its entries, from line 3 on: no position",
        "skipped 1 of its entries, from line 5 on: no time",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "this is no track"),
        ("time,lat,lon\n", "has no positions"),
        ("mmsi,time,lat,lon\n1,0,1,2\n2,0,3,4\n", "has 2 vehicles"),
        ("time,lat,lon\n0,1,2\nnoon,1,2\n", "line 3: the time is 'noon'"),
        ("time,lat,lon\n0,100,2\n", "line 2: latitude 100"),
        ("time,lat,lon,alt_m\n0,1,2,70000\n", "the height is 70,000 m"),
        ("time;position;altitude\n0;1.5,2.5;10.000\n", "can be read in two ways"),
        ("time,position\n0,1\n", "position is '1'"),
        ('<gpx><trk><trkseg><trkpt lat="x" lon="1"/></trkseg></trk></gpx>', "point 1: lat is 'x'"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "no entity declarations"),
        (GX_TRACK.replace(f"<when>{TIMES[0]}</when>", ""), "2 when but 3 gx:coord"),
        (json.dumps(line("[{lon},{lat}]", times=[1])), "3 positions, but 1 times"),
        ('{"type": "LineString", "coordinates": [1, 2]}', "a position is not"),
        ("[[1, 2]]", "expected GeoJSON"),
    ],
)
def test_a_fault_is_named(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)

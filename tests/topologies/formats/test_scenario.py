import tomllib

import pytest

from leoroute import InputError, load_scenario
from leoroute.preflight.study import Study
from topologies.formats.scenario.files import as_table, as_toml, preset_names
from topologies.formats.scenario.template import commented_scenario

IRIDIUM = 'preset = "iridium"\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return load_scenario(tmp_path / "s.toml")

    return write_and_load


def test_keys_override_the_preset_and_lists_replace_it(load):
    scenario = load('preset = "demo"\nfailures = []\n[constellation]\nplanes = 8')
    assert (scenario.constellation.planes, scenario.constellation.per_plane) == (8, 11)
    assert scenario.failures == []
    assert len(scenario.traffic) == 3


def test_own_stations_get_a_ping_between_the_first_two(load):
    stations = '[{name = "A", lat = 1, lon = 2}, {name = "B", lat = 3, lon = 4}]'
    (flow,) = load(f"{IRIDIUM}[ground]\nstations = {stations}").traffic
    assert (flow.kind, flow.source, flow.target) == ("ping", "A", "B")
    assert load(f"{IRIDIUM}traffic = []").traffic == []


def test_an_alternative_key_displaces_the_presets(load, tmp_path):
    (tmp_path / "c.csv").write_text("0,São Paulo,-23.5,-46.6,760\n")
    ground = '[ground]\nfile = "c.csv"\nmax_range_km = 900'
    scenario = load(f'{IRIDIUM}[constellation]\nelements = "a.tle"\n{ground}')
    assert scenario.constellation.elements == tmp_path / "a.tle"
    assert scenario.ground.min_elevation_deg is None
    assert [(s.name, s.elevation_m) for s in scenario.ground.stations] == [("São Paulo", 760)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_and_crlf_change_nothing(load, encoding):
    text = commented_scenario("demo")
    assert load(text.replace("\n", "\r\n"), encoding) == load(text)


@pytest.mark.parametrize("preset", preset_names())
def test_init_and_the_resolved_form_both_give_the_preset_back(load, preset):
    table = as_table(load_scenario(preset))
    assert as_table(load(commented_scenario(preset))) == table
    assert as_table(load(as_toml(table))) == table
    assert "preset" not in tomllib.loads(as_toml(table))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("durration_s = 5", "durration_s: unknown key; did you mean 'duration_s'"),
        ("[links]\nrate_mbs = 5", "links.rate_mbs: unknown key; did you mean 'rate_mbps'"),
        ('[[traffic]]\nform = "Paris"\nto = "Tokyo"', r"traffic\[1\].form: .*'from'"),
        ('[[traffic]]\nfrom = "Pariss"\nto = "Tokyo"', "unknown station 'Pariss'; .*'Paris'"),
        ('[[traffic]]\nfrom = "Paris"\nto = "Paris"', "name two stations"),
        ("duration_s = nan", "duration_s: should be a finite number"),
        ("duration_s = true", "duration_s: should be a valid number"),
        ("duration_s = ", "not valid TOML.*"),
        ("format = 2", "format 2 is newer"),
        ("links = 3", "links: should be a table"),
        ("[constellation]\nplanes = 0", "constellation.planes: should be greater"),
        ("[constellation]\nphase = 6", "choose one from 0 to 5"),
        ("[constellation]\nplanes = 9000", "at most 50,000"),
        ('[constellation]\nelements = "none.tle"', "none.tle: cannot read it"),
        ('[ground]\nstations = [{name = "A", lat = 120, lon = 0}]', r"stations\[1\].lat"),
        ('[ground]\nstations = [{name = "s0_0", lat = 0, lon = 0}]', "a satellite's name"),
        ('[ground]\nstations = [{name="A",lat=0,lon=0}, {name="A",lat=1,lon=0}]', "two stations"),
        ('[routing]\nscheme = "sr-centrl"', "did you mean 'sr-central'"),
        ('[routing]\nshceme = "sr"', "routing.shceme: unknown key; did you mean 'scheme'"),
        ("[routing.sr-central]\nrefresh = 1", "routing.sr-central.refresh: .*'refresh_s'"),
        ("[[failures]]\nat_s = 1", "exactly one of"),
        ("[[failures]]\nmtbf_s = 5", "both mtbf_s and mttr_s"),
        ('[[failures]]\nsatellite = "s9_0"', r"failures\[1\].satellite: unknown satellite"),
        ('[[failures]]\nlink = ["s0_0", "s3_3"]', "never linked.*s0_0 links to s0_1"),
        ("duration_s = 1000\ntime_scale = 1000", "lower one of them"),
    ],
)
def test_a_fault_is_named_with_its_file_place_and_cause(load, text, message):
    with pytest.raises(InputError, match=message) as raised:
        Study(load(IRIDIUM + text))
    assert "\n" not in str(raised.value)
    assert str(raised.value).startswith("/")

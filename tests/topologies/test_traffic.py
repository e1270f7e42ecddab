"""Traffic matrices in their forms, and the gravity model."""

import json

import pytest

from leoroute import InputError
from tests.support.ground import ground_keys
from tests.support.load import load_keys
from tests.support.scenarios import constellation_of, outside_data

RATES = {("Paris", "Tokyo"): 1500, ("Tokyo", "Paris"): 2.5, ("New York", "Luanda"): 4}
FORMS = {
    "list": "from,to,rate_mbps\nParis,Tokyo,1500\nTokyo,Paris,2.5\nNew York,Luanda,4\n",
    "list as saved": "Demand\r\nDst;Source;Gbps\r\ntokyo;PARIS;1,5\r\nParis;Tokyo;0,0025\r\n"
    "Luanda;New York;0,004\r\nTotal;;1,5065\r\n",
    "square": ",Paris,Tokyo,Luanda\nParis,-,1500,\nTokyo,2.5,0,0\nNew York,,,4\n",
    "square with totals": 'from\\to\tTokyo\tParis\tLuanda\tTotal\nParis\t"1,500.0"\t\t\t1500\n'
    "Tokyo\t\t2.5\t\t2.5\nNew York\t\t\t4\t4\nTotal\t1500\t2.5\t4\t1506.5\n",
    "leocraft": json.dumps({"G-0_G-3": 1.5, "G-3_G-0": 0.0025, "G-2_G-1": 0.004, "G-1_G-1": 0}),
}


def named(constellation):
    demand = constellation.scenario.traffic[0].demand(constellation)
    pairs = [tuple(constellation.names[node] for node in pair) for pair in demand.pairs]
    return dict(zip(pairs, demand.mbps.tolist(), strict=True)), demand.notes


def read(folder, text, source="iridium", keys=None, **more):
    (folder / "demand").write_text(text)
    traffic = [{"kind": "matrix", "file": str(folder / "demand"), **more}]
    return named(constellation_of(source, **(keys or {}) | {"traffic": traffic}))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_matrix(form, tmp_path):
    rates, notes = read(tmp_path, FORMS[form])
    assert rates == pytest.approx(RATES)
    assert bool(notes) == ("Total" in FORMS[form])


def test_total_mbps_scales_a_file(tmp_path):
    rates, _ = read(tmp_path, FORMS["list"], total_mbps=3.013)
    assert rates == pytest.approx({pair: mbps / 500 for pair, mbps in RATES.items()})


def test_a_matrix_may_name_the_internet(tmp_path):
    rates, _ = read(tmp_path, "from,to,rate_mbps\nInternet,Boat,3\n", None, ground_keys())
    assert rates == {("Lagos", "Boat"): 3}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,rate_mbps\nParis,Tokio,1\n", "line 2: unknown station 'Tokio'; did you mean"),
        ("from,to,rate_mbps\nParis,Tokyo,1\nParis,Tokyo,2\n", "line 3: .* twice; see line 2"),
        ("from,to,rate_mbps\nParis,Tokyo,-1\n", "0 or more"),
        ("from,to,rate_mbps\nParis,Tokyo,nan\n", "write a number"),
        ("from,to,rate_mbps\nParis,Tokyo,1,500\n", "4 columns"),
        ('from,to,rate_mbps\nParis,Tokyo,"1,500"\n', "two ways"),
        ("from,to,rate\nParis,Tokyo,1\n", "call one rate_mbps"),
        ("from,to,rate_mbps\nParis,Paris,1\n", "no traffic between two stations"),
        ("Paris,Tokyo,1\n", "no traffic matrix"),
        (",Paris,Tokyo\nParis,0\n", "line 2: 2 columns"),
        (",Paris,Tokyo\nParis,0,x\n", "line 2: Tokyo is 'x'"),
        ('{"G-0_G-4": 1}', "has 4 stations"),
        ('{"G-0_G-1": 1, "G-0_G-1": 2}', "twice"),
        ('{"Paris": {"Tokyo": 1}}', "like G-3_G-7"),
    ],
)
def test_mistakes_are_named(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_gravity_goes_by_the_product_of_the_populations():
    rates, _ = named(constellation_of(**load_keys(3, 2 * (11 * 37 + 11 * 8 + 37 * 8))))
    assert rates["Paris", "Tokyo"] == rates["Tokyo", "Paris"] == pytest.approx(11 * 37)
    assert rates["Luanda", "Tokyo"] == pytest.approx(8 * 37)


def test_gravity_needs_populations():
    traffic = [{"kind": "matrix", "model": "gravity", "total_mbps": 1}]
    with pytest.raises(InputError, match="Paris has none"):
        named(constellation_of("iridium", traffic=traffic))


@pytest.mark.outside_data
def test_leocrafts_own_files():
    matrix, cities = outside_data("load/matrix-100.json"), outside_data("load/populations-100.csv")
    traffic = [{"kind": "matrix", "file": str(matrix)}]
    constellation = constellation_of("iridium", ground={"file": str(cities)}, traffic=traffic)
    rates, _ = named(constellation)
    assert len(rates) == 9900
    assert rates["Tokyo", "Delhi"] == pytest.approx(1e3 * json.loads(matrix.read_text())["G-0_G-1"])
    assert constellation.scenario.ground.stations[0].population == 39_105_000

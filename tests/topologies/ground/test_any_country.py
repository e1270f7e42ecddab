"""A public list of sites becomes a working ground segment, or says why not."""

import pytest

from leoroute import InputError
from tests.support.scenarios import constellation_of, flow, simulated

SITES = """name,lat,lon,type,status
Lagos,6.5,3.4,pop,operational
Lekki,6.4,3.6,gateway,operational
Johannesburg,-26.1,28.2,pop,operational
Nairobi,-1.3,36.8,pop,planned
"""


@pytest.fixture
def keys(tmp_path):
    (file := tmp_path / "sites.csv").write_text(SITES)

    def of(pop=None, **ground):
        dish = {"name": "Maseru", "lat": -29.3, "lon": 27.5} | ({"pop": pop} if pop else {})
        return {"duration_s": 2, "ground": {"file": str(file), "stations": [dish], **ground}}

    return of


def fibres(**keys):
    constellation = constellation_of("iridium", **keys)
    return {tuple(constellation.names[n] for n in link) for link in constellation.ground.fibres}


def test_a_far_pop_brings_a_warning_and_a_gateway_at_each_pop_cures_it(keys):
    far, near = simulated(**keys()), simulated(**keys(gateway_at_pop=True))
    assert (far.traffic[0].pop, near.traffic[0].pop) == ("Lagos", "Johannesburg")
    assert any("since Johannesburg has no fibre" in text for text in far.warnings)
    assert not any("point of presence" in text for text in near.warnings)
    assert near.traffic[0].delay_ms.mean < far.traffic[0].delay_ms.mean / 2
    added = {("Lekki", "Lagos"), ("Johannesburg gateway", "Johannesburg")}
    assert fibres(**keys(gateway_at_pop=True)) == added


def test_a_named_pop_is_connected_or_the_error_says_why_not(keys):
    result = simulated(**keys("Johannesburg"))
    assert result.traffic[0].lost == 0
    assert any("km from any gateway" in text for text in result.warnings)
    with pytest.raises(InputError, match="no fibre joins Johannesburg, the pop of Maseru"):
        simulated(**keys("Johannesburg"), fibre=[{"between": ["Lekki", "Lagos"]}])
    with pytest.raises(InputError, match=r"'Nairobi' is only planned in sites\.csv"):
        simulated(**keys("Nairobi"))
    assert simulated(**keys("Nairobi", planned_sites=True)).traffic[0].pop == "Nairobi"


def test_a_fibre_can_be_added_to_the_default_ones(keys):
    added = [{"between": ["Lagos", "Johannesburg"]}]
    assert fibres(**keys(), fibre=added) == {("Lagos", "Johannesburg")}
    both = {("Lagos", "Johannesburg"), ("Lekki", "Lagos")}
    assert fibres(**keys(default_fibre=True), fibre=added) == both


def test_a_run_with_few_slots_says_so():
    keys = {
        "time_scale": 0,
        "ground": {"access": "starlink"},
        "traffic": [flow("ping", rate_pps=1)],
    }
    told = (simulated(duration_s=end_s, **keys).warnings for end_s in (30, 120))
    assert [any("too few slots" in text for text in own) for own in told] == [True, False]

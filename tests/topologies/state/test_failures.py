import pytest

from leoroute.playback.timeline import Timeline
from tests.support.scenarios import plan_of
from topologies.state.failures import Outage, outages
from topologies.state.health import Health, LinkHealth


def test_a_fraction_is_that_share_of_the_links_and_follows_the_seed():
    first, again, other = (
        outages(plan_of("iridium", seed=seed, failures=[{"fraction": 0.25}])) for seed in (1, 1, 2)
    )
    assert len({outage.nodes for outage in first}) == 26  # of 104
    assert all(max(outage.nodes) < 66 for outage in first)
    assert first == again != other


def test_a_random_process_keeps_links_down_for_their_share_of_the_time():
    failures = [{"mtbf_s": 90, "mttr_s": 10}]
    found = outages(plan_of("iridium", time_scale=0, duration_s=5000, failures=failures))
    down_s = sum(outage.end_s - outage.start_s for outage in found)
    assert down_s / (104 * 5000) == pytest.approx(0.1, rel=0.05)
    shorter = outages(plan_of("iridium", time_scale=0, duration_s=50, failures=failures))
    assert shorter == found[: len(shorter)] != []


def test_a_link_stays_down_until_its_last_cause_has_ended():
    timeline = Timeline(plan := plan_of("iridium"), health := LinkHealth(plan))
    cut, dead = Outage("link", (0, 1), 0), Outage("satellite", (1,), 0)
    silent = Outage("link", (0, 1), 0, silent=True)
    healths = []
    for outage, begins in [(silent, 1), (cut, 1), (dead, 1), (cut, 0), (dead, 0), (silent, 0)]:
        timeline.apply(0, outage, bool(begins))
        healths.append(health.broken.get((0, 1), Health.UP))
    assert healths == [Health.SILENT, *[Health.DOWN] * 3, Health.SILENT, Health.UP]
    assert health.broken == {}

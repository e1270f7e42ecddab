"""Real packets across several shells."""

import pytest

from tests.support.scenarios import flow, walker
from tests.switches.support import assert_losses_only_around, run

pytestmark = pytest.mark.switches


def test_ping_and_tcp_pass_from_one_shell_to_another_through_a_cut():
    # The equatorial ring cannot be seen from the pole, and the polar one is far from Quito.
    shells = [walker(1, 10, 2000, 0), walker(1, 10, 2200, 90, raan_deg=100)]
    stations = [{"name": "Pole", "lat": 89, "lon": 0}, {"name": "Quito", "lat": 0, "lon": -78}]
    result = run(
        source=None,
        constellation=shells,
        ground={"stations": stations},
        time_scale=1,
        duration_s=4,
        traffic=[flow("ping", "Pole", "Quito"), flow("iperf", "Pole", "Quito", rate_mbps=2)],
        failures=[{"at_s": 1.5, "on_path": ["Pole", "Quito"]}],
    )
    ends = {(path.path[1][:2], path.path[-2][:2]) for path in result.paths if path.delivered}
    assert ends == {("s1", "s0")}
    (cut,) = (event for event in result.events if event.kind == "link_down")
    assert result.traffic[0].received
    assert_losses_only_around(result, [cut.t_s])
    assert result.traffic[1].mbps_each_second[-1] > 0

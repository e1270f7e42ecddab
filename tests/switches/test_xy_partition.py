"""`xy` on real switches, when a station's satellite is cut off."""

import pytest

from flows.xy.torus import Torus
from tests.support.scenarios import grid
from tests.switches.support import eventually, route, run

pytestmark = pytest.mark.switches


def test_both_stations_turn_from_a_satellite_without_links_and_back_again():
    def script(net):
        names, torus, usual = net.plan.constellation.names, Torus(5, 7, 1, 0), route(net)
        for satellite in (usual[1], usual[-2]):
            peers = [names[peer] for peer in torus.neighbours[names.index(satellite)].values()]
            for peer in peers:
                net.fail(satellite, peer)
            assert satellite not in eventually(lambda: route(net, timeout_s=0.4))
            for peer in peers:
                net.restore(satellite, peer)
            eventually(lambda: route(net) == usual)

    run(script, **grid(5, 7, 3000), ground={"min_elevation_deg": 0}, routing={"scheme": "xy"})

import subprocess
import sys

import numpy as np
import pytest

from leoroute import InputError, load_result, save_result
from tests.support.scenarios import constellation_of, flow, ring_keys, simulated

CUT = {"on_path": ["Paris", "Tokyo"]}


def without_timing(result):
    return {**result.as_json(), "startup_s": 0}


def test_the_same_seed_gives_the_same_result_and_another_seed_another():
    keys = {
        "duration_s": 3,
        "traffic": [{"kind": "poisson"}],
        "failures": [{"mtbf_s": 30, "mttr_s": 1}],
    }
    first = without_timing(simulated(**keys))
    assert without_timing(simulated(**keys)) == first
    assert without_timing(simulated(**keys, seed=2))["traffic"] != first["traffic"]
    assert first["traffic"][0]["sent"] == pytest.approx(4 * 3000, rel=0.05)


def test_delay_is_light_time_plus_sending_and_processing():
    links = {"processing_ms": 2, "rate_mbps": 1}
    udp, ping = simulated(
        duration_s=2,
        time_scale=0,
        links=links,
        routing={"scheme": "ospf"},
        traffic=[flow("udp", rate_pps=1, size_bytes=954), flow("ping", start_s=0.5, rate_pps=1)],
    ).traffic
    assert udp.delay_ms.mean == pytest.approx(
        udp.model_delay_ms + udp.model_hops * (2 + 8), abs=0.002
    )
    each_ms = 2 + (56 + 42 + 4) * 8e-3
    assert ping.delay_ms.mean == pytest.approx(
        ping.model_delay_ms + ping.model_hops * each_ms, abs=0.002
    )


def test_poisson_traffic_waits_as_long_as_an_md1_queue_should(tmp_path):
    keys = ring_keys(tmp_path, 99)
    keys["links"] |= {"rate_mbps": 8, "queue_packets": 10_000}
    traffic = [{"kind": "poisson", "rate_pps": 700, "size_bytes": 954}]
    keys |= {"duration_s": 90, "traffic": traffic, "routing": {"scheme": "ospf"}}
    (poisson,) = simulated(None, **keys).traffic
    # Packets leave the first queue a sending time apart, so they wait in no other.
    waiting_ms = poisson.delay_ms.mean - poisson.model_delay_ms - 3
    assert waiting_ms == pytest.approx(0.7 / (2 * (1 - 0.7)), rel=0.06)


def test_a_full_queue_drops_and_a_cut_loses_what_is_on_the_link():
    links, traffic = (
        {"rate_mbps": 2, "queue_packets": 20},
        [flow("udp", size_bytes=1200, rate_pps=400)],
    )
    flooded = simulated(duration_s=3, time_scale=0, links=links, traffic=traffic)
    assert flooded.traffic[0].received == pytest.approx(3000 / 5 + 21, abs=3)
    assert flooded.simulation.queue_drops == flooded.traffic[0].lost
    cut = simulated(
        duration_s=2, time_scale=0, traffic=[flow("udp")], failures=[{"at_s": 1, **CUT}]
    )
    assert cut.traffic[0].lost == pytest.approx(cut.events[0].link_delay_ms, abs=1)


def test_a_silent_failure_lasts_until_bfd_finds_it_or_for_ever_without_it():
    keys = {"duration_s": 3, "time_scale": 0, "traffic": [flow("udp")]}
    keys["failures"] = [{"at_s": 1, "silent": True, **CUT}]
    assert simulated(**keys).events[0].repair_ms == pytest.approx(2.5 * 45)
    assert simulated(**keys, links={"bfd_interval_ms": 10}).events[0].repair_ms == pytest.approx(25)
    blind = simulated(**keys, links={"bfd_interval_ms": 0})
    assert (blind.events[0].repair_ms, blind.traffic[0].lost > 2000) == (None, True)


def test_the_repair_time_is_the_outage_that_packets_saw():
    routing = {"scheme": "sr-central", "ground_centre": "Luanda"}
    keys = {"duration_s": 2, "time_scale": 0, "traffic": [flow("udp")], "routing": routing}
    result = simulated(**keys, failures=[{"at_s": 1, **CUT}])
    (cut,) = result.events
    assert cut.repair_ms == pytest.approx(result.traffic[0].lost - cut.link_delay_ms, abs=15)
    assert cut.protected_ms is None


def test_it_says_what_it_cannot_model():
    with pytest.raises(InputError, match="only `leoroute run`"):
        simulated(routing={"scheme": "frrouting"})
    with pytest.raises(InputError, match="limit is 50,000,000"):
        simulated(duration_s=1000, traffic=[{"kind": "poisson", "rate_pps": 20_000}])


def test_it_needs_neither_mininet_nor_a_runtime():
    blocked = "import sys; sys.modules.update(mininet=None, ryu=None, os_ken=None); "
    program = blocked + "from leoroute.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "simulate", "iridium"], capture_output=True, check=False
    )
    assert b"200 of 200 packets arrived" in done.stdout, done.stderr


def test_a_saved_result_loads_whole(tmp_path):
    result = simulated("demo")
    save_result(result, tmp_path)
    loaded = load_result(tmp_path)
    assert loaded.as_json() == result.as_json()
    assert loaded.scenario.model_dump() == result.scenario.model_dump()
    np.testing.assert_allclose(loaded.packets(1).delays_s, result.packets(1).delays_s, atol=1e-6)
    (tmp_path / "packets.csv").write_text("traffic,seq,sent_s,delay_ms\n0,0,0,1\n")
    with pytest.raises(InputError, match="does not hold the packets"):
        load_result(tmp_path)


def test_a_cut_spares_the_packets_that_a_node_is_processing():
    keys = {"time_scale": 0, "duration_s": 4, "traffic": [flow("udp")]}
    keys["failures"] = [{"at_s": 2, "on_path": ["Paris", "Tokyo"]}]
    plain, slow = (simulated(**keys, links={"processing_ms": ms}) for ms in (0, 50))
    assert slow.traffic[0].lost == pytest.approx(slow.events[0].link_delay_ms, abs=1)
    hops = len(plain.paths[0].path) - 1
    assert slow.packets(0).delays_s[0] - plain.packets(0).delays_s[0] == pytest.approx(0.05 * hops)


def test_every_packets_delay_is_the_light_time_of_its_path_as_orbits_move():
    traffic = [flow("udp", rate_pps=20)]
    result = simulated(time_scale=10, duration_s=20, traffic=traffic, links={"rate_mbps": 1e6})
    constellation, packets = constellation_of("iridium", time_scale=10), result.packets(0)
    checked = []
    for path, until_s in zip(result.paths, [*(p.t_s for p in result.paths[1:]), 20], strict=True):
        nodes = list(map(constellation.node, path.path))
        for sent_s, delay_s in zip(packets.sent_s, packets.delays_s, strict=True):
            if path.t_s < sent_s < until_s - 0.25:  # paths are sampled four times a second
                legs_km = np.linalg.norm(
                    np.diff(constellation.positions(sent_s)[nodes], axis=0), axis=1
                )
                checked.append((delay_s, legs_km.sum() / 299_792.458))
    delays_s, light_s = np.array(checked).T
    assert len(checked) > 350
    assert np.ptp(light_s) > 0.001
    # The satellites move on by up to a second of orbit while a packet flies.
    np.testing.assert_allclose(delays_s, light_s, atol=3e-5)

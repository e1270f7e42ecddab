"""Control in band and the queue disciplines, with real packets."""

import pytest

from leoroute import simulate
from tests.support.scenarios import flow
from tests.switches.support import SMALL, run

pytestmark = pytest.mark.switches


@pytest.mark.parametrize("switches", ["ovs", "model"])
def test_real_bits_count_under_labels_and_control_shares_the_links(switches):
    """The bottleneck is an ISL, so its queue sees only labelled packets."""
    queue = {"queue": "codel", "ecn": True, "priority": True, "queue_packets": 1000}
    traffic = [
        flow("iperf", ecn=True, congestion="reno", connections=4),
        flow("ping", dscp=46, for_s=2.4),
        flow("udp", rate_pps=300, start_s=0.5, for_s=1.9),
        flow("ping", for_s=2.4),
    ]
    result = run(
        switches=switches,
        duration_s=3.5,
        constellation=SMALL["constellation"],
        ground=SMALL["ground"] | {"rate_mbps": 100},
        links={"rate_mbps": 4, **queue},
        control={"channel": "in-band"},
        traffic=traffic,
        failures=[{"at_s": 1, "link": ["s0_0", "s0_1"]}],
    )
    tcp, urgent, probes, plain = result.traffic
    assert result.queue_marks > 0
    assert tcp.retransmits < result.queue_marks / 4
    assert probes.losses.keys() == {"queue"}  # these do not allow marks
    assert (urgent.lost, plain.losses.keys() - {"queue"}) == (0, set())
    assert urgent.delay_ms.mean < plain.delay_ms.mean

    (cut,) = (event for event in result.events if event.kind == "link_down")
    simulated = simulate(result.scenario)
    assert cut.protected_ms > 0
    # A late controller may repeat messages, but it cannot do with much fewer.
    assert result.signalling.link_bytes > 0.8 * simulated.signalling.link_bytes
    assert result.signalling.delay_ms.mean > 0.8 * simulated.signalling.delay_ms.mean

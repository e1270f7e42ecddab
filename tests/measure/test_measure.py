import numpy as np
import pytest

from leoroute.engines.linux.traffic.ping import read_ping
from leoroute.measure.traffic import packet_figures
from leoroute.results.packets import Packets


def figures(*delays_s):
    return packet_figures(Packets(np.arange(len(delays_s)) / 10, np.array(delays_s, dtype=float)))


@pytest.mark.parametrize(
    ("delays_s", "lost", "gap_ms"),
    [
        ([0.02, 0.02, None, None, 0.05], 2, 330),
        ([0.02, 0.02, None, None, None], 3, 300),
        ([None, None, 0.02], 2, 200),
        ([None, None, None], 3, 200),
        ([], 0, 0),
    ],
)
def test_an_outage_is_a_gap_wherever_it_falls(delays_s, lost, gap_ms):
    assert (figures(*delays_s)["lost"], figures(*delays_s)["max_gap_ms"]) == (lost, gap_ms)


def test_with_nothing_received_there_is_no_delay():
    assert figures(None)["delay_ms"] is None


def reply(at_s, sequence, ms="50.0", note=""):
    fields = f"icmp_seq={sequence} ttl=64 time={ms} ms{note}"
    return f"[{1000 + at_s:.6f}] 64 bytes from 10.0.0.2: {fields}\n"


def test_ping_output_with_loss_reordering_and_a_duplicate():
    text = reply(0.05, 1) + reply(0.35, 4) + reply(0.36, 4, note=" (DUP!)") + reply(0.4, 3, "200")
    text += "5 packets transmitted, 3 received\nrtt min/avg/max/mdev = 50.0/100.123/200.4/1 ms\n"
    packets = read_ping(text, wall_origin=1000, started_s=0, interval_s=0.1)
    assert packets.sent_s == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])
    assert packets.lost_s == pytest.approx([0.1, 0.4])
    assert packet_figures(packets)["delay_ms"].mean == 100.123


def test_ping_sequence_numbers_wrap():
    text = "".join(reply(n / 100, n % 65536) for n in range(1, 70_001))
    packets = read_ping(text, wall_origin=1000, started_s=0, interval_s=0.01)
    assert (len(packets.sent_s), len(packets.lost_s)) == (70_000, 0)

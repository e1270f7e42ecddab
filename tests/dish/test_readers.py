"""Files of measurements, as their tools write them."""

import gzip
import json
import math

import numpy as np
import pytest
from pytest import approx

from leoroute import InputError
from tests.support.scenarios import outside_data
from topologies.formats.measurements import read_delays, read_rates
from topologies.scenario.access import TraceFile

LOST = math.nan
REPLY = "64 bytes from 100.64.0.1: icmp_seq={} ttl=63 time={} ms"
STAMPED = f"""PING 100.64.0.1 (100.64.0.1) 56(84) bytes of data.
[1700000000.030000] {REPLY.format(1, "30.0")}
[1700000000.410000] no answer yet for icmp_seq=2
[1700000000.450500] {REPLY.format(3, "50.5")}
[1700000000.470000] {REPLY.format(3, "70.0")} (DUP!)
"""
SUMMARY = """
--- 100.64.0.1 ping statistics ---
3 packets transmitted, 2 received, 33% packet loss, time 400ms
rtt min/avg/max/mdev = 30.0/40.2/50.5/10.2 ms
"""
WINDOWS = """Pinging 100.64.0.1 with 32 bytes of data:\r
Reply from 100.64.0.1: bytes=32 time=30ms TTL=63\r
Request timed out.\r
Reply from 100.64.0.1: bytes=32 time=50.5ms TTL=63\r
    Minimum = 30ms, Maximum = 50ms, Average = 40ms\r
"""


def irtt():
    trips = [
        {
            "seqno": n,
            "lost": "false" if rtt else "true_down",
            "timestamps": {"client": {"send": {"wall": 1700000000 * 10**9 + n * 2 * 10**8}}},
            "delay": {"rtt": rtt} if rtt else {},
        }
        for n, rtt in enumerate((30_000_000, None, 50_500_000))
    ]
    return json.dumps({"version": {}, "round_trips": trips}, indent=4).encode()


def iperf3(protocol="TCP", sender=False, seconds=1.0, sizes=(1_250_000, 2_500_000), **more):
    sums = [{"seconds": seconds, "bytes": size, "sender": sender} for size in sizes]
    start = {"test_start": {"protocol": protocol, "num_streams": 1}, "tcp_mss_default": 1448}
    return {"start": start, "intervals": [{"sum": one} for one in sums], "end": {}, **more}


@pytest.fixture
def trace(tmp_path):
    def written(content, **keys):
        content = json.dumps(content, indent=1) if isinstance(content, dict) else content
        (file := tmp_path / "trace").write_bytes(
            content if type(content) is bytes else content.encode()
        )
        return TraceFile(file=file, **keys)

    return written


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (STAMPED, {}),
        (f"{REPLY.format(1, 30)}\n{REPLY.format(3, 50.5)}{SUMMARY}", {}),
        (f"{REPLY.format(65535, 30)}\n{REPLY.format(1, '50,5')}", {"interval_ms": 200}),
        (
            f"{REPLY.format(2, 50.5)}\n"
            f"Request timeout for icmp_seq 1\n{REPLY.format(0, 30)}{SUMMARY}",
            {},
        ),
        (WINDOWS, {"interval_ms": 200}),
        (irtt(), {}),
        (gzip.compress(irtt()), {}),
        ("1700000000000000000,30\n1700000000200000000,\n1700000000400000000,50.5", {}),
        ("1700000000.0\t1\t30\n1700000000.2\t2\t-1\n1700000000.4\t3\t50.5", {}),
        ("0.4  50.5\n0  30\n0.2  nan\n", {"time_column": 1}),
        ("A dish, 2024\n\nTime (ms);Loss;RTT (µs)\n0;0;30000\n200;1;\n400;0;50500,0\n", {}),
        (
            "timestamp,popPingLatencyMs\n2024-01-11T10:00:00Z,30\n"
            "2024-01-11T10:00:00.2Z,0\n2024-01-11T10:00:00.4Z,50.5",
            {},
        ),
        ("t,one_way_delay_ms\n0,15\n0.2,\n0.4,25.25", {}),
        (
            "a,b\n0.030,0\n-1,200\n0.0505,400",
            {"column": "A", "time_column": 2, "unit": "s", "time_unit": "ms"},
        ),
        ("30\n-1\n50.5\n", {"interval_ms": 200}),
        ("sep=,\n0,30\n0.2,\n0.4,50.5", {}),
        ("time,rtt\nms,us\n0,30000\n200,\n400,50500", {}),
        ("t,rtt\n45302,30\n45302.000002314815,\n45302.00000462963,50.5", {"time_unit": "day"}),
    ],
)
def test_every_form_gives_the_same_round_trips(trace, content, keys):
    sent_s, rtt_ms, notes = read_delays(trace(content, **keys))
    assert sent_s - sent_s[0] == approx([0, 0.2, 0.4], abs=1e-5)
    assert rtt_ms == approx([30, LOST, 50.5], nan_ok=True)
    assert ["Windows waits" in note for note in notes] == [True] * ("Reply from" in str(content))


@pytest.mark.parametrize(
    ("content", "step_s", "words"),
    [
        (f"{REPLY.format(1, 24)}\n{REPLY.format(2, 30)}", 1, "give interval_ms"),
        ("12\n15\n", 0.01, "read as LeoReplayer's"),
        ("time,delay\n0,24\n1,30", 1, "give one_way = true"),
    ],
)
def test_what_is_assumed_of_delays_is_said(trace, content, step_s, words):
    sent_s, rtt_ms, (note,) = read_delays(trace(content))
    assert (sent_s.tolist(), rtt_ms.tolist(), words in note) == ([0, step_s], [24, 30], True)


def test_a_first_probe_that_was_lost_is_no_header(trace):
    content = "time,rtt\n2024-01-11 10:00:00,NaN\n2024-01-11 10:00:01,30"
    assert read_delays(trace(content)).rtt_ms == approx([LOST, 30], nan_ok=True)


def stream(document):
    events = [("start", document["start"]), *(("interval", i) for i in document["intervals"])]
    return "\n".join(json.dumps({"event": event, "data": data}) for event, data in events)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (iperf3(), {}),
        (iperf3("UDP"), {}),
        (iperf3("UDP", True, sizes=[9**9] * 2, server_output_json=iperf3("UDP")), {}),
        (iperf3(sender=True, seconds=0.5, sizes=(1_250_000, 0, 0, 2_500_000)), {}),
        ("warning: slow\n" + json.dumps(iperf3()) + "\niperf3: interrupt - terminated", {}),
        (stream(iperf3()), {}),
        ("time,upload_mbps,download,download_mbps\n5,1,1e7,10\n6,2,2e7,20", {}),
        ("Date;Throughput (kbit/s)\n2024-01-11 10:06:39;10000\n2024-01-11 10:06:40;20000", {}),
        ("0,10000000\n1,20000000", {"unit": "bps"}),
        ("10\n20", {"interval_ms": 1000, "unit": "mbps"}),
    ],
)
def test_every_form_gives_the_same_rates(trace, content, keys):
    rates = read_rates(trace(content, **keys), "down")
    assert (rates.length_s, rates.mbps, rates.notes) == (approx([1, 1]), approx([10, 20]), ())


def test_each_direction_of_a_bidirectional_test_has_its_own_rates(trace):
    document = iperf3(sender=True)
    for interval in document["intervals"]:
        interval["sum_bidir_reverse"] = {"seconds": 1, "bytes": 12_500_000, "sender": False}
    assert [read_rates(trace(document), way).mbps[0] for way in ("down", "up")] == [100, 10]


def test_a_mahimahi_trace_counts_1500_bytes_for_each_line(trace):
    rates = read_rates(trace("1\n1\n10\n25\n"), "up")
    assert (rates.length_s, rates.mbps) == (approx([0.01, 0.01, 0.005]), approx([3.6, 0, 2.4]))
    assert read_rates(trace("1"), "up").link_mbps == approx([12 * 1514 / 1500])


def test_breaks_between_tests_are_closed_up_and_said(trace):
    rates = read_rates(trace("t,mbps\n0,1\n1,2\n2,3\n900,4\n901,5"), "up")
    assert (rates.length_s.tolist(), rates.notes[0][:12]) == ([1] * 5, "has 1 breaks")


@pytest.mark.parametrize(
    ("way", "content", "words"),
    [
        (None, "", "is empty"),
        (None, "hello\nworld", "has no numbers"),
        (None, "30.5\n31.5", "no column of times.*interval_ms = 100"),
        (None, "0,0.03\n1,0.04", 'have no unit.*unit = "s"'),
        (None, "0,30\n100,40", 'time_unit = "ms"'),
        (None, "t,rtt\n45302.5,30\n45302.50001,40", 'time_unit = "day"'),
        (None, "0,30,1,2\n1,40,1,2", "4 columns and no header.*column = 2"),
        (None, "t,rtt_a,rtt_b\n0,30,31", "rtt_a and rtt_b may each be.*column = 2"),
        (None, "t,x\n0,30", "none of t, x is a name"),
        (None, "t,rtt\n0,30\n1,fast", "line 3: 'fast' is no plain number"),
        (None, 't,rtt\n0,"1,030"', "line 2: '1,030' is no plain number"),
        (None, "t,rtt\n0,30\n,31", "line 3: the time is missing"),
        (None, "t,rtt\n11/41/2024,30", "line 2: the time is '11/41/2024'"),
        (None, "t,rtt\n0,-1", "every probe in it was lost"),
        (None, "PING x 56(84) bytes\nPING y 56(84) bytes", "2 runs of ping"),
        (None, iperf3(), "is iperf3's JSON, which has rates"),
        (None, {"round_trips": [1]}, "not as irtt writes them"),
        (None, gzip.compress(irtt())[:-20], "is cut short"),
        ("up", STAMPED, "has delays and no rates"),
        ("up", irtt(), "has delays and no rates"),
        ("up", iperf3("UDP", sender=True), "what a UDP sender sent"),
        ("up", iperf3(sizes=(), error="unable to connect"), "measured nothing: unable to connect"),
        ("up", iperf3(sizes=(0, 0)), "no rate above 0"),
        ("up", {"intervals": [3]}, "not as iperf3 writes it"),
        ("up", "t,up\n0,9000000\n1,9000000", 'have no unit.*unit = "bps"'),
        ("up", "t,rate (MB/s)\n0,9", "may count bytes"),
        ("up", "t,down_mbps\n0,9", "is a name for its rates"),
        ("up", "20\n10", "interval_ms"),
        ("up", "1700000000000", "lasts from 1 ms to a day"),
    ],
)
def test_doubt_and_damage_are_named(trace, way, content, words):
    with pytest.raises(InputError, match=words):
        read_rates(trace(content), way) if way else read_delays(trace(content))


@pytest.mark.outside_data
def test_real_files_give_the_figures_that_their_authors_tools_do():
    def real(name):
        return TraceFile(file=outside_data(name))

    down, up = (read_rates(real(f"dish/victoria-2023-{way}.json"), way) for way in ("down", "up"))
    assert [own.each_second().mean() for own in (down, up)] == approx([33.29, 6.76], abs=0.01)
    assert (down.tcp.retransmits, up.tcp.interval_retransmits.sum()) == (659, approx(625))
    chances = read_rates(real("dish/leoreplayer-rate.txt"), "up")
    assert chances.mbps @ chances.length_s / 0.012 == approx(487_652)
    pings = read_delays(real("ground/ping-seattle.txt"))
    assert (len(pings.rtt_ms), np.isnan(pings.rtt_ms).sum()) == (36_000, 913)

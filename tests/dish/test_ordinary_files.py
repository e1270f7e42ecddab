"""Measurements as tools really write them, in many languages and versions."""

# ruff: noqa: RUF001
import gzip
import json

import numpy as np
import pytest
from pytest import approx

from leoroute import InputError
from topologies.formats.common import text as text_module
from topologies.formats.measurements import read_delays, read_rates
from topologies.formats.tracks.files import read_fixes
from topologies.scenario.access import TraceFile

NAN = np.nan


@pytest.fixture
def trace(tmp_path):
    def written(content, **keys):
        (file := tmp_path / "trace").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return TraceFile.model_validate({"file": str(file), **keys})

    return written


WINDOWS = {
    "cp437": (
        "Pinging 2001:db8::1 with 32 bytes of data:",
        "Reply from 2001:db8::1: time={}ms ",
        "General failure.",
    ),
    "cp850": (
        "Ping wird ausgeführt für 192.0.2.1 mit 32 Bytes Daten:",
        "Antwort von 192.0.2.1: Bytes=32 Zeit={}ms TTL=54",
        "Zeitüberschreitung der Anforderung.",
    ),
    "cp863": (
        "Envoi d'une requête 'Ping'  192.0.2.1 avec 32 octets de données :",
        "Réponse de 192.0.2.1 : octets=32 temps={} ms TTL=54",
        "Délai d'attente de la demande dépassé.",
    ),
    "cp852": (
        "Příkaz PING na 192.0.2.1 - 32 bajtů dat:",
        "Odpověď od 192.0.2.1: bajty=32 čas={}ms TTL=54",
        "Vypršel časový limit žádosti.",
    ),
    "gbk": (
        "正在 Ping 192.0.2.1 具有 32 字节的数据:",
        "来自 192.0.2.1 的回复: 字节=32 时间={}ms TTL=54",
        "请求超时。",
    ),
    "cp932": (
        "192.0.2.1 に ping を送信しています 32 バイトのデータ:",
        "192.0.2.1 からの応答: バイト数 =32 時間 ={}ms TTL=54",
        "要求がタイムアウトしました。",
    ),
    "cp866": (
        "Обмен пакетами с 192.0.2.1 по с 32 байтами данных:",
        "Ответ от 192.0.2.1: число байт=32 время={}мс TTL=54",
        "Превышен интервал ожидания для запроса.",
    ),
}


@pytest.mark.parametrize("is_utf8", [False, True])
@pytest.mark.parametrize("code_page", WINDOWS)
def test_windows_ping_keeps_every_lost_probe_in_any_language(trace, code_page, is_utf8):
    heading, reply, loss = WINDOWS[code_page]
    lines = [
        "C:\\>ping -t x",
        "",
        heading,
        loss,
        reply.format(40),
        loss,
        reply.format(41),
        loss,
        "",
    ]
    lines += ["Statistik 192.0.2.1:", "    Pakete: 5, 2, 3 (60%),", "Zeit:"]
    lines += ["    Minimum = 40ms, Maximum = 41ms, Mittelwert = 40ms", "STRG-C", "^C", "C:\\>"]
    found = read_delays(trace("\r\n".join(lines).encode("utf-8" if is_utf8 else code_page)))
    assert found.rtt_ms == approx([NAN, 40, NAN, 41, NAN], nan_ok=True)


@pytest.mark.parametrize(
    ("reply", "summary"),
    [
        (
            "bytes from x: icmp_seq={} ttl=57 time=40.5 ms",
            "7 packets transmitted, 2 received, 71% packet loss, time 1200ms",
        ),
        (
            "Bytes von x: icmp_seq={} ttl=57 Zeit=40,5 ms",
            "7 Pakete übertragen, 2 empfangen, 71,4% packet loss, time 1200ms",
        ),
        (
            "bajtů od x: pořadí={} TTL=57 čas=40,5 ms",
            "7 paketů odesláno, 2 přijato, ztráta 71 %, čas 1200 ms",
        ),
        (
            "字节，来自 x: icmp_seq={} ttl=57 时间=40.5 毫秒",
            "已发送 7 个包, 已接收 2 个包, 71% packet loss, 耗时 1200 毫秒",
        ),
        (
            "バイト応答 送信元 x: icmp_seq={} ttl=57 時間=40.5ミリ秒",
            "送信パケット数 7, 受信パケット数 2, 71% packet loss, time 1200ms",
        ),
    ],
)
def test_linux_ping_keeps_the_probes_lost_before_the_first_reply_and_after_the_last(
    trace, reply, summary
):
    lines = ["PING x (192.0.2.1) 56(84) bytes of data.", *(f"64 {reply.format(n)}" for n in (3, 5))]
    found = read_delays(trace("\n".join([*lines, "", "--- x ping ---", summary])))
    assert found.rtt_ms == approx([NAN, NAN, 40.5, NAN, 40.5, NAN, NAN], nan_ok=True)
    assert found.sent_s == approx(np.arange(7) * 0.2)


@pytest.mark.parametrize(("lost", "has_stamps"), [(40_000, False), (40_000, True), (140_000, True)])
def test_a_long_outage_is_read_forwards(trace, lost, has_stamps):
    lines = (
        f"[{1.7e9 + n / 100:.6f}] " * has_stamps
        + f"64 bytes from x: icmp_seq={n % 65536} ttl=5 time={ms} ms"
        for n, ms in ((1, 40), (2, 40), (3, 40), (4 + lost, 50), (5 + lost, 50))
    )
    rtts_ms = read_delays(trace("\n".join(lines))).rtt_ms
    assert (len(rtts_ms), rtts_ms[0], rtts_ms[-1]) == (5 + lost, 40, 50)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Time (min)", ["0", "0.5", "1"]),
        ("time_ms", ["0", "30000", "60000"]),
        (
            "timestamp_gmt_phone",
            ["03.12.2024 10:00:00", "03.12.2024 10:00:30", "03.12.2024 10:01:00"],
        ),
        ("Time (EST)", ["23:59:28", "23:59:58", "00:00:28"]),
        ("time", ["11:59:28 PM", "11:59:58 PM", "12:00:28 AM"]),
        ("time", ["2024-11-03 01:59:30 CDT", "2024-11-03 01:00:00 CST", "2024-11-03 07:00:30Z"]),
        ("time", ["20260301115930", "20260301120000", "20260301120030"]),
        ("time", ["115930", "120000", "120030"]),
        ("Date,Time", ["2024-05-01,23:59:30", "2024-05-02,00:00:00", "2024-05-02,00:00:30"]),
    ],
)
def test_traces_and_tracks_read_times_alike(trace, header, times):
    rows = "".join(f"31.2 ms,{time},50,8\n" for time in times)
    found = read_delays(own := trace(f"Ping (ms),{header},lat,lon\n{rows}"))
    assert found.rtt_ms == approx([31.2] * 3)
    assert np.diff(found.sent_s) == approx([30, 30])
    assert read_fixes(own.file).times.seconds == approx(found.sent_s, abs=1e-6)


def test_cells_may_have_different_units(trace):
    assert read_delays(trace("0 31.2 ms\n1 1.5 s\n")).rtt_ms == approx([31.2, 1500])


def test_a_column_of_rates_is_not_taken_for_the_time(trace):
    rows = "".join(f"{(4, 9.5)[n // 10 % 2]},40,{100 * n}\n" for n in range(20))
    with pytest.raises(InputError, match="time_column = 3"):
        read_delays(trace(rows, column=2))
    named = "bytes_sent,response time,elapsed_ms,rtt_ms\n" + "".join(
        f"9,4,{100 * n},40\n" for n in range(3)
    )
    assert read_delays(trace(named)).sent_s == approx([0, 0.1, 0.2])


def test_several_hosts_are_not_merged(trace):
    with pytest.raises(InputError, match="2 values of host"):
        read_delays(trace("time,host,rtt_ms\n0,a,10\n0,b,90\n1,a,10\n1,b,90\n"))


def test_a_large_table_gives_the_same_as_a_small_one_and_names_a_bad_line(trace):
    rows = [f"{n / 100},{40 + n % 7}" for n in range(150_000)]
    quick = read_delays(trace("\n".join(["time,rtt_ms", *rows])))
    slow = read_delays(trace("\n".join(["time,rtt_ms", "# a comment", *rows])))
    assert np.array_equal(quick[:2], slow[:2])
    with pytest.raises(InputError, match="line 150002: 'x'"):
        read_delays(trace("\n".join(["time,rtt_ms", *rows, "1500,x"])))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_irtt_may_pass_the_usual_limit_on_size(trace, monkeypatch, pack):
    monkeypatch.setattr(text_module, "MAX_FILE_BYTES", 1000)
    trips = [
        {
            "seqno": n,
            "timestamps": {"client": {"send": {"wall": n * 10**7}}},
            "delay": {"rtt": 4 * 10**7} if n else {},
        }
        for n in range(20)
    ]
    data = json.dumps({"version": {"irtt": "0.9.1"}, "round_trips": trips}, indent=4).encode()
    assert read_delays(trace(pack(data))).rtt_ms == approx([NAN] + [40] * 19, nan_ok=True)


def iperf3(mbps=(20, 20, 20), lost=10, **test):
    sums = (
        {"end": n + 1, "seconds": 1, "bytes": m * 125_000, "lost_packets": lost, "packets": 99}
        for n, m in enumerate(mbps)
    )
    start = {"test_start": {"protocol": "UDP", "reverse": 1, **test}}
    return {"start": start, "intervals": [{"sum": own} for own in sums], "end": {}}


def stream(document):
    events = [("start", document["start"]), *(("interval", i) for i in document["intervals"])]
    return "".join(json.dumps({"event": kind, "data": data}) + "\n" for kind, data in events)


ENDED = {"start": {}, "intervals": [], "end": {}, "error": "interrupt - the server has terminated"}
TEXT = """Connecting to host 192.0.2.1, port 5201
Reverse mode, remote host 192.0.2.1 is sending
[ ID] Interval           Transfer     Bitrate
[  5]   0.00-1.00   sec   122 KBytes  1000 Kbits/sec                  (omitted)
[  5]   0.00-1.00   sec  2.38 MBytes  20.0 Mbits/sec
[  5]   1.00-2.00   sec  2.38 MBytes  20000 Kbits/sec
[  5]   2.00-3.00   sec  2.38 MBytes  0.02 Gbits/sec
- - - - - - - - - - - - - - - - - - - - - - - - -
[ ID] Interval           Transfer     Bitrate         Retr
[  5]   0.00-3.04   sec  9.00 MBytes  25.0 Mbits/sec    7             sender
[  5]   0.00-3.00   sec  7.15 MBytes  20.0 Mbits/sec                  receiver
"""


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        f"{json.dumps(iperf3(), indent=1)}\n^C{json.dumps(ENDED)}\niperf3: interrupt\n",
        stream(iperf3()) + json.dumps(iperf3(), indent=1),
        json.dumps(iperf3()).replace('"packets"', '"lost_percent": -nan, "packets"'),
    ],
    ids=["text", "ended server", "stream and full output", "nan"],
)
def test_iperf3_is_read_in_each_of_its_forms(trace, text):
    found = read_rates(trace(text), "down")
    assert (found.mbps, found.notes) == (approx([20] * 3), ())


@pytest.mark.parametrize(
    "one", [TEXT, json.dumps(iperf3()), stream(iperf3())], ids=["text", "json", "stream"]
)
def test_two_tests_are_not_joined_and_a_download_is_no_upload(trace, one):
    assert "is a download" in read_rates(trace(one), "up").notes[0]
    with pytest.raises(InputError, match="holds 2 tests"):
        read_rates(trace(f"{one}\n{one}"), "down")


def test_an_old_bidir_log_repeats_its_key(trace):
    text = json.dumps(iperf3(reverse=0)).replace(
        "}}, {", '}, "sum": {"seconds": 1, "bytes": 25e6}}, {'
    )
    text = text.replace("}}], ", '}, "sum": {"seconds": 1, "bytes": 25e6}}], ')
    assert [read_rates(trace(text), way).mbps[-1] for way in ("up", "down")] == approx([20, 200])


def test_omitted_seconds_leave_no_slow_start(trace):
    document = iperf3((1, 2, 20, 20, 20), omit=2)
    sums = [interval["sum"] for interval in document["intervals"]]
    for own, end in zip(sums, (1, 2, 1, 2, 3), strict=True):
        own["end"] = end
    sums[0]["omitted"], sums[2]["seconds"] = True, 2
    assert read_rates(trace(json.dumps(document)), "down").mbps == approx([20] * 3)


def test_small_datagrams_count_with_their_headers(trace):
    found = read_rates(trace(json.dumps(iperf3(blksize=100))), "down")
    assert found.link_mbps == approx([20 * 142 / 100] * 3)


def test_rates_that_show_only_what_was_asked_for_bring_a_warning(trace):
    assert "rate that was offered" in read_rates(trace(json.dumps(iperf3(lost=0))), "down").notes[0]
    log = "datetimestamp_utc,downlink_throughput_bps\n"
    log += "2024-05-01T10:00:00,5e4\n2024-05-01T10:00:01,6e4\n"
    assert "what was used" in read_rates(trace(log), "down").notes[0]

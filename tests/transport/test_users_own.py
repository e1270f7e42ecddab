"""A congestion control in a user's file."""

import json
import math
from statistics import fmean, median
from textwrap import dedent, indent

import pytest
from pytest import approx

from leoroute import (
    CongestionControl,
    InputError,
    emulate,
    load_result,
    load_scenario,
    save_result,
    simulate,
)
from tests.support.scenarios import ROOT, flow, json_of, leoroute
from topologies.formats.scenario.files import as_toml

EXAMPLE = ROOT / "examples/handover_reno.py"
STILL = {"time_scale": 0, "duration_s": 4, "links": {"rate_mbps": 10}, "traffic": [flow("iperf")]}
RECORDER = """
cwnd = 40
def note(self, *what):
    print(json.dumps([self.now_s, self.last_handover_s, self.next_handover_s, *what]))
def on_ack(self, ack): self.note("ack", ack.acked)
def on_loss(self, loss): self.note("loss", *loss)
def on_timeout(self): self.note("timeout")
def on_undo(self, cwnd, ssthresh): self.note("undo", cwnd)
"""


def file_with(folder, body, name="mine.py"):
    head = "import json, leoroute\nclass Mine(leoroute.CongestionControl):\n"
    (file := folder / name).write_text(head + indent(dedent(body).strip(), "    "))
    return file


def under(congestion, **keys):
    return simulate(load_scenario("iridium", {**STILL, **keys, "congestion": str(congestion)}))


def notes(capsys):
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_a_fixed_window_carries_itself_once_a_round_trip(tmp_path):
    (tcp,) = under(file_with(tmp_path, "cwnd = 20"), duration_s=12).traffic
    mbps = 20 * 1448 * 8e-3 / tcp.tcp.rtt_ms[-1]
    assert (tcp.congestion, fmean(tcp.mbps_each_second[2:])) == ("mine", approx(mbps, rel=0.02))


def test_a_pacing_rate_is_kept(tmp_path):
    (tcp,) = under(file_with(tmp_path, "cwnd, pacing_mbps = 999, 3")).traffic
    assert tcp.mbps_each_second[1:] == approx([3] * 3, abs=0.02)


def test_it_hears_of_every_segment_and_every_loss(tmp_path, capsys):
    traffic, ground = [flow("iperf", size_mb=1.448)], {"access": {"loss": 0.01}}
    result = under(file_with(tmp_path, RECORDER), traffic=traffic, ground=ground, duration_s=9)
    heard = [note[3:] for note in notes(capsys)]
    assert sum(note[1] for note in heard if note[0] == "ack") == 1000
    assert sum(note[1] for note in heard if note[0] == "loss") == result.traffic[0].retransmits > 9
    assert {note[2] for note in heard if note[0] == "loss"} == {True, False}


def test_a_loss_says_how_many_segments_it_took_and_a_timer_is_no_ack(tmp_path, capsys):
    ground = {"access": {"up_mbps": 10, "up_loss": 0.03, "up_burst_ms": 4}}
    traffic = [flow("iperf", size_mb=1.448)]
    result = under(file_with(tmp_path, RECORDER), traffic=traffic, ground=ground, duration_s=9)
    heard = [note[3:] for note in notes(capsys)]
    losses = [note[1] for note in heard if note[0] == "loss"]
    assert (max(losses) > 2, sum(losses)) == (True, result.traffic[0].retransmits)
    assert all(note[1] for note in heard if note[0] == "ack")


def test_it_hears_of_timeouts_and_of_an_undo(tmp_path, capsys):
    uplink = under("reno", duration_s=1).paths[0].path[:2]
    rates = [
        {"link": uplink, "rate_mbps": mbps, "at_s": at_s} for at_s, mbps in ((1, 0.001), (3, 10))
    ]
    under(file_with(tmp_path, RECORDER), rates=rates)
    heard = [note[3:] for note in notes(capsys) if note[3] != "ack"]
    assert heard[:2] == [["timeout"], ["undo", 40]]


def test_it_is_told_the_round_trip_the_rate_and_whether_it_is_recovering(tmp_path, capsys):
    body = RECORDER + "def on_ack(self, ack): self.note('ack', *ack[1:])"
    result = under(file_with(tmp_path, body), ground={"access": {"loss": 0.0005}}, duration_s=9)
    heard, tcp = notes(capsys), result.traffic[0].tcp
    rtts_s, mbps, is_recovering, _ = zip(*(n[4:] for n in heard if n[3] == "ack"), strict=True)
    assert median(filter(None, rtts_s)) == approx(median(tcp.rtt_ms) / 1e3, rel=0.01)
    assert median(filter(None, mbps)) == approx(40 * 1448 * 8e-3 / median(tcp.rtt_ms), rel=0.03)
    first_loss = next(place for place, note in enumerate(heard) if note[3] == "loss")
    assert is_recovering.index(True) == first_loss
    assert all(note[4] > 0 for note in heard if note[3] == "loss")


def test_by_default_a_timeout_halves_ssthresh_once_and_an_undo_restores_both():
    own = CongestionControl()
    own.cwnd = 41
    for _ in range(2):
        own.on_timeout()
        assert (own.cwnd, own.ssthresh) == (1, 20)
    own.on_undo(41, math.inf)
    assert (own.cwnd, own.ssthresh) == (41, math.inf)


def test_the_handovers_that_it_is_told_of_are_when_its_path_changes(tmp_path, capsys):
    ground = {"terminals": 1, "policy": "longest"}
    result = under(file_with(tmp_path, RECORDER), time_scale=100, duration_s=9, ground=ground)
    heard = notes(capsys)
    assert all(last_s <= now_s < next_s for now_s, last_s, next_s, *_ in heard)
    ends = [event for event in result.events if event.kind == "handover" and not event.up]
    ends_s = [event.t_s for event in ends if {"Paris", "Tokyo"} & set(event.link)]
    assert len(ends_s) >= 2
    assert sorted({note[2] for note in heard}) == approx([*ends_s, math.inf], abs=1e-4)


def test_the_example_is_reno_where_nothing_moves_and_does_better_through_handovers():
    own, reno = (under(name, duration_s=20).traffic[0] for name in (EXAMPLE, "reno"))
    assert own.mbps == approx(reno.mbps, rel=0.02)
    keys = {"time_scale": 100, "duration_s": 15, "ground": {"terminals": 1}}
    own, reno = (under(name, **keys).traffic[0] for name in (EXAMPLE, "reno"))
    assert own.mbps > reno.mbps


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("def on_ack(self, ack): 1 / 0", "mine.py, line 3: ZeroDivisionError"),
        ("def on_ack(self, ack): self.cwnd = float('nan')", r"cwnd is nan at 0\.2\d\d s; give a"),
        ("pacing_mbps = 0", "pacing_mbps is 0 at 0.000 s; give a rate above 0, or None"),
        ("cwnd = ", "mine.py: SyntaxError"),
    ],
)
def test_its_faults_are_named(tmp_path, body, words):
    with pytest.raises(InputError, match=words):
        under(file_with(tmp_path, body))


def test_a_scenario_file_cannot_name_it_and_the_command_line_can(tmp_path):
    mark = tmp_path / "ran"
    code = file_with(tmp_path, f"open({str(mark)!r}, 'w').close()")
    keys, file = {"preset": "iridium", **STILL, "duration_s": 1}, tmp_path / "s.toml"
    for named in ({"traffic": [flow("iperf", congestion=str(code))]}, {"congestion": str(code)}):
        file.write_text(as_toml(keys | named))
        with pytest.raises(InputError, match="congestion"):
            load_scenario(file, {"seed": 2})
    assert not mark.exists()
    file.write_text(as_toml(keys))
    found = json_of(leoroute("simulate", file, "--congestion", "mine.py", "--json", cwd=tmp_path))
    assert (found["traffic"][0]["congestion"], mark.exists()) == ("mine", True)


def test_a_saved_run_does_not_pass_for_the_built_in_algorithm_of_its_files_name(tmp_path):
    save_result(under(file_with(tmp_path, "cwnd = 5", "cubic.py"), duration_s=1), tmp_path / "out")
    with pytest.raises(InputError, match="has no 'own_cubic'"):
        simulate(load_result(tmp_path / "out").scenario)


def test_real_hosts_refuse_it_and_a_tcp_matrix(tmp_path):
    with pytest.raises(InputError, match="only `leoroute simulate` can run this one"):
        emulate(load_scenario("iridium", {**STILL, "congestion": str(EXAMPLE)}))
    (file := tmp_path / "m.csv").write_text("from,to,mbps\nParis,Tokyo,1")
    traffic = [{"kind": "matrix", "transport": "tcp", "file": str(file)}]
    with pytest.raises(InputError, match="runs a matrix over TCP"):
        emulate(load_scenario("iridium", {"traffic": traffic}))


def test_it_needs_tcp_traffic_to_act_on():
    with pytest.raises(InputError, match="has no TCP traffic"):
        load_scenario("iridium", {"congestion": "bbr"})

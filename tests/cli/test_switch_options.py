"""What `--switches` and `--exec` refuse, and the settings that belong to them."""

import pytest

from flows.switch.ovs_text import format_rules, parse_rules
from leoroute import InputError, load_scenario
from leoroute.engines.simulator.simulated_network import SimulatedNetwork
from leoroute.preflight.study import Study
from tests.support.scenarios import flow, leoroute, simulated


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run iridium --exec Paris", "give a station and a command"),
        ("run iridium --exec Paris --json", "give a station and a command"),
        ("run iridium --exec Pariss true", "--exec: unknown station 'Pariss'; did you mean"),
        ("run iridium --exec s9_99 true", "--exec: unknown satellite 's9_99'"),
        ("run iridium --switches model --scheme frrouting", "does not work with model switches"),
        ("run iridium --switches model --runtime ryu", "does not work with model switches"),
        ("compare iridium --schemes sr --switches model", "add --engine emulator"),
        ("compare iridium --schemes sr --slowdown 2", "add --engine emulator"),
        ("compare iridium --schemes sr,frrouting --engine emulator --slowdown 2", "real time"),
        ("run iridium --scheme frrouting --slowdown 2", "timers keep real time"),
        ("run iridium --slowdown 0.5", "from 1 to 1,000"),
        ("run iridium --slowdown nan", "from 1 to 1,000"),
    ],
)
def test_a_misuse_gets_one_clear_error(words, cause):
    done = leoroute(*words.split())
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert cause in done.stderr


@pytest.mark.parametrize(
    "keys",
    [
        {"exec": [["Paris", "true"]]},
        {"traffic": [flow("ping", congestion="bbr")]},
        {"traffic": [flow("iperf", congestion="bbr; true")]},
        {"traffic": [flow("iperf", connections=0)]},
    ],
)
def test_a_scenario_names_no_command_and_no_misplaced_setting(keys):
    with pytest.raises(InputError, match=r"exec|congestion|connections"):
        load_scenario("iridium", keys)


def test_each_millisecond_of_detection_costs_one_more_packet():
    keys = {"duration_s": 2, "time_scale": 0, "traffic": [flow("udp")]}
    keys["failures"] = [{"at_s": 1, "on_path": ["Paris", "Tokyo"]}]
    at_once, later = (simulated(links={"detect_ms": ms}, **keys) for ms in (0, 25))
    assert later.traffic[0].lost - at_once.traffic[0].lost == 25


def test_printed_rules_read_back_the_same():
    study = Study(load_scenario("iridium"))
    for switch in SimulatedNetwork(study.plan, study.pacing).data.switches:
        read = parse_rules(**format_rules(switch.rules))
        assert set(read.flows.values()) == set(switch.rules.flows.values())
        assert read.groups == switch.rules.groups

"""Scenarios in which the paper's reroute loses packets that have a path, or lets them circle."""

from tests.support.scenarios import flow, walker

_CUTS = "s0_7 s0_8", "s1_4 s2_4", "s2_3 s2_4", "s2_3 s3_3", "s5_0 s5_1"

PAPER = {"scheme": "sr", "sr": {"reroute": "paper"}}
#: Keys for the preset `iridium`.
FIVE_CUTS = {
    "duration_s": 2,
    "time_scale": 0,
    "traffic": [flow("udp", rate_pps=500)],
    "failures": [{"at_s": 1, "link": link.split()} for link in _CUTS],
}
DEAD_RELAY = {
    "duration_s": 2.5,
    "traffic": [flow("udp"), flow("udp", "Paris", "Luanda")],
    "failures": [{"at_s": 1, "satellite": "s2_3"}],
}
RETURNING_LINKS = {
    "duration_s": 2.5,
    "time_scale": 0,
    "seed": 1,
    "traffic": [flow("udp", "Luanda")],
    "failures": [{"at_s": 1.1, "for_s": 0.7, "fraction": 0.2}],
}
#: For no preset.
RING = {
    "duration_s": 2,
    "time_scale": 0,
    "constellation": walker(1, 16, 1200, 0),
    "links": {"terminals": 2},
    "ground": {"stations": [{"name": "A", "lat": 0, "lon": 0}, {"name": "B", "lat": 0, "lon": 90}]},
    "traffic": [flow("udp", "s0_0", "s0_1")],
    "failures": [{"at_s": 1, "link": ["s0_0", "s0_1"]}],
}

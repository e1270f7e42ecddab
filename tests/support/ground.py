"""A small ground segment in West Africa, under a shell of which it sees several satellites."""

import numpy as np

from tests.support.scenarios import flow, simulated, walker

SITES = [
    {"name": "Boat", "lat": 30, "lon": -40},
    {"name": "Home", "lat": 7.4, "lon": 3.9},
    {"name": "Lekki", "lat": 6.47, "lon": 3.6, "role": "gateway"},
    {"name": "Kano", "lat": 12, "lon": 8.5, "role": "gateway"},
    {"name": "Abuja", "lat": 9.1, "lon": 7.5, "role": "gateway"},
    {"name": "Lagos", "lat": 6.52, "lon": 3.38, "role": "pop"},
]


def ground_keys(terminal="Boat", scheme="sr", ground=None, **more):
    return {
        "constellation": walker(8, 8, 2000, phase=1),
        "ground": {"stations": SITES, "min_elevation_deg": 5, **(ground or {})},
        "duration_s": 4,
        "routing": {"scheme": scheme},
        "traffic": [flow("udp", terminal, "internet"), flow("udp", "internet", terminal)],
        **more,
    }


def flood(way, mbps):
    """Full frames, down to Home or up from it."""
    ends = ["internet", "Home"][:: 1 if way == "down" else -1]
    return flow("udp", *ends, size_bytes=1472, rate_pps=mbps * 1e6 / 8 / 1514)


def dish_keys(access, *traffic, ground=None, **more):
    more = {"time_scale": 0, "links": {"rate_mbps": 1000, "queue_packets": 5000}, **more}
    return ground_keys(ground={"access": access, **(ground or {})}, traffic=list(traffic), **more)


def behind_dish(access, *traffic, **more):
    return simulated(None, **dish_keys(access, *traffic, **more))


def arrivals_s(result, number=0):
    packets = result.packets(number)
    return (packets.sent_s + packets.delays_s)[np.isfinite(packets.delays_s)]

"""A small ground segment in West Africa, under a shell of which it sees several satellites."""

from tests.support.scenarios import flow, walker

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

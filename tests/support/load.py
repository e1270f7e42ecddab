"""Loads on a shell whose links between satellites are slow, so that few packets fill them."""

from benchmarks import TEN_STATIONS

from tests.support.scenarios import walker

_MILLIONS = 11, 37, 8, 19, 5, 22, 31, 12, 5, 6


def load_keys(stations, total_mbps, scheme="sr-te", **more):
    cities = [
        {**s, "population": n} for s, n in zip(TEN_STATIONS[:stations], _MILLIONS, strict=False)
    ]
    return {
        "constellation": walker(8, 8, 2000, phase=1),
        "links": {"rate_mbps": 5},
        "ground": {"stations": cities, "rate_mbps": 100, "min_elevation_deg": 0},
        "routing": {"scheme": scheme},
        "duration_s": 8,
        "traffic": [{"kind": "matrix", "model": "gravity", "total_mbps": total_mbps}],
        **more,
    }

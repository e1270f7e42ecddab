"""One dish behind a route that stands still, which simulates far faster than a constellation."""

import math
from typing import Any, NamedTuple

from leoroute.engines.simulator.simulation import simulate
from leoroute.results.schema import Result
from topologies.formats.scenario.files import load_scenario
from topologies.scenario.access import Access
from topologies.space.earth import LIGHT_KM_S

_LOWEST_KM, _HIGHEST_KM = 100, 50_000
#: A run lasts long enough for about `_PACKETS` packets, but from 16 to 64 slots.
_PACKETS, _LEAST_SLOTS, _MOST_SLOTS = 2_000_000, 16, 64
_PACKET_MEGABITS = 0.012


class Bench(NamedTuple):
    light_ms: float
    slot_s: float

    def duration_s(self, mbps: float) -> float:
        """The length of a run at that rate, in whole blocks of 16 slots. A dish's rates cover their
        whole distribution in each block, so the run is typical whatever its seed."""
        slots = _PACKETS * _PACKET_MEGABITS / mbps / self.slot_s
        blocks = math.ceil(min(slots, _MOST_SLOTS) / _LEAST_SLOTS)
        return blocks * _LEAST_SLOTS * self.slot_s

    def run(
        self, access: Access, way: str, traffic: list[dict[str, Any]], duration_s: float, seed: int
    ) -> Result:
        """Simulates the traffic between two stations under one satellite, whose height is chosen to
        give a round trip of `light_ms`."""
        altitude_km = min(max(self.light_ms / 1e3 * LIGHT_KM_S / 4, _LOWEST_KM), _HIGHEST_KM)
        place = {"lat": 90, "lon": 0}
        source, target = ("far", "dish") if way == "down" else ("dish", "far")
        table = access.model_dump(exclude_none=True, mode="json")
        keys = {
            "duration_s": duration_s,
            "seed": seed,
            "time_scale": 0,
            "constellation": {
                **{"planes": 1, "per_plane": 1, "altitude_km": altitude_km},
                **{"inclination_deg": 90, "anomaly_deg": 90},
            },
            "links": {"rate_mbps": 1e5, "queue_packets": 1_000_000},
            "ground": {
                "reassign_s": self.slot_s,
                "stations": [
                    {"name": "dish", "access": table, **place},
                    {"name": "far", **place},
                ],
            },
            "routing": {"scheme": "sr-central"},
            "traffic": [flow | {"from": source, "to": target} for flow in traffic],
        }
        return simulate(load_scenario(None, keys))

"""Our round trips beside those that Starlink publishes for small countries."""

import csv
from pathlib import Path

import numpy as np
from geographiclib.geodesic import Geodesic

from benchmarks import Row, Rows, data_file, judged
from leoroute import load_scenario, simulate

_SLOW_MS, _SAME_TOWN_KM = 60, 100


def _km(*degrees: float) -> float:
    return Geodesic.WGS84.Inverse(*degrees)["s12"] / 1000


def countries() -> Rows:
    """A dish of `starlink-2024` in the main town of each of 29 countries pings its real point of
    presence for 120 s, over the 2026 fleet and the public list of sites, with `planned_sites` and
    `gateway_at_pop`. Its median is set against Starlink's own for May 2026. Nothing is fitted to
    those.

    The straight line gives the round trip from the distance to the point of presence. It is fitted
    anew for each country, to the 28 others.
    """
    return _compared({})


def countries_highest() -> Rows:
    """As `countries`, but each dish and each gateway's antenna keeps to the highest satellite for a
    slot of 15 s, and cannot take the one that suits its path."""
    return _compared({"policy": "highest", "reassign_s": 15})


def _compared(pointing: dict[str, object]) -> Rows:
    with Path(data_file("ground/countries.csv")).open() as file:
        rows = list(csv.DictReader(file))
    places = [[float(row[key]) for key in ("lat", "lon", "pop_lat", "pop_lon")] for row in rows]
    ground = {"file": data_file("ground/starlink-sites.json"), "planned_sites": True}
    pops = load_scenario("iridium", {"ground": ground, "traffic": []}).ground.with_role("pop")
    stations = {}
    for row, (lat, lon, *there) in zip(rows, places, strict=True):
        name = next((p.name for p in pops if _km(p.lat, p.lon, *there) < _SAME_TOWN_KM), None)
        if not name:  # the list lacks it
            name = row["pop_name"]
            stations[name] = {"name": name, "lat": there[0], "lon": there[1], "role": "pop"}
        stations[row["iso3"]] = {"name": row["iso3"], "lat": lat, "lon": lon, "pop": name}
    ground |= {"stations": list(stations.values()), "gateway_at_pop": True}
    ground |= {"min_elevation_deg": 25, **pointing}
    keys = {
        "duration_s": 120,
        "constellation": {"elements": data_file("2026/starlink.tle"), "shell": "all"},
        "links": {"rate_mbps": 1000, "queue_packets": 5000},
        "ground": ground | {"access": "starlink-2024"},
        "traffic": [{"kind": "ping", "from": row["iso3"], "to": "internet"} for row in rows],
    }
    flows = simulate(load_scenario(None, keys)).traffic
    real, ours = np.array(
        [(float(r["median_ms"]), f.delay_ms.p50) for r, f in zip(rows, flows, strict=True)]
    ).T
    km = np.array([_km(*place) for place in places])
    line = [
        np.polyval(np.polyfit(np.delete(km, n), np.delete(real, n), 1), km[n])
        for n in range(len(km))
    ]
    errors, baseline = 100 * (ours / real - 1), np.median(abs(100 * (line / real - 1)))
    error = np.median(abs(errors))
    figure = judged(f"{error:.1f} %", error <= baseline) + f" against {baseline:.1f} %"
    yield "Median error in 29 countries, against a straight line's", "the line's", figure
    yield (
        f"Mean error where the real median is above {_SLOW_MS} ms",
        "",
        f"{errors[real > _SLOW_MS].mean():+.0f} %",
    )
    slopes = (f"{1000 * np.polyfit(km, own, 1)[0]:.1f}" for own in (ours, real))
    yield "Round trip for each 1,000 km to the PoP (ms): ours, real", "", ", ".join(slopes)
    for row, flow, distance_km in zip(rows, flows, km, strict=True):
        figure = f"{flow.delay_ms.p50:.1f} against {row['median_ms']} ms"
        figure += f"; light {flow.model_delay_ms:.1f}"
        yield Row(
            f"{row['name']}, {distance_km:,.0f} km, {flow.model_hops} hops",
            "",
            figure,
            is_detail=True,
        )

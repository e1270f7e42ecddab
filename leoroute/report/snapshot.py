"""The network at one moment, for other tools."""

import json
import math
from typing import Any

import networkx as nx

from leoroute.report.scene import split_at_antimeridian
from topologies.base.errors import InputError
from topologies.constellation import Constellation
from topologies.contacts.plan import ContactPlan
from topologies.scenario.schema import Scenario
from topologies.state.rates import LinkRates


def snapshot(scenario: Scenario, t_s: float = 0) -> Any:
    """The planned network at one moment, without the scenario's failures.

    Args:
        scenario: From `load_scenario`.
        t_s: Scenario time.

    Returns:
        A `networkx.Graph`. Nodes have `kind`, and WGS84 `lat`, `lon` and `altitude_km`; stations
        also have `role`. Links have `kind`, `delay_ms` and `rate_mbps`.

    Raises:
        InputError: The time is negative, or a file that the scenario names is wrong.
    """
    if not 0 <= t_s < math.inf:
        raise InputError(f"the time is {t_s:g} s; give 0 or more")
    constellation = Constellation(scenario)
    plan = ContactPlan(constellation, max(scenario.duration_s, t_s))
    wires, rates = plan.wires_at(t_s), LinkRates(plan, t_s)
    coordinates = constellation.coordinates(t_s)
    places, heights_km = coordinates[:, :2].round(5).tolist(), coordinates[:, 2].tolist()
    graph = nx.Graph(t_s=t_s, epoch=constellation.fleet.start_utc.isoformat())
    for node, name in enumerate(constellation.names):
        kind = "station" if node in constellation.stations else "satellite"
        digits = 6 if kind == "station" else 3
        lat, lon = places[node]
        graph.add_node(
            name, kind=kind, lat=lat, lon=lon, altitude_km=round(heights_km[node], digits)
        )
    for site in constellation.ground.sites:
        graph.nodes[site.name]["role"] = site.role
    nx.set_node_attributes(
        graph, constellation.catalogue_names(constellation.names), "catalogue_name"
    )
    for wire, delay_s in zip(wires, constellation.wire_delays_s(wires, t_s).tolist(), strict=True):
        ends = (constellation.names[node] for node in wire.link)
        kind = ("isl", "ground", "fibre")[sum(end in constellation.stations for end in wire.link)]
        delay_ms, rate_mbps = round(delay_s * 1e3, 6), rates.of_link(wire.link)
        graph.add_edge(*ends, kind=kind, delay_ms=delay_ms, rate_mbps=rate_mbps)
    return graph


def as_graphml(graph: Any) -> str:
    return '<?xml version="1.0" encoding="utf-8"?>\n' + "\n".join(nx.generate_graphml(graph)) + "\n"


def as_geojson(graph: Any) -> str:
    def feature(kind: str, coordinates: object, properties: dict[str, Any]) -> dict[str, Any]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    at = {name: [node["lon"], node["lat"]] for name, node in graph.nodes.items()}
    features = [
        feature("Point", at[name], {"name": name, **node}) for name, node in graph.nodes.items()
    ]
    for a, b, link in graph.edges(data=True):
        parts = split_at_antimeridian(at[a], at[b])
        kind, shape = ("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
        features.append(feature(kind, shape, {"link": [a, b], **link}))
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"

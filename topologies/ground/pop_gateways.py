"""The gateways that `gateway_at_pop` adds, since public lists lack many of the real ones."""

import numpy as np

from topologies.base.errors import InputError
from topologies.scenario.ground import MAX_STATIONS, Station
from topologies.scenario.schema import Scenario
from topologies.space import earth

#: An added gateway has its point of presence's name, and this.
SUFFIX = " gateway"
_NEAR_KM = 300


def has_default_fibre(scenario: Scenario) -> bool:
    return scenario.fibre is None or bool(scenario.ground.default_fibre)


def gateways_at_pops(scenario: Scenario) -> list[Station]:
    """One at each point of presence that has no fibre to a gateway nearby."""
    gateways, pops = scenario.ground.with_role("gateway"), scenario.ground.with_role("pop")
    fibres = {frozenset(fibre.between) for fibre in scenario.fibre or ()}
    zeniths, served = (
        earth.zenith(*np.array([(p.lat, p.lon) for p in pops]).reshape(-1, 2).T),
        set(),
    )
    for gateway in gateways if pops else ():
        own = earth.zenith(np.array([gateway.lat]), np.array([gateway.lon]))
        apart_km = earth.MEAN_RADIUS_KM * earth.length(zeniths - own)
        for row in np.flatnonzero(apart_km <= _NEAR_KM).tolist():
            is_default = has_default_fibre(scenario) and row == apart_km.argmin()
            if is_default or {gateway.name, pops[row].name} in fibres:
                served.add(row)
    added = [
        pop.model_copy(update={"name": pop.name + SUFFIX, "role": "gateway"})
        for row, pop in enumerate(pops)
        if row not in served
    ]
    place, names = (
        f"{scenario.origin}: ground.gateway_at_pop",
        {s.name for s in scenario.ground.stations},
    )
    for name in (gateway.name for gateway in added if gateway.name in names):
        raise InputError(f"{place}: would add {name!r}, and a station has that name; rename it")
    if len(names) + len(added) > MAX_STATIONS:
        raise InputError(f"{place}: makes more than {MAX_STATIONS:,} stations")
    return added

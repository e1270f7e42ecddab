"""Whether the terminals' points of presence and dishes can give figures like real ones."""

from collections.abc import Iterator

import networkx as nx

from topologies.base.errors import InputError
from topologies.constellation import Constellation
from topologies.ground.slots import Slots
from topologies.scenario.ground import INTERNET

#: Most of Starlink's users are nearer to their point of presence than the first, and its remotest
#: islands nearer than the second.
_FAR_KM, _TOO_FAR_KM = 2000, 6000
#: A detour of this length adds about 10 ms to a round trip.
_DETOUR_KM = 1000
#: A dish's delays are spread over this many slots.
_FEW_SLOTS, _MOST_LISTED = 8, 3
_ADD_GATEWAYS = "add gateway_at_pop = true under [ground]"


def require_connected_pops(constellation: Constellation) -> None:
    ground = constellation.ground
    named = {ground.pop_of(node): node for node in ground.terminals if ground.site(node).pop}
    fibre = nx.Graph(list(ground.fibres)) if named else nx.Graph()
    for pop, terminal in named.items():
        joined = nx.node_connected_component(fibre, pop) if pop in fibre else ()
        if not any(node in ground.gateways for node in joined):
            cure = (
                "add a [[fibre]], or default_fibre = true" if ground.gateways else "add a gateway"
            )
            raise InputError(
                f"{constellation.scenario.origin}: ground: no fibre joins "
                f"{ground.site(terminal).pop}, the pop of {ground.site(terminal).name}, to a "
                f"gateway; {cure}, or gateway_at_pop = true under [ground]"
            )


def warnings(constellation: Constellation, end_s: float) -> Iterator[str]:
    scenario, ground = constellation.scenario, constellation.ground
    flows = [
        (flow, constellation.ends(flow.source, flow.target))
        for flow in scenario.traffic
        if flow.source
    ]
    online = (end for flow, ends in flows if INTERNET in (flow.source, flow.target) for end in ends)
    faults = [_pop_fault(constellation, n) for n in dict.fromkeys(online) if n in ground.terminals]
    yield from (found := list(filter(None, faults)))[:_MOST_LISTED]
    if (more := len(found) - _MOST_LISTED) > 0:
        yield f"{more:,} more terminals are far from their point of presence, or from its gateways"
    users = {end for _, ends in flows for end in ends}
    dishes = (
        own
        for node, own in ground.access.items()
        if node in users or len(flows) < len(scenario.traffic)
    )
    varies = any(
        (own.slot_ms and own.slot_sigma)
        or any(d.spread != (1, 1) and not d.trace for d in own.directions)
        for own in dishes
    )
    if varies and end_s < (needed_s := _FEW_SLOTS * Slots.of(scenario.ground).length_s):
        yield (
            f"a dish draws its delay and rates anew for each slot, and {end_s:g} s has too few "
            f"slots to be typical; run for {needed_s:g} s or more"
        )


def _pop_fault(constellation: Constellation, terminal: int) -> str | None:
    ground, names = constellation.ground, constellation.names
    if (pop := ground.pop_of(terminal)) is None:
        return None
    km, is_named = ground.distances_km(terminal, pop), ground.site(terminal).pop
    fact = f"{names[pop]}, the point of presence of {names[terminal]}, is {km:,.0f} km from"
    nearest = ground.nearest(terminal, ground.pops)
    if not is_named and km > ground.distances_km(terminal, nearest) + _DETOUR_KM:
        return f"{fact} it, since {names[nearest]} has no fibre; {_ADD_GATEWAYS}"
    if km > (_TOO_FAR_KM if is_named else _FAR_KM):
        return f"{fact} it, which is unusually far; name the real one as its pop"
    lengths_km = [
        own.length_km for (a, b), own in ground.fibres.items() if b == pop and a in ground.gateways
    ]
    if min(lengths_km, default=0) > km + _DETOUR_KM:
        return f"{fact} it, but {min(lengths_km):,.0f} km from any gateway; {_ADD_GATEWAYS}"
    return None

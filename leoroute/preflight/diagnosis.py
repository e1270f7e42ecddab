"""What a user should know of a scenario before trusting its figures, each with a cure.

A warning suggests a setting only if the scenario lacks it, and it would apply to that scenario.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from flows.routing.bulk import Network
from topologies.base.pieces import piece_sizes
from topologies.constellation import Constellation
from topologies.contacts.bent_pipes import has_bent_pipes
from topologies.contacts.plan import ContactPlan
from topologies.ground.slots import Slots
from topologies.space.earth import RADIUS_KM
from topologies.state.failures import Outage

# SGP4 drifts by a few km a day, and operators move their satellites.
_STALE_DAYS = 14
_PIECE_SAMPLES, _MOST_LISTED, _MOST_SLOTS = 50, 5, 1000


def warnings(plan: ContactPlan, end_s: float = 0) -> Iterator[str]:
    """`end_s` is where a script has taken the run, which may be past the scenario's end."""
    yield from plan.scenario.notes
    yield from plan.notes
    for flow in (flow for flow in plan.scenario.traffic if flow.file):
        yield from flow.demand(plan.constellation).notes
    yield from element_warnings(plan.constellation)
    if cause := why_no_links(plan) or _several_pieces(plan):
        yield cause
    yield from _unreachable_stations(plan)
    yield from _empty_slots(plan)
    scenario = plan.scenario
    for key, times, last_s in (
        ("traffic", [flow.start_s for flow in scenario.traffic], scenario.duration_s),
        ("failures", [failure.at_s for failure in scenario.failures], max(plan.horizon_s, end_s)),
    ):
        for number, t_s in enumerate(times, start=1):
            if t_s >= max(last_s, scenario.duration_s):
                yield f"{key}[{number}] starts at {t_s:g} s, when the scenario is over"


def idle_failures(plan: ContactPlan, outages: Sequence[Outage], end_s: float) -> Iterator[str]:
    """The entries of `[[failures]]` that take nothing down."""

    def is_effective(outage: Outage) -> bool:
        if outage.kind != "link":
            return True
        a, b = outage.nodes
        contacts = (c for c in plan.all_contacts_of(a) if c.wire.link == (a, b))
        return any(c.start_s < outage.end_s and c.end_s > outage.start_s for c in contacts)

    effective = set[int]()
    for outage in outages:
        if outage.entry not in effective and is_effective(outage):
            effective.add(outage.entry)
    for number, failure in enumerate(plan.scenario.failures, start=1):
        if number not in effective and failure.at_s < end_s and not failure.mtbf_s:
            reason = "no link that it names is up at the time"
            reason = "no satellite passes over the region" if failure.region else reason
            reason = "its fraction rounds to none" if failure.fraction else reason
            yield f"failures[{number}] takes nothing down: {reason}"


def element_warnings(constellation: Constellation) -> Iterator[str]:
    fleet, scenario, table = (
        constellation.fleet,
        constellation.scenario,
        constellation.scenario.shell_tables[0],
    )
    if fleet.left_out:
        total = fleet.size + len(fleet.left_out)
        text = f"{len(fleet.left_out):,} of the file's {total:,} satellites are left out"
        if others := len(fleet.shells_in_file) - len(fleet.shells):
            shells = "its other shell" if others == 1 else f"its {others} other shells"
            text += f'; shell = "all" under [constellation] adds {shells}'
        yield f"{text}; `leoroute check` gives the reason for each"
    if table.shell not in (None, "all") and not fleet.shells_in_file:
        source = "links.file" if scenario.links.file else "the element file's first line"
        yield f"constellation.shell has no effect: {source} counts on every satellite"
    end_utc = fleet.start_utc + timedelta(seconds=scenario.duration_s * scenario.time_scale)
    if falling := [name for name, date in fleet.decay_dates.items() if date < end_utc]:
        yield (
            f"{len(falling):,} satellites, such as {falling[0]}, came down during the scenario by "
            "their DECAY_DATE, and fly on here; remove them from the file"
        )
    if stale := [days for days in fleet.element_ages_days if days > _STALE_DAYS]:
        age = f"{max(stale) / 365.25:.1f} years" if max(stale) > 730 else f"{max(stale):.0f} days"
        cure = "use elements from that date"
        if scenario.epoch and np.ptp(fleet.element_ages_days) <= _STALE_DAYS:
            cure += ", or remove epoch"
        yield (
            f"the elements of {len(stale):,} satellites are up to {age} from the epoch, "
            f"{fleet.start_utc:%Y-%m-%d}, and too old to give their real positions; {cure}"
        )


def centre_out_of_reach(plan: ContactPlan, centre: int) -> Iterator[str]:
    constellation = plan.constellation
    if constellation.ground.routers and not plan.has_space_links:
        return  # a bent pipe needs rules only while a gateway sees it
    network = Network.by_delay(constellation, plan.wire_table_at(0)[:, ::2], 0)
    # A centre that has fibre reaches every gateway across the Internet.
    roots = constellation.ground.routers if centre in constellation.routers else [centre]
    costs = network.search(roots)[0].min(axis=0)
    if unreached := int(np.isinf(costs[constellation.satellites]).sum()):
        whom = (
            "every satellite"
            if unreached == len(constellation.satellites)
            else f"{unreached:,} satellites"
        )
        yield (
            f"the ground centre, {constellation.names[centre]}, is out of reach of {whom} at time "
            "0; the first rules were preloaded, and it can change none there until it has a path"
        )


def pieces_at(plan: ContactPlan, t_s: float) -> list[int]:
    return piece_sizes(len(plan.constellation.satellites), plan.space_links_at(t_s))


def why_no_links(plan: ContactPlan) -> str | None:
    """Why no two satellites are ever linked. None if some are, or none were meant to be."""
    constellation, links = plan.constellation, plan.scenario.links
    has_lasers = constellation.wires or constellation.free_ports
    if (
        len(constellation.satellites) < 2
        or not has_lasers
        or any(contact.wire.b in constellation.satellites for contact in plan.contacts)
    ):
        return None
    if links.contact_plan:
        return f"{links.contact_plan.name} has no contact between satellites before duration_s"
    shell, is_walker = (
        constellation.fleet.shells[0],
        not constellation.scenario.shell_tables[0].elements,
    )
    size = max(map(len, shell.planes))
    needed_km = (RADIUS_KM + links.grazing_km) / math.cos(math.pi / max(size, 3)) - RADIUS_KM
    if is_walker and not links.file and size > 2 and shell.altitude_km < needed_km:
        return (
            f"the Earth blocks every link between satellites; with {size} in a plane, "
            f"raise altitude_km above {math.ceil(needed_km)}, or add satellites"
        )
    return (
        f"no two satellites that could be linked are ever in sight; {_how_to_join(constellation)}"
    )


def _several_pieces(plan: ContactPlan) -> str | None:
    constellation = plan.constellation
    if not (
        constellation.wires or constellation.free_ports or constellation.scenario.links.contact_plan
    ):
        return None
    ends = sorted(
        {t_s for t_s, up, wire in plan.changes() if not up and wire.b in constellation.satellites}
    )
    for t_s in [0, *ends[:: len(ends) // _PIECE_SAMPLES + 1]]:
        if len(sizes := pieces_at(plan, t_s)) > 1:
            listed = ", ".join(map(str, sizes[:_MOST_LISTED]))
            by_ground = " except by a gateway" if constellation.ground.gateways else ""
            if len(sizes) > _MOST_LISTED:
                listed += ", ..."
            return (
                f"at {t_s:g} s the links between satellites form {len(sizes)} pieces ({listed}), "
                f"and no traffic passes from one to another{by_ground}; "
                f"{_how_to_join(constellation)}"
            )
    return None


def _how_to_join(constellation: Constellation) -> str:
    links = constellation.scenario.links
    if links.contact_plan:
        return f"add contacts to {links.contact_plan.name}"
    cures = []
    if not constellation.free_ports:
        is_sparse = (
            not links.file and links.terminals and np.median(constellation.fleet.plane_sizes) < 3
        )
        key = (
            "terminals = 0" if is_sparse and links.free_terminals is None else "free_terminals = 2"
        )
        cures.append(f"set {key} under [links], which pairs terminals by geometry")
    elif links.free_terminals and links.free_terminals < 4:
        cures.append("raise links.free_terminals")
    if links.max_range_km:
        cures.append("raise links.max_range_km")
    if links.grazing_km:
        cures.append("lower links.grazing_km")
    return ", or ".join(cures) or "the fleet needs more satellites to close the gaps"


def _unreachable_stations(plan: ContactPlan) -> Iterator[str]:
    constellation = plan.constellation
    links = plan.wire_table_at(0)[:, ::2]
    unserved = sorted(set(constellation.terminals) - set(links[:, 1].tolist()))
    for station in unserved[:_MOST_LISTED]:
        yield f"{constellation.names[station]} has no satellite in view at time 0"
    if (more := len(unserved) - _MOST_LISTED) > 0:
        yield f"{more:,} more stations have no satellite in view at time 0"
    network = Network.by_delay(constellation, links, 0)
    traffic = constellation.scenario.traffic
    for ends in dict.fromkeys(constellation.ends(f.source, f.target) for f in traffic if f.source):
        if not network.tree(ends[1]).path(ends[0]):
            yield "no path joins {} to {} at time 0".format(*(constellation.names[n] for n in ends))


def _empty_slots(plan: ContactPlan) -> Iterator[str]:
    if not plan.scenario.ground.reassign_s:
        return
    slots, unserved = Slots.of(plan.scenario.ground), dict[int, float]()
    for slot in slots.before(plan.scenario.duration_s)[:_MOST_SLOTS]:
        t_s = max(slots.start_s(slot), 0)
        served = plan.wire_table_during(t_s, max(slots.start_s(slot + 0.5), 0))[:, 2].tolist()
        unserved = dict.fromkeys(set(plan.constellation.terminals) - set(served), t_s) | unserved
    for station, t_s in sorted(unserved.items())[:_MOST_LISTED]:
        whom = plan.constellation.names[station]
        if has_bent_pipes(plan.constellation):
            whom += " and of a gateway"
        yield (
            f"no satellite stays in view of {whom} for the whole slot from {t_s:g} s, so it has "
            "no link then; lower reassign_s or min_elevation_deg"
        )

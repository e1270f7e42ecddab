"""When a station's traffic is planned to change satellites."""

import math

from topologies.contacts.contact import DRAIN_S
from topologies.contacts.plan import ContactPlan
from topologies.ground.slots import Slots


def handovers_s(plan: ContactPlan, station: int) -> set[float]:
    """The times at which the station gives up a satellite, or its access link pauses."""
    constellation, scenario = plan.constellation, plan.scenario
    if station in constellation.satellites:
        return set()
    contacts = [c for c in plan.all_contacts_of(station) if c.wire.a in constellation.satellites]
    times = set()
    for contact in contacts:
        # If the station has another link, routes leave this contact early enough for the packets on
        # it to arrive.
        early_s = contact.end_s - DRAIN_S
        has_other = any(c.start_s <= early_s and c.end_s > contact.end_s for c in contacts)
        times.add(early_s if has_other else contact.end_s)
    if (access := constellation.ground.access.get(station)) and access.pause_ms:
        slots = Slots.of(scenario.ground)
        times.update(map(slots.start_s, slots.before(scenario.duration_s)))
    return {round(t_s, 9) for t_s in times if 0 < t_s < math.inf}

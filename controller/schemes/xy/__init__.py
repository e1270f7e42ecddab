"""Distributed survivable X-Y routing (Qi et al. 2020). Start at `satellite.py`."""

from controller.runtime.agent import SWITCH, Address, Agent
from controller.runtime.pacing import Pacing
from controller.schemes.scheme import Scheme
from controller.schemes.xy.satellite import XySatellite
from controller.schemes.xy.settings import XySettings
from controller.schemes.xy.station import XyStation
from flows.cache import RouteCache
from flows.xy.choice import Chooser
from flows.xy.torus import Torus
from topologies.base.errors import InputError
from topologies.contacts.plan import ContactPlan


def torus_of(plan: ContactPlan) -> Torus:
    constellation, scenario = plan.constellation, plan.scenario
    shell, links = scenario.shell_tables[0], scenario.links
    lasting = (plan.wire_table_during(0, plan.horizon_s)[:, 2] < constellation.stations.start).sum()
    faults = {
        "comes from real elements": shell.elements,
        "has its links from a file": links.file or links.contact_plan,
        "has a seam": shell.pattern == "star",
        "has several shells": len(constellation.fleet.shells) > 1,
        "has free terminals": constellation.free_ports,
        "has three terminals a satellite": links.terminals == 3,
        "has no links between planes": links.terminals < 3,
        "has fewer than three planes, or satellites in a plane": min(
            constellation.fleet.plane_sizes
        )
        < 3
        or len(constellation.fleet.plane_sizes) < 3,
        "loses links to the polar cut-off, the range or the Earth": lasting
        < 2 * len(constellation.satellites),
    }
    if fault := next((fault for fault, applies in faults.items() if applies), None):
        raise InputError(
            f"{scenario.origin}: routing.scheme: xy needs one Walker delta shell in which every "
            f"satellite keeps four links, but this one {fault}; choose another scheme"
        )
    planes = constellation.fleet.plane_sizes
    return Torus(len(planes), planes[0], shell.phase or 0, links.shift)


def xy_agents(plan: ContactPlan, pacing: Pacing, settings: XySettings) -> dict[Address, Agent]:
    chooser = Chooser(
        torus_of(plan), settings.flood_ttl, settings.secondary_state, settings.full_record
    )
    cache = RouteCache(plan, min_epoch_s=pacing.min_epoch_s)
    agents: dict[Address, Agent] = {}
    for node in plan.constellation.satellites:
        agents[Address(SWITCH, node)] = XySatellite(node, cache, chooser, settings)
    for node in plan.constellation.stations:
        agents[Address(SWITCH, node)] = XyStation(node, cache, chooser.torus)
    return agents


SCHEMES = {
    "xy": Scheme(
        XySettings,
        xy_agents,
        check=lambda plan, settings: torus_of(plan),
        is_static=False,
        supports_gateways=False,
        no_satellite_hosts="leaves it to the stations to choose a path's first and last satellite, "
        "and so carries only their traffic; choose an sr or an ospf scheme",
    )
}

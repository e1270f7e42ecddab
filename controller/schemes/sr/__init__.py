"""Segment routing run by relay satellites (Chen et al. 2023), with a contact plan and trees."""

from typing import Annotated, Literal

from pydantic import Field

from controller.agent import CENTRE, SWITCH, Address, Agent
from controller.domains.forming import DomainFormer
from controller.domains.settings import DomainSettings
from controller.schemes.sr.centre import GroundCentre
from controller.schemes.sr.computing import ComputingRelay
from controller.schemes.sr.forwarding import ForwardingRelay
from controller.schemes.sr.messages import COMPUTING, FORWARDING
from controller.schemes.sr.switches import SatelliteSwitch, StationSwitch
from flows.atlas import Atlas
from flows.paths.keepers import KEEPERS
from topologies.contacts.plan import ContactPlan
from topologies.scenario.model import Positive


class SrSettings(DomainSettings):
    backups: Literal["bkm", "lfa+", "dijkstra"] = "bkm"
    last_resort: Literal["traffic", "all", "none"] = "traffic"
    sync_s: Annotated[float, Field(ge=0.1)] = 0.5
    refresh_s: Positive = 10


def atlas_for(plan: ContactPlan, settings: SrSettings) -> Atlas:
    sky = plan.sky
    ends = {name for flow in sky.scenario.traffic for name in (flow.source, flow.target)}
    rescued = {
        "none": (),
        "all": sky.stations,
        "traffic": sky.stations if not ends or "" in ends else [sky.node(name) for name in ends],
    }
    return Atlas(plan, settings.refresh_s, rescued[settings.last_resort])


def sr_agents(plan: ContactPlan, site: int, settings: SrSettings) -> dict[Address, Agent]:
    sky, atlas, centre = plan.sky, atlas_for(plan, settings), Address(CENTRE, site)
    former = DomainFormer(sky, settings)
    agents: dict[Address, Agent] = {
        centre: GroundCentre(site, atlas, former, settings.sync_s, settings.reform_s)
    }
    # Any satellite can be elected, and the ground runs the satellites that no relay does.
    for node in (*sky.satellites, site):
        agents[Address(COMPUTING, node)] = ComputingRelay(
            node, atlas, centre, KEEPERS[settings.backups]
        )
        agents[Address(FORWARDING, node)] = ForwardingRelay()
    for node in sky.satellites:
        agents[Address(SWITCH, node)] = SatelliteSwitch(node, plan, centre)
    for node in sky.stations:
        agents[Address(SWITCH, node)] = StationSwitch(node, atlas)
    return agents

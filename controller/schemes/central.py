"""The baseline: one controller on the ground, no backups and no contact plan."""

from typing import Annotated

from pydantic import Field

from controller.agent import CENTRE, SWITCH, Address, Agent, Install
from controller.schemes.mail import ROLL_CALL_S, Correspondent
from controller.schemes.port_reports import LinkState, PortReport
from flows.forwarding import Forwarding
from flows.labels import Labels
from flows.paths.keeper import DijkstraKeeper
from flows.pipeline.satellite import satellite_rules
from flows.pipeline.station import station_rules
from flows.segments import DomainPlanner, Plan
from flows.view import View
from topologies.contacts.plan import ContactPlan
from topologies.scenario.model import Table


class CentralSettings(Table):
    refresh_s: Annotated[float, Field(ge=0.1)] = 2


def central_agents(plan: ContactPlan, site: int, settings: CentralSettings) -> dict[Address, Agent]:
    labels, centre = Labels(plan), Address(CENTRE, site)
    agents: dict[Address, Agent] = {centre: GroundController(plan, labels, settings.refresh_s)}
    for node in range(len(plan.sky.names)):
        agents[Address(SWITCH, node)] = ManagedSwitch(node, plan, labels, centre)
    return agents


class ManagedSwitch(Correspondent):
    """Reports its ports to the controller and installs what it is told."""

    def __init__(self, node: int, plan: ContactPlan, labels: Labels, centre: Address) -> None:
        super().__init__()
        self._node, self._plan, self._labels = node, plan, labels
        self._centre = centre
        self._reports = 0

    def on_start(self) -> None:
        self.call_in(0, self._report)

    def on_port(self, port: int, live: bool) -> None:
        self.call_in(0, self._report)

    def on_letter(self, sender: Address, body: object) -> None:
        assert isinstance(body, Forwarding)
        stations = self._plan.sky.stations
        if self._node in stations:
            rules = station_rules(self._node, stations, body.uplinks, self._labels)
        else:
            rules = satellite_rules({0: body})
        self.emit(Install(rules))

    def _report(self) -> None:
        if self._node in self._plan.sky.satellites:
            self._reports += 1
            pointed = (self._plan.wire_at(self._node, port, self.now) for port in self.live_ports)
            wires = frozenset(wire for wire in pointed if wire)
            self.post(self._centre, PortReport(self._node, self._reports, wires))


class GroundController(Correspondent):
    def __init__(self, plan: ContactPlan, labels: Labels, refresh_s: float) -> None:
        super().__init__()
        self._plan, self._labels = plan, labels
        self._refresh_s = refresh_s
        self._links = LinkState(plan.sky.stations)
        #: When the delays were last measured; None until the roll call is over.
        self._measured_s: float | None = None
        self._sent: Plan = {}

    def on_letter(self, sender: Address, body: object) -> None:
        assert isinstance(body, PortReport)
        down, up = self._links.merge([body])
        if self._measured_s is not None:
            if down or up:
                self.call_in(0, self._replan)
        elif len(self._links.reports) == len(self._plan.sky.satellites):
            self._refresh()
        else:
            # Rules from half a picture would break what an earlier controller left working.
            self.call_in(ROLL_CALL_S, self._end_roll_call)

    def _end_roll_call(self) -> None:
        if self._measured_s is None:
            self._refresh()

    def _refresh(self) -> None:
        """Delays drift even while no link changes."""
        self._measured_s = self._plan.orbit_clock(self.now)
        self._replan()
        if self._plan.sky.scenario.time_scale:
            self.call_in(self._refresh_s, self._refresh)

    def _replan(self) -> None:
        sky = self._plan.sky
        view = View(sky, sorted(self._links.wires()), self._measured_s or 0)
        planner = DomainPlanner(sky.satellites, view, self._labels, DijkstraKeeper)
        planner.follow(view.routes())
        plan = {station: Forwarding() for station in sky.stations} | planner.plan(protect=False)
        for node, forwarding in plan.items():
            # A satellite that is cut off keeps its old rules: they serve when it comes back.
            if (node in sky.stations or view.graph[node]) and forwarding != self._sent.get(node):
                self._sent[node] = forwarding
                self.post(Address(SWITCH, node), forwarding)

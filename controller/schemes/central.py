"""One controller on the ground, for the whole constellation as a single domain."""

from controller.agent import CENTRE, SWITCH, Address, Agent, Install
from controller.schemes.linkstate import LinkState, PortReport
from controller.schemes.mail import RETRY_S, Correspondent
from flows.forwarding import Forwarding
from flows.labels import Labels
from flows.paths.keeper import DijkstraKeeper
from flows.pipeline import satellite_rules, station_rules
from flows.segments import DomainPlanner, Plan
from flows.view import Metric, View
from topologies.contacts import ContactPlan

# Long enough for every satellite that can be heard to have repeated its report once.
ROLL_CALL_S = 2.5 * RETRY_S


def central_agents(
    plan: ContactPlan, site: int, protect: bool, refresh_s: float
) -> dict[Address, Agent]:
    labels, centre = Labels(plan), Address(CENTRE, site)
    agents: dict[Address, Agent] = {centre: GroundController(plan, labels, protect, refresh_s)}
    for node in range(len(plan.sky.names)):
        agents[Address(SWITCH, node)] = ManagedSwitch(node, plan, labels, centre, protect)
    return agents


class ManagedSwitch(Correspondent):
    """Reports its ports to the controller and installs what it is told."""

    def __init__(
        self, node: int, plan: ContactPlan, labels: Labels, centre: Address, failover: bool
    ) -> None:
        super().__init__()
        self._node, self._plan, self._labels = node, plan, labels
        self._centre = centre
        self._failover = failover
        self._live_ports: set[int] = set()
        self._reports = 0

    def on_start(self, live_ports: frozenset[int]) -> None:
        self._live_ports = set(live_ports)
        self.call_in(0, self._report)

    def on_port(self, port: int, live: bool) -> None:
        (self._live_ports.add if live else self._live_ports.discard)(port)
        self.call_in(0, self._report)

    def on_letter(self, sender: Address, body: object) -> None:
        assert isinstance(body, Forwarding)
        stations = self._plan.sky.stations
        if self._node in stations:
            rules = station_rules(self._node, stations, body, self._labels, self._failover)
        else:
            rules = satellite_rules(body)
        self.emit(Install(rules))

    def _report(self) -> None:
        if self._node in self._plan.sky.satellites:
            self._reports += 1
            pointed = (self._plan.wire_at(self._node, port, self.now) for port in self._live_ports)
            wires = frozenset(wire for wire in pointed if wire)
            self.post(self._centre, PortReport(self._node, self._reports, wires))


class GroundController(Correspondent):
    def __init__(self, plan: ContactPlan, labels: Labels, protect: bool, refresh_s: float) -> None:
        super().__init__()
        self._plan, self._labels = plan, labels
        self._protect = protect
        self._refresh_s = refresh_s
        self._links = LinkState(plan.sky.stations)
        self._metric: Metric | None = None
        self._sent: Plan = {}

    def on_letter(self, sender: Address, body: object) -> None:
        assert isinstance(body, PortReport)
        down, up = self._links.merge([body])
        if self._metric:
            if down or up:
                self.call_in(0, self._replan)
        elif len(self._links.reports) == len(self._plan.sky.satellites):
            self._refresh()
        else:
            # Rules from half a picture would break what an earlier controller left working.
            self.call_in(ROLL_CALL_S, self._end_roll_call)

    def _end_roll_call(self) -> None:
        if not self._metric:
            self._refresh()

    def _refresh(self) -> None:
        """Delays drift even while no link changes."""
        self._metric = Metric(self._plan.sky, self._plan.orbit_clock(self.now))
        self._replan()
        if self._plan.sky.scenario.time_scale:
            self.call_in(self._refresh_s, self._refresh)

    def _replan(self) -> None:
        assert self._metric
        sky, view = self._plan.sky, View(self._metric, self._links.wires())
        planner = DomainPlanner(sky.satellites, view, self._labels, DijkstraKeeper)
        plan = {station: Forwarding() for station in sky.stations}
        plan |= planner.plan(view.routes(), self._protect)
        for node, forwarding in plan.items():
            # A satellite that is cut off keeps its old rules: they serve when it comes back.
            if (node in sky.stations or view.graph[node]) and forwarding != self._sent.get(node):
                self._sent[node] = forwarding
                self.post(Address(SWITCH, node), forwarding)

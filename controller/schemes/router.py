"""The base of users' own schemes."""

import math
from collections.abc import Mapping
from typing import Any

from controller.agent import SWITCH, Address, Agent, Count, Install, Tell
from controller.schemes.machine import Machine
from flows.forwarding import Forwarding
from flows.labels import Labels
from flows.pipeline.satellite import satellite_rules
from flows.pipeline.station import station_rules
from topologies.contacts.plan import ContactPlan
from topologies.errors import LeorouteError


class Router(Machine):
    """One of these runs on every satellite and station. Override `on_start`, `on_port` and
    `on_heard`, and keep your state on `self`."""

    def __init__(
        self, node: int, plan: ContactPlan, labels: Labels, settings: Mapping[str, Any]
    ) -> None:
        super().__init__()
        self.__node, self.__plan, self.__labels = node, plan, labels
        self.name = plan.sky.names[node]
        self.is_station = node in plan.sky.stations
        #: The names of all stations.
        self.stations = tuple(plan.sky.names[plan.sky.stations.start :])
        #: The scenario's `[routing.<scheme>]` table.
        self.settings = settings

    def peer(self, port: int) -> str | None:
        """Whom the contact plan has behind a port just now."""
        wire = self.__plan.wire_at(self.__node, port, self.now)
        return self.__plan.sky.names[wire.far_end(self.__node)[0]] if wire else None

    def delay_s(self, port: int) -> float:
        """The light time to that peer; infinite if there is none."""
        plan = self.__plan
        wire = plan.wire_at(self.__node, port, self.now)
        return (
            float(plan.sky.wire_delays_s([wire], plan.orbit_clock(self.now))[0])
            if wire
            else math.inf
        )

    def tell(self, port: int, message: object) -> None:
        """Reaches the peer's `on_heard` after the light time, if the link works."""
        self.emit(Tell(port, message))

    def count(self, name: str, amount: int = 1) -> None:
        """Adds to a counter in the result's `control`."""
        self.emit(Count(name, amount))

    def set_routes(self, ports: Mapping[str, int]) -> None:
        """Replaces this node's routes: for each station's name, the port to send by."""
        sky, labels = self.__plan.sky, self.__labels
        if strange := set(ports.values()).difference(self.__plan.ports[self.__node]):
            raise LeorouteError(f"set_routes: {self.name} has no port {strange.pop()!r}")
        routes = {sky.named(name, "set_routes", sky.stations): port for name, port in ports.items()}
        if self.is_station:
            rules = station_rules(
                self.__node, sky.stations, dict.fromkeys(routes.items(), 0), labels
            )
        else:
            hops = {labels.station(target): (port, None) for target, port in routes.items()}
            rules = satellite_rules({0: Forwarding(dict(hops))})
        self.emit(Install(rules))


def router_agents(
    router: type[Router], plan: ContactPlan, settings: Mapping[str, Any]
) -> dict[Address, Agent]:
    labels = Labels(plan)
    nodes = range(len(plan.sky.names))
    return {Address(SWITCH, node): router(node, plan, labels, settings) for node in nodes}

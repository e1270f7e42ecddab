"""The base of users' own schemes."""

import math
from collections.abc import Mapping
from copy import copy
from types import MappingProxyType
from typing import Any

from controller.runtime.agent import SWITCH, Address, Agent, Count, Tell
from controller.runtime.state_machine import StateMachine
from controller.schemes.on_demand import LocalTable
from flows.cache import RouteCache
from flows.fib import Departure
from flows.switch.rules import Packet
from topologies.base.errors import LeorouteError
from topologies.contacts.plan import ContactPlan


class Router(StateMachine):
    """The base of a user's distributed scheme. An instance runs on every satellite and station.
    Override `on_start`, `on_port` and `on_heard`, and keep your state on `self`.

    If the scheme is given as an object, each node gets a shallow copy of it. So all nodes share
    what the object holds, such as a model, and `on_start` makes each node's own state.
    """

    #: Set it if your gateways and points of presence forward. Otherwise those roles are refused.
    supports_gateways = False
    #: Set it if you route to every node that `has_host`. Otherwise hosts on satellites are refused.
    supports_satellite_hosts = False

    def __init__(
        self,
        node: int | None = None,
        plan: ContactPlan | None = None,
        cache: RouteCache | None = None,
        settings: Mapping[str, Any] = MappingProxyType({}),
    ) -> None:
        """leoroute gives the arguments. An object that is made without them is on no node."""
        super().__init__()
        if node is None or plan is None or cache is None:
            return
        self.__node, self.__plan, self.__table = node, plan, LocalTable(node, cache)
        self.name = plan.constellation.names[node]
        self.is_station = node in plan.constellation.stations
        #: Whether packets can be addressed to this node: true of all stations, and of some
        #: satellites.
        self.has_host = node in plan.constellation.hosts
        #: "satellite", "terminal", "gateway" or "pop".
        self.role = plan.constellation.ground.site(node).role if self.is_station else "satellite"
        #: The names of all stations.
        self.stations = tuple(plan.constellation.names[plan.constellation.stations.start :])
        #: The scenario's `[routing.<scheme>]` table.
        self.settings = settings

    def peer(self, port: int) -> str | None:
        """The name of the node that the contact plan has behind a port just now, or None."""
        wire = self.__plan.wire_at(self.__node, port, self.now)
        return self.__plan.constellation.names[wire.far_end(self.__node)[0]] if wire else None

    def delay_s(self, port: int) -> float:
        """The light time to the peer behind a port; infinite if there is none."""
        plan = self.__plan
        if not (wire := plan.wire_at(self.__node, port, self.now)):
            return math.inf
        return float(plan.constellation.wire_delays_s([wire], plan.orbit_clock(self.now))[0])

    def tell(self, port: int, message: object) -> None:
        """Sends a message to the peer behind a port. If the link works, the message reaches that
        peer's `on_heard` after the light time."""
        self.emit(Tell(port, message))

    def count(self, name: str, amount: int = 1) -> None:
        """Adds to a counter in the result's `control`."""
        self.emit(Count(name, amount))

    def set_routes(self, ports: Mapping[str, int]) -> None:
        """Replaces this node's routes.

        Args:
            ports: For the name of each node that has a host, the port to send its packets by.

        Raises:
            LeorouteError: A name has no host, or this node has no such port.
        """
        constellation = self.__plan.constellation
        if strange := set(ports.values()).difference(self.__plan.ports[self.__node]):
            raise LeorouteError(f"set_routes: {self.name} has no port {strange.pop()!r}")
        departures = {
            constellation.host_named(name, "set_routes"): Departure((port,))
            for name, port in ports.items()
        }
        self.emit(*self.__table.set_routes(lambda n: departures.get(n, Departure(()))))

    def on_packet(self, port: int, packet: Packet) -> None:
        self.emit(*self.__table.take(packet))


def router_agents(
    router: type[Router] | Router, plan: ContactPlan, settings: Mapping[str, Any]
) -> dict[Address, Agent]:
    cache = RouteCache(plan)

    def on(node: int) -> Router:
        if isinstance(router, type):
            return router(node, plan, cache, settings)
        Router.__init__(own := copy(router), node, plan, cache, settings)
        return own

    return {Address(SWITCH, node): on(node) for node in range(len(plan.constellation.names))}

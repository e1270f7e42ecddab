"""What control messages travel through: the links that really work, at the speed of light."""

import math
from collections.abc import Iterable

from controller.agent import SWITCH, Address
from flows.paths.bulk import Network, Tree
from topologies.constellation import link_array
from topologies.contacts import ContactPlan
from topologies.wiring import Link

# In orbit time. No link's delay changes by more than 0.05 ms in it.
_FRESH_S = 1.0


class Medium:
    """Knows the truth about the links, which is why no agent is given it."""

    def __init__(self, plan: ContactPlan) -> None:
        self._plan = plan
        #: Before scenario time starts the network is commissioned, and messages take no time.
        self.instant = False
        self._live_ports: set[tuple[int, int]] = set()
        self._broken: frozenset[Link] = frozenset()
        self._cut_off: frozenset[str] = frozenset()
        self._network: Network | None = None
        self._built_s = 0.0
        self._trees: dict[int, Tree] = {}

    def set_port(self, node: int, port: int, live: bool) -> None:
        (self._live_ports.add if live else self._live_ports.discard)((node, port))
        self._network = None

    def set_faults(self, broken: Iterable[Link], cut_off_roles: Iterable[str]) -> None:
        """Faults that the ports may not show."""
        self._broken, self._cut_off = frozenset(broken), frozenset(cut_off_roles)
        self._network = None

    def delay_s(self, now: float, sender: Address, receiver: Address) -> float:
        """Infinite if there is no route."""
        if sender.role in self._cut_off or receiver.role in self._cut_off:
            return math.inf
        if self.instant or sender.node == receiver.node:
            return 0
        # Delays are the same both ways, and many switches talk to few controllers.
        root, leaf = (receiver, sender) if sender.role == SWITCH else (sender, receiver)
        network = self._network_at(now)
        if root.node not in self._trees:
            self._trees[root.node] = network.tree(root.node)
        return self._trees[root.node].cost[leaf.node]

    def _network_at(self, now: float) -> Network:
        plan = self._plan
        if self._network is None or (now - self._built_s) * plan.sky.scenario.time_scale > _FRESH_S:
            ports = self._live_ports
            links = (w.link for w in plan.wires_at(now) if w[:2] in ports and w[2:] in ports)
            working = link_array(link for link in links if link not in self._broken)
            self._network = Network.by_delay(plan.sky, working, plan.orbit_clock(now))
            self._built_s, self._trees = now, {}
        return self._network

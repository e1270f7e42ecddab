"""What control messages travel through: the links that really work, at the speed of light."""

import math
from collections.abc import Iterable

import numpy as np

from controller.agent import SWITCH, Address
from flows.paths.bulk import Network
from topologies.addresses import HOST_PORT
from topologies.contacts.plan import ContactPlan
from topologies.orbits.earth import LIGHT_KM_S, Floats
from topologies.wiring import Link, Wire

# In orbit time. No link's delay changes by more than 0.05 ms in it.
_FRESH_S = 1.0


class Medium:
    """Knows the truth about the links, which is why no agent is given it."""

    def __init__(self, plan: ContactPlan) -> None:
        self._plan, self._sky = plan, plan.sky
        #: Before scenario time starts the network is commissioned, and messages take no time.
        self.instant = False
        self._live = np.zeros((len(plan.sky.names), HOST_PORT), dtype=bool)
        self._broken: frozenset[Link] = frozenset()
        self._ground_cut_off = False
        self._processing_s = plan.sky.scenario.links.processing_ms / 1e3
        self._network: Network | None = None
        self._built_s = 0.0
        self._delays_from: dict[int, Floats] = {}

    def set_port(self, node: int, port: int, live: bool) -> None:
        if port < HOST_PORT:
            # When many links fail at once, most reports tell of a link that is known to be gone.
            if live or self.working_wire(self._built_s, node, port):
                self._network = None
            self._live[node, port] = live

    def set_faults(self, broken: Iterable[Link], ground_cut_off: bool) -> None:
        """Faults that the ports may not show."""
        self._broken, self._ground_cut_off = frozenset(broken), ground_cut_off
        self._network = None

    def delay_s(self, now: float, sender: Address, receiver: Address) -> float:
        """By the best route; infinite if there is none."""
        if self._ground_cut_off and any(
            end.role != SWITCH and end.node in self._sky.stations for end in (sender, receiver)
        ):
            return math.inf
        if self.instant or sender.node == receiver.node:
            return 0
        # Delays are the same both ways, and many switches talk to few controllers.
        root, leaf = (receiver, sender) if sender.role == SWITCH else (sender, receiver)
        network = self._network_at(now)
        if leaf.node in self._delays_from:
            root, leaf = leaf, root
        if root.node not in self._delays_from:
            self._delays_from[root.node] = network.search([root.node])[0][0]
        return float(self._delays_from[root.node][leaf.node])

    def working_wire(self, now: float, node: int, port: int) -> Wire | None:
        wire = self._plan.wire_at(node, port, now)
        if wire and self._live[wire[:2]] and self._live[wire[2:]] and wire.link not in self._broken:
            return wire
        return None

    def hop_s(self, now: float, wire: Wire) -> float:
        if self.instant:
            return 0
        step_s = _FRESH_S / max(self._sky.scenario.time_scale, 1)
        at = self._sky.positions(self._plan.orbit_clock(now // step_s * step_s))
        return math.dist(at[wire.a], at[wire.b]) / LIGHT_KM_S + self._processing_s

    def _network_at(self, now: float) -> Network:
        plan, sky = self._plan, self._sky
        if self._network is None or (now - self._built_s) * sky.scenario.time_scale > _FRESH_S:
            a, a_port, b, b_port = plan.wire_table_at(now).T
            size = len(sky.names)
            keys = np.minimum(a, b) * size + np.maximum(a, b)
            whole = ~np.isin(keys, [low * size + high for low, high in self._broken])
            links = np.column_stack((a, b))[self._live[a, a_port] & self._live[b, b_port] & whole]
            delays_s = sky.delays_s(links, plan.orbit_clock(now)) + self._processing_s
            self._network = Network(sky.stations, links, delays_s)
            self._built_s, self._delays_from = now, {}
        return self._network

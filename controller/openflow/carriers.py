"""Which ports carry control messages, when the switches are real."""

from collections.abc import Mapping

from topologies.base.links import Link
from topologies.contacts.plan import ContactPlan
from topologies.state.health import Health, LinkHealth


class Carriers:
    """Which ports carry control messages: a port that its switch reports live, and whose link has a
    carrier. Hundreds of switches on a few cores take seconds to report many lost carriers, which a
    satellite would notice at once. If messages were lost on those links meanwhile, the centre would
    replace relays that work. Agents still hear of a port only from its switch, and a silent failure
    still waits for BFD."""

    def __init__(self, plan: ContactPlan, health: LinkHealth) -> None:
        self._plan, self._health = plan, health
        self._reported_live: set[tuple[int, int]] = set()
        #: The two ports of each link that has lost its carrier.
        self._dark: dict[Link, list[tuple[int, int]]] = {}

    def report(self, node: int, port: int, live: bool) -> None:
        (self._reported_live.add if live else self._reported_live.discard)((node, port))
        is_dark = live and any((node, port) in ends for ends in self._dark.values())
        self._show(node, port, live and not is_dark)

    def set_broken(self, now: float, broken: Mapping[Link, Health]) -> None:
        self._health.set_broken(broken)
        dark = {link for link, health in broken.items() if health is Health.DOWN}
        for link in self._dark.keys() - dark:
            for end in self._dark.pop(link):
                self._show(*end, end in self._reported_live)
        for link in dark - self._dark.keys():
            wires = (self._plan.wire_at(link[0], port, now) for port in self._plan.ports[link[0]])
            ends = [end for w in wires if w and w.link == link for end in (w[:2], w[2:])]
            self._dark[link] = ends
            for end in ends:
                self._show(*end, False)

    def _show(self, node: int, port: int, live: bool) -> None:
        """Passes on only a change, since each makes the control network work out its routes
        again."""
        if live != (port in self._health.live_ports[node]):
            self._health.set_port(node, port, live)

"""Which of the planned links work, and which ports their switches take to be live."""

import enum
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from topologies.base.arrays import Bools, Ints
from topologies.base.links import Link, Wire
from topologies.constellation import link_array
from topologies.contacts.plan import ContactPlan


class Health(enum.Enum):
    UP = enum.auto()
    #: The carrier is up, but nothing arrives.
    SILENT = enum.auto()
    DOWN = enum.auto()


#: Each change of a planned link's health, in order of time.
Faults = Sequence[tuple[float, Link, Health]]


class LinkHealth:
    """The true state of a run's links and ports. No agent is given it."""

    def __init__(self, plan: ContactPlan, clock: Callable[[], float] = lambda: 0) -> None:
        self._plan, self._clock = plan, clock
        #: For each link's last failure: from when, and until when, switches went on using it.
        self.unnoticed: dict[Link, tuple[float, float]] = {}
        #: The latest time in `unnoticed` until which a failed link was still used.
        self.unnoticed_until_s = -math.inf
        self._first_terminal = plan.constellation.terminals.start
        #: The planned links that do not work.
        self.broken: dict[Link, Health] = {}
        self._open: set[Link] = set()
        #: What each switch believes, which lags behind a silent failure.
        self.live_ports: list[set[int]] = [set() for _ in plan.ports]
        self._live = np.zeros(len(plan.port_index), dtype=bool)
        #: Counters of changes, so that whatever is derived from this state can tell when it is
        #: stale. The core is the links between nodes that forward.
        self.changes = self.changes_in_core = 0

    def set_link(self, link: Link, health: Health) -> None:
        if health is Health.UP:
            self.broken.pop(link, None)
            self._end_unnoticed(link)
        else:
            if link not in self.broken:
                self.unnoticed[link], self.unnoticed_until_s = (self._clock(), math.inf), math.inf
                self._open.add(link)
            self.broken[link] = health
        self._count(in_core=link[1] < self._first_terminal)

    def set_broken(self, broken: Mapping[Link, Health]) -> None:
        for link in self.broken.keys() ^ broken.keys():
            self.set_link(link, broken.get(link, Health.UP))

    def set_port(self, node: int, port: int, live: bool) -> None:
        (self.live_ports[node].add if live else self.live_ports[node].discard)(port)
        if self._open and not live and (wire := self._plan.wire_at(node, port, self._clock())):
            self._end_unnoticed(wire.link)
        if contacts := self._plan.contacts_of(node, port):
            self._live[self._plan.port_index[node, port]] = live
            self._count(in_core=any(c.wire.b < self._first_terminal for c in contacts))

    def working_wire(self, t_s: float, node: int, port: int) -> Wire | None:
        """The wire at the port if it really carries packets, whatever the switches believe."""
        wire = self._plan.wire_at(node, port, t_s)
        return None if wire and self.broken and wire.link in self.broken else wire

    def usable_wire(self, t_s: float, node: int, port: int) -> Wire | None:
        """A wire that works, and that the switches at both ends take to be live."""
        wire = self.trusted_wire(t_s, node, port)
        return None if wire and self.broken and wire.link in self.broken else wire

    def trusted_wire(self, t_s: float, node: int, port: int) -> Wire | None:
        """A wire that the switches at both ends take to be live, rightly or not."""
        wire, live = self._plan.wire_at(node, port, t_s), self.live_ports
        is_live = wire and wire.a_port in live[wire.a] and wire.b_port in live[wire.b]
        return wire if is_live else None

    def working_links(self, t_s: float) -> Ints:
        links = self._plan.wire_table_at(t_s)[:, ::2]
        working: Ints = links[~is_among(links, link_array(self.broken))]
        return working

    def trusted_core_links(self, t_s: float) -> Ints:
        wires = self._plan.wire_table_at(t_s)
        near, far = self._live.take(self._plan.port_indexes(wires))
        is_trusted = near & far & (wires[:, 2] < self._first_terminal)
        trusted: Ints = wires.compress(is_trusted, axis=0)[:, ::2]
        return trusted

    def _end_unnoticed(self, link: Link) -> None:
        if link in self._open:
            self._open.remove(link)
            self.unnoticed[link] = self.unnoticed[link][0], self._clock()
            self.unnoticed_until_s = math.inf if self._open else self._clock()

    def _count(self, in_core: bool) -> None:
        self.changes += 1
        self.changes_in_core += in_core


class PastHealth(LinkHealth):
    """The links of a finished run, at times that only go forward."""

    def __init__(self, plan: ContactPlan, faults: Faults) -> None:
        super().__init__(plan)
        self._pending = list(reversed(faults))

    def move_to(self, t_s: float) -> "PastHealth":
        while self._pending and self._pending[-1][0] <= t_s:
            self.set_link(*self._pending.pop()[1:])
        return self


def is_among(links: Ints, others: Ints) -> Bools:
    """For each row of `links`, whether `others` has that link, either way round."""
    if not len(others):
        return np.zeros(len(links), dtype=bool)
    keys = ((np.minimum(*rows.T) << 32) + np.maximum(*rows.T) for rows in (links, others))
    return np.isin(*keys)

"""The contact plan: which port is joined to which, from when until when."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from operator import attrgetter

import numpy as np

from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError, located
from topologies.base.links import Link, Wire, link_between
from topologies.constellation import Constellation
from topologies.contacts.bent_pipes import BentPipes, has_bent_pipes, lead_s
from topologies.contacts.contact import DRAIN_S, MIN_EPOCH_S, Contact, PlannedRate, PortBook
from topologies.contacts.free import free_contacts
from topologies.contacts.from_file import read_contacts
from topologies.contacts.ground import AntennaPlanner, Pointing
from topologies.contacts.spare import spare_contacts
from topologies.contacts.windows import Window, visibility_windows
from topologies.space.wiring import EAST

# In orbit time: how far past the horizon to look, to tell which contact lasts longest.
_FORESIGHT_S = 1800
_START = attrgetter("start_s")


class ContactPlan:
    """Contacts from time 0 to the horizon. After the horizon the satellites stand still."""

    def __init__(
        self, constellation: Constellation, horizon_s: float, min_epoch_s: float = MIN_EPOCH_S
    ) -> None:
        """A station that makes before it breaks overlaps its links by more than `min_epoch_s`."""
        self.constellation, self.scenario = constellation, constellation.scenario
        self.horizon_s = horizon_s
        #: The rates that a plan's file gives, if the scenario asks for them.
        self.rates: list[PlannedRate] = []
        #: What a user should know of how the plan came about.
        self.notes: list[str] = []
        if file := constellation.scenario.links.contact_plan:
            found, self.rates, self.notes = read_contacts(file, constellation)
        else:
            found = list(_from_orbits(constellation, horizon_s, min_epoch_s, self.notes))
        found += _fibre_contacts(constellation, found)
        self.contacts = sorted(
            (
                contact if contact.end_s <= horizon_s else contact._replace(end_s=math.inf)
                for contact in found
                if contact.start_s < horizon_s and contact.end_s > max(contact.start_s, 0)
            ),
            key=lambda contact: (contact.start_s, contact),
        )
        self._starts = np.array([contact.start_s for contact in self.contacts])
        self._ends = np.array([contact.end_s for contact in self.contacts])
        self._table = np.array([c.wire for c in self.contacts], dtype=np.intp).reshape(-1, 4)
        self._by_port: dict[tuple[int, int], list[Contact]] = defaultdict(list)
        for contact in self.contacts:
            self._by_port[contact.wire[:2]].append(contact)
            self._by_port[contact.wire[2:]].append(contact)
        #: The ports that each node uses at some time.
        self.ports: list[list[int]] = [[] for _ in constellation.names]
        #: Numbers each (node, port) from 0, for arrays with an entry for each.
        self.port_index = {end: index for index, end in enumerate(sorted(self._by_port))}
        for node, port in self.port_index:
            self.ports[node].append(port)
        # `port_index` as one flat array. Each node has a stretch of it, indexed by port number.
        self._stretches = np.cumsum([0, *(max(own, default=0) + 1 for own in self.ports)])
        nodes, ports = np.array(list(self.port_index), dtype=np.intp).reshape(-1, 2).T
        self._port_indexes = np.zeros(self._stretches[-1], dtype=np.intp)
        self._port_indexes[self._stretches[nodes] + ports] = range(len(nodes))

    @cached_property
    def has_space_links(self) -> bool:
        """Whether any contact joins two satellites. If none does, they are bent pipes."""
        return bool((self._table[:, 2] < self.constellation.stations.start).any())

    def port_indexes(self, wires: Ints) -> Ints:
        """For rows of wires, the `port_index` of their first and of their second ends."""
        columns = wires.reshape(-1, 4).T
        indexes: Ints = self._port_indexes[self._stretches[columns[::2]] + columns[1::2]]
        return indexes

    def orbit_clock(self, t_s: float) -> float:
        """The time at which to look at the geometry."""
        return min(max(t_s, 0), self.horizon_s)

    def wires_at(self, t_s: float) -> list[Wire]:
        return [Wire(*row) for row in self.wire_table_at(t_s).tolist()]

    def wire_table_at(self, t_s: float) -> Ints:
        """The same wires as `wires_at`, a row each."""
        return self.wire_table_during(t_s, t_s)

    def wire_table_during(self, from_s: float, until_s: float) -> Ints:
        """The wires that are up from `from_s` until after `until_s`."""
        lasting = (self._starts <= from_s) & ((self._ends > until_s) | np.isinf(self._ends))
        table: Ints = self._table.compress(lasting, axis=0)
        return table

    def contacts_between(self, from_s: float, until_s: float) -> tuple[Ints, Floats, Floats]:
        """The wires, starts and ends of the contacts that are up at any time between the two."""
        rows = np.flatnonzero((self._starts < until_s) & (self._ends > from_s))
        return self._table[rows], self._starts[rows], self._ends[rows]

    def space_links_at(self, t_s: float) -> Ints:
        """The two ends of each link between satellites."""
        links = self.wire_table_at(t_s)[:, ::2]
        in_space: Ints = links[links[:, 1] < self.constellation.stations.start]
        return in_space

    def contacts_of(self, node: int, port: int) -> list[Contact]:
        return self._by_port.get((node, port), [])

    def all_contacts_of(self, node: int) -> list[Contact]:
        return [contact for port in self.ports[node] for contact in self.contacts_of(node, port)]

    def contact_at(self, node: int, port: int, t_s: float) -> Contact | None:
        contacts = self.contacts_of(node, port)
        index = bisect_right(contacts, t_s, key=_START)
        return contacts[index - 1] if index and t_s < contacts[index - 1].end_s else None

    def contact_between(self, node: int, peer: int, t_s: float) -> Contact | None:
        contacts = (self.contact_at(node, port, t_s) for port in self.ports[node])
        return next((c for c in contacts if c and c.wire.far_end(node)[0] == peer), None)

    def wire_at(self, node: int, port: int, t_s: float) -> Wire | None:
        """What the port is pointed at."""
        contact = self.contact_at(node, port, t_s)
        return contact.wire if contact else None

    def changes(self) -> list[tuple[float, bool, Wire]]:
        """Each planned change as (time, whether the link comes up, wire), in order."""
        ups = [(c.start_s, True, c.wire) for c in self.contacts if c.start_s > -math.inf]
        downs = [(c.end_s, False, c.wire) for c in self.contacts if c.end_s < math.inf]
        return sorted(ups + downs)


def check_linked(plan: ContactPlan, a: int, b: int, where: str) -> None:
    names = plan.constellation.names
    if b not in (peers := {contact.wire.far_end(a)[0] for contact in plan.all_contacts_of(a)}):
        others = ", ".join(names[peer] for peer in sorted(peers)[:12]) or "nothing"
        fault = f"{names[a]} and {names[b]} are never linked in this scenario"
        raise InputError(located(where, f"{fault}; {names[a]} links to {others}"))


def link_named(plan: ContactPlan, names: tuple[str, str], place: str) -> Link:
    """The link between two nodes that the scenario names at `place`."""
    a, b = (plan.constellation.node(name, place=place) for name in names)
    check_linked(plan, a, b, f"{plan.scenario.origin}: {place}")
    return link_between(a, b)


def _fibre_contacts(constellation: Constellation, others: list[Contact]) -> list[Contact]:
    """The fibre links, which are always up. Their ports come after the ports that face
    satellites."""
    ground, ports, always = constellation.ground, PortBook(), (-math.inf, math.inf)
    highest = {node: ground.antennas(node) for node in ground.routers}
    for _, _, node, port in (contact.wire for contact in others if contact.wire.b in highest):
        highest[node] = max(highest[node], port)

    def end(node: int) -> tuple[int, int]:
        return node, ports.take_free(node, highest[node] + 1, *always)

    return [Contact(Wire(*end(a), *end(b)), *always) for a, b in ground.fibres]


def _from_orbits(
    constellation: Constellation, horizon_s: float, min_epoch_s: float, notes: list[str]
) -> Iterator[Contact]:
    scenario = constellation.scenario
    has_spares = scenario.links.terminals == 3 and not scenario.links.file
    looks_ahead = scenario.time_scale and (has_spares or scenario.ground.policy == "longest")
    wires = {wire.link: wire for wire in constellation.wires}
    passes: dict[int, list[Window]] = defaultdict(list)
    contested = []
    foresight_s = _FORESIGHT_S if looks_ahead else 0.0
    if slot_s := scenario.ground.reassign_s:  # the last slot may end past the horizon
        foresight_s = max(foresight_s, (2 * slot_s + DRAIN_S) * scenario.time_scale)
    if is_bent := has_bent_pipes(constellation):
        foresight_s += lead_s(constellation, min_epoch_s) * scenario.time_scale
    for window in visibility_windows(constellation, horizon_s, foresight_s):
        if window.link not in wires:
            passes[window.link[1]].append(window)
        elif has_spares and wires[window.link].a_port == EAST:
            contested.append(window)
        elif (start_s := window.start_s + constellation.acquisition_s) < window.end_s:
            yield Contact(wires[window.link], start_s, window.end_s)
    yield from spare_contacts(constellation, contested)
    yield from free_contacts(constellation, horizon_s)
    beams, pointings = PortBook(), list[Pointing]()
    if is_bent:
        pipes = BentPipes(constellation, passes, horizon_s, min_epoch_s)
        pointings, passes = pipes.pointings, pipes.passes
        notes += pipes.warnings()
    for windows in passes.values():
        pointings += AntennaPlanner(constellation, windows, horizon_s, min_epoch_s).pointings()
    # End times play no part in the order, so that a longer plan gives the same ports.
    in_order = sorted(pointings, key=lambda t: (t.start_s, t[2:]))
    for start_s, end_s, satellite, station, antenna in in_order:
        port = beams.take_free(satellite, constellation.space_ports + 1, start_s, end_s)
        yield Contact(Wire(satellite, port, station, antenna), start_s, end_s)

"""The contact plan: which port is joined to which, from when until when."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from topologies.addresses import HOST_PORT
from topologies.constellation import Constellation
from topologies.contacts.contact import Contact, PortBook
from topologies.contacts.files import read_contacts
from topologies.contacts.free import free_contacts
from topologies.contacts.ground import Tracker
from topologies.contacts.spare import spare_contacts
from topologies.contacts.windows import Window, visibility_windows
from topologies.errors import InputError
from topologies.orbits.earth import Ints
from topologies.wiring import EAST, Wire

# In orbit time: how far past the horizon to look, to tell which contact lasts longest.
_FORESIGHT_S = 1800


class ContactPlan:
    """Contacts from time 0 to the horizon. After it the sky stands still."""

    def __init__(self, sky: Constellation, horizon_s: float) -> None:
        self.sky = sky
        self.horizon_s = horizon_s
        file = sky.scenario.links.contact_plan
        found = read_contacts(file, sky) if file else _from_orbits(sky, horizon_s)
        self.contacts = sorted(
            (
                contact if contact.end_s <= horizon_s else contact._replace(end_s=math.inf)
                for contact in found
                if contact.start_s < horizon_s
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
        self.ports: list[list[int]] = [[] for _ in sky.names]
        for node, port in sorted(self._by_port):
            self.ports[node].append(port)
            if port >= HOST_PORT:
                raise InputError(
                    f"{sky.scenario.origin}: {sky.names[node]} needs more than {HOST_PORT - 1} "
                    "links at once; use fewer stations"
                )

    def orbit_clock(self, t_s: float) -> float:
        """The time at which to look at the geometry."""
        return min(max(t_s, 0), self.horizon_s)

    def wires_at(self, t_s: float) -> list[Wire]:
        return self.wires_during(t_s, t_s)

    def wires_during(self, from_s: float, until_s: float) -> list[Wire]:
        """Those that hold from the one time until after the other."""
        lasting = (self._starts <= from_s) & ((self._ends > until_s) | np.isinf(self._ends))
        return [self.contacts[index].wire for index in np.flatnonzero(lasting).tolist()]

    def wire_table_at(self, t_s: float) -> Ints:
        """The same wires as `wires_at`, a row each."""
        table: Ints = self._table[(self._starts <= t_s) & (self._ends > t_s)]
        return table

    def space_links_at(self, t_s: float) -> Ints:
        """The two ends of each link between satellites."""
        links = self.wire_table_at(t_s)[:, ::2]
        in_space: Ints = links[links[:, 1] < self.sky.stations.start]
        return in_space

    def contacts_of(self, node: int, port: int) -> list[Contact]:
        return self._by_port.get((node, port), [])

    def contact_at(self, node: int, port: int, t_s: float) -> Contact | None:
        contacts = self.contacts_of(node, port)
        index = bisect_right(contacts, t_s, key=lambda contact: contact.start_s)
        return contacts[index - 1] if index and t_s < contacts[index - 1].end_s else None

    def wire_at(self, node: int, port: int, t_s: float) -> Wire | None:
        """What the port is pointed at."""
        contact = self.contact_at(node, port, t_s)
        return contact.wire if contact else None

    def changes(self) -> list[tuple[float, bool, Wire]]:
        """Each planned change as (time, whether the link comes up, wire), in order."""
        ups = [(c.start_s, True, c.wire) for c in self.contacts if c.start_s > -math.inf]
        downs = [(c.end_s, False, c.wire) for c in self.contacts if c.end_s < math.inf]
        return sorted(ups + downs)


def _from_orbits(sky: Constellation, horizon_s: float) -> Iterator[Contact]:
    scenario = sky.scenario
    has_spares = scenario.links.terminals == 3 and not scenario.links.file
    looks_ahead = scenario.time_scale and (has_spares or scenario.ground.policy == "longest")
    wires = {wire.link: wire for wire in sky.wires}
    passes: dict[int, list[Window]] = defaultdict(list)
    contested = []
    for window in visibility_windows(sky, horizon_s, _FORESIGHT_S if looks_ahead else 0):
        if window.link not in wires:
            passes[window.link[1]].append(window)
        elif has_spares and wires[window.link].a_port == EAST:
            contested.append(window)
        elif (start_s := window.start_s + sky.acquisition_s) < window.end_s:
            yield Contact(wires[window.link], start_s, window.end_s)
    yield from spare_contacts(sky, contested)
    yield from free_contacts(sky, horizon_s)
    beams = PortBook()
    tracks = (Tracker(sky, windows, horizon_s).tracks() for windows in passes.values())
    # Not by their ends, so that a longer plan gives the same ports.
    in_order = sorted((track for own in tracks for track in own), key=lambda t: (t.start_s, t[2:]))
    for start_s, end_s, satellite, station, terminal in in_order:
        port = beams.take_free(satellite, sky.space_ports + 1, start_s, end_s)
        yield Contact(Wire(satellite, port, station, terminal), start_s, end_s)

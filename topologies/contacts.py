"""The contact plan: which port is joined to which, from when until when."""

import heapq
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from topologies.constellation import Constellation
from topologies.windows import Window, visibility_windows
from topologies.wiring import Wire

# A port stays dark this long between two peers, in scenario time, so that its switch notices.
REPOINT_S = 0.1


class Contact(NamedTuple):
    wire: Wire
    start_s: float
    end_s: float


class ContactPlan:
    """Contacts from time 0 to the horizon. After it the sky stands still."""

    def __init__(self, sky: Constellation, horizon_s: float) -> None:
        self.sky = sky
        self.horizon_s = horizon_s
        #: A satellite's ports up to this one face satellites, and those above it face stations.
        self.space_ports = max([4, *(max(wire.a_port, wire.b_port) for wire in sky.wires)])
        scale = sky.scenario.time_scale
        self._acquisition_s = sky.scenario.links.acquisition_s / scale if scale else 0
        self.contacts = sorted(self._contacts(), key=lambda contact: (contact.start_s, contact))
        self._by_port: dict[tuple[int, int], list[Contact]] = defaultdict(list)
        for contact in self.contacts:
            self._by_port[contact.wire[:2]].append(contact)
            self._by_port[contact.wire[2:]].append(contact)
        #: The ports that each node uses at some time.
        self.ports: list[list[int]] = [[] for _ in sky.names]
        for node, port in sorted(self._by_port):
            self.ports[node].append(port)

    def orbit_clock(self, t_s: float) -> float:
        """The time at which to look at the geometry."""
        return min(max(t_s, 0), self.horizon_s)

    def wires_at(self, t_s: float) -> list[Wire]:
        return [c.wire for c in self.contacts if c.start_s <= t_s < c.end_s]

    def wire_at(self, node: int, port: int, t_s: float) -> Wire | None:
        """What the port is pointed at."""
        contacts = self._by_port.get((node, port), [])
        index = bisect_right(contacts, t_s, key=lambda contact: contact.start_s)
        return contacts[index - 1].wire if index and t_s < contacts[index - 1].end_s else None

    def changes(self) -> list[tuple[float, bool, Wire]]:
        """Each planned change as (time, whether the link comes up, wire), in order."""
        ups = [(c.start_s, True, c.wire) for c in self.contacts if c.start_s > -math.inf]
        downs = [(c.end_s, False, c.wire) for c in self.contacts if c.end_s < math.inf]
        return sorted(ups + downs)

    def _contacts(self) -> Iterator[Contact]:
        wires = {wire.link: wire for wire in self.sky.wires}
        passes: dict[int, list[Window]] = defaultdict(list)
        for window in visibility_windows(self.sky, self.horizon_s):
            if window.link not in wires:
                passes[window.link[1]].append(window)
            elif (start_s := window.start_s + self._acquisition_s) < window.end_s:
                yield Contact(wires[window.link], start_s, window.end_s)
        tracked = [track for windows in passes.values() for track in self._track(windows)]
        beams: dict[int, list[float]] = defaultdict(list)  # when each ground port is free again
        for start_s, end_s, satellite, station, terminal in sorted(tracked):
            free_at = beams[satellite]
            beam = next((n for n, at in enumerate(free_at) if at <= start_s), len(free_at))
            free_at[beam : beam + 1] = [end_s + REPOINT_S]
            wire = Wire(satellite, self.space_ports + 1 + beam, station, terminal)
            yield Contact(wire, start_s, end_s)

    def _track(self, passes: list[Window]) -> Iterator[tuple[float, float, int, int, int]]:
        """A free terminal takes the highest satellite that no other has, until that one sets."""
        station = passes[0].link[1]
        waiting = sorted(passes, key=lambda window: window.start_s)
        free = [(-math.inf, n + 1) for n in range(self.sky.scenario.ground.terminals)]
        while waiting and free[0][0] < self.horizon_s:
            free_at, terminal = heapq.heappop(free)
            while waiting:
                now = max(free_at, waiting[0].start_s)
                risen = waiting[: bisect_right(waiting, now, key=lambda window: window.start_s)]
                satellites = np.array([window.link[0] for window in risen])
                heights = self.sky.elevations_deg(station, satellites, max(now, 0))
                chosen = waiting.pop(int(np.argmax(heights)))
                if (start_s := now + self._acquisition_s) < min(chosen.end_s, self.horizon_s):
                    yield start_s, chosen.end_s, chosen.link[0], station, terminal
                    heapq.heappush(free, (chosen.end_s + REPOINT_S, terminal))
                    break

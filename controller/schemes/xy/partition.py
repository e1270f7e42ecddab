"""How a satellite under X-Y routing finds that it is cut off, alone or in a small group.

The paper leaves this open: its packets find out one by one, by trying every way. Nothing here
steers a packet between satellites. It only lets stations choose where packets enter and leave.
"""

from typing import NamedTuple

from controller.runtime.agent import SWITCH, Address
from controller.runtime.reliable import ReliableAgent
from flows.xy.torus import Torus
from topologies.contacts.plan import ContactPlan

#: The most satellites in a cut-off group that is detected. With this limit, news of a single cut
#: stays within two hops of the cut.
LARGEST_GROUP = 16
# The wait before telling neighbours of a changed port, since the switch's new rules are more
# urgent.
_HOLD_DOWN_S = 0.005

#: The sets of satellites within 0, 1, 2... hops of one satellite. The tuple ends before a set that
#: is too large for a group, or with the same set twice, which is then all that can be reached.
Reach = tuple[frozenset[int], ...]


class NeighbourReach(NamedTuple):
    reach: Reach
    #: Whether the sender has not heard the receiver's reach since their link came up.
    wants_reply: bool


class CutOff(NamedTuple):
    """A satellite tells its stations whether it is cut off from the rest."""

    #: The only satellites that the sender can reach; empty once it has joined the rest again.
    group: frozenset[int]


class PartitionDetector(ReliableAgent):
    """Neighbours exchange their reach whenever it changes, as in a distance-vector protocol.

    Each set follows from the neighbours' sets for one hop less, so stale news cannot circulate.
    """

    def __init__(self, node: int, plan: ContactPlan, torus: Torus) -> None:
        super().__init__()
        self._node, self._plan, self._torus = node, plan, torus
        self._around = torus.neighbours[node]
        self._largest = min(LARGEST_GROUP, torus.size // 2)
        #: The reach that each neighbour last reported, or None if the link to it has failed since.
        #: A neighbour with no entry is taken to have the reach of an intact grid.
        self._heard: dict[int, Reach | None] = {}
        self._reach: Reach | None = None
        self._owed: set[int] = set()
        #: The group that each station was last told of. None if the link to the station has ended
        #: since, so that the message may have been lost.
        self._told: dict[int, frozenset[int] | None] = {}

    def on_port(self, port: int, live: bool) -> None:
        if (neighbour := self._around.get(port)) is None:
            if self._reach:
                self.call_in(0, self._tell_stations)
            return
        if live:
            self._owed.add(neighbour)
        else:
            self._heard[neighbour] = None
            self.give_up(Address(SWITCH, neighbour))
        is_alone = self.live_ports.isdisjoint(self._around)
        self.call_in(0 if is_alone else _HOLD_DOWN_S, self._tell_neighbours)

    def on_update(self, sender: Address, body: object) -> None:
        assert isinstance(body, NeighbourReach)
        self._heard[sender.node] = body.reach
        if body.wants_reply:
            self._owed.add(sender.node)
        self.call_in(0, self._tell_neighbours)

    def _tell_neighbours(self) -> None:
        linked = [peer for port, peer in self._around.items() if port in self.live_ports]
        before = self._reach or self._whole_reach(self._node)
        self._reach = _joined(self._node, list(map(self._reach_of, linked)), self._largest)
        for neighbour in linked:
            if self._reach != before or neighbour in self._owed:
                news = NeighbourReach(self._reach, self._heard.get(neighbour, ()) is None)
                self.send_reliably(Address(SWITCH, neighbour), news)
        self._owed.clear()
        self._tell_stations()

    def _tell_stations(self) -> None:
        group = self._reach[-1] if self._reach and _is_closed(self._reach) else frozenset()
        if not (group or self._told):
            return
        ports = sorted(self.live_ports - self._around.keys())
        wires = (self._plan.wire_at(self._node, port, self.now) for port in ports)
        stations = [wire.b for wire in wires if wire]
        for station in self._told.keys() - stations:
            self._told[station] = None
            self.give_up(Address(SWITCH, station))
        for station in stations:
            if group != self._told.get(station, frozenset()):
                self._told[station] = group
                self.send_reliably(Address(SWITCH, station), CutOff(group))

    def _reach_of(self, neighbour: int) -> Reach:
        if neighbour not in self._heard:
            return self._whole_reach(neighbour)
        # A link that has come back may lead to a satellite that is cut off too.
        return self._heard[neighbour] or (frozenset({neighbour}),) * 2

    def _whole_reach(self, node: int) -> Reach:
        reach, near = [], frozenset({node})
        while len(near) <= self._largest:
            reach.append(near)
            near = near.union(*(self._torus.neighbours[n].values() for n in near))
        return tuple(reach)


def _is_closed(reach: Reach) -> bool:
    return len(reach) > 1 and reach[-1] == reach[-2]


def _joined(node: int, neighbours: list[Reach], largest: int) -> Reach:
    """The satellites that this one can reach, from what its linked neighbours say they reach."""
    reach: Reach = (frozenset({node}),)
    while not _is_closed(reach):
        hops = len(reach) - 1
        if any(hops >= len(other) and not _is_closed(other) for other in neighbours):
            break
        near = reach[0].union(*(other[min(hops, len(other) - 1)] for other in neighbours))
        if len(near) > largest:
            break
        reach += (near,)
    return reach

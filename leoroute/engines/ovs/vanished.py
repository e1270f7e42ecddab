"""What became of a packet that went into a real switch or router, and did not come out.

A packet may vanish at a dead port before the link process sees it. That port is inferred from the
port that earlier packets of the same stream took. Any other vanished packet counts as dropped only
if the node's own counters show that many drops, or rule out overload. Otherwise the cause of its
loss stays unknown.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Address
from operator import itemgetter
from socket import IPPROTO_ICMP
from typing import Any

import numpy as np

from controller.runtime.journal import Entry, PortSeen
from leoroute.dataplane.packet import DROPPED, IN_FLIGHT, MISDELIVERED, UNDETECTED
from leoroute.engines.linux.drop_log import UNSEEN, is_reply
from leoroute.engines.ovs.flights import NO_PORT, FlightRecord
from leoroute.engines.ovs.taps import TapFabric
from leoroute.results.packets import Drops
from topologies.base.arrays import Floats, Ints
from topologies.base.links import Link
from topologies.state.health import Faults, Health

# In real time: how long a switch may take over a packet; how long Open vSwitch may go on using a
# port that it has reported dead; and how long it may take to notice a lost carrier.
_IN_SWITCH_S, _AFTER_REPORT_S, _LONGEST_UNNOTICED_S = 0.005, 0.01, 0.1


@dataclass
class Inquiry:
    fabric: TapFabric
    flights: FlightRecord
    faults: Faults
    journal: Iterable[Entry]
    #: What the run's clock read at time 0.
    origin: float
    #: Whether the controller had time for every packet that a switch gave it.
    has_controller_kept_up: bool
    #: For a node with a host: how many packets that host has discarded as addressed to others.
    misdelivered_at: Callable[[int], int]

    def __post_init__(self) -> None:
        self._plan, self._slowdown = self.fabric.plan, self.fabric.clock.slowdown
        self._ports = list(self._plan.port_index)
        self._link_faults: dict[Link, list[tuple[float, Health]]] = defaultdict(list)
        for t_s, link, health in self.faults:
            self._link_faults[link].append((t_s, health))

    def explain(self, records: Any, ends: Ints, sent_s: Floats) -> Drops:
        """Takes the arguments of `ConstellationNet.explain`."""
        is_unseen, replies = records["fate"] == UNSEEN, is_reply(records)
        records["at_s"] = np.where(is_unseen, sent_s, records["at_s"] - self.origin)
        # The link process first sees a packet when it leaves its host's own switch.
        records["place"][is_unseen], records["fate"][is_unseen] = ends[is_unseen, 0], DROPPED
        records["way_in"][is_unseen] = records["way_out"][is_unseen] = NO_PORT
        # Likewise, a reply that is lost in its first switch leaves only its request's record.
        has_arrived = (records["fate"] == DROPPED) & (records["place"] == ends[:, 1]) & ~replies
        is_answer = has_arrived & (records["protocol"] == IPPROTO_ICMP)
        records["way_in"][is_answer], replies = NO_PORT, replies | is_answer
        targets = np.where(replies, ends[:, 0], ends[:, 1])
        fates, nodes, unexplained = records["fate"].copy(), records["place"], list[int]()
        for row in np.flatnonzero(np.isin(fates, (DROPPED, UNDETECTED))).tolist():
            if nodes[row] == targets[row]:  # only the target host can have lost the packet
                fates[row] = IN_FLIGHT
            elif (fate := self._at_dead_port(records[row], int(targets[row]))) is None:
                unexplained.append(row)
            else:
                fates[row] = fate
        counts = Counter(nodes[unexplained].tolist())
        by_node = {node: self._by_counters(node, count) for node, count in counts.items()}
        fates[unexplained] = [by_node[node] for node in nodes[unexplained].tolist()]
        return Drops(fates, nodes, records["at_s"], replies)

    def _at_dead_port(self, record: Any, target: int) -> int | None:
        """The fate of a packet that went out of a port whose link was down; None for any other."""
        t_s, node, index = float(record["at_s"]), int(record["place"]), int(record["way_out"])
        address = int(IPv4Address(self._plan.constellation.hosts[target].address))
        taken = self.flights.ways_out.get((node, int(record["way_in"]), address), [])
        later = bisect_right(taken, self.origin + t_s, key=itemgetter(0))
        index = taken[later - 1][1] if index == NO_PORT and later else index
        if index not in range(len(self._ports)):
            return None
        if not (failure := self._failure(*self._ports[index], t_s + _IN_SWITCH_S / self._slowdown)):
            return None
        since_s, health = failure
        if not self.fabric.reports_ports:  # Linux acts on a lost carrier at once
            return UNDETECTED if health is Health.SILENT else DROPPED
        reports_s = self._reports_s.get(self._ports[index], [])
        reported_s = next(iter(reports_s[bisect_left(reports_s, since_s) :]), math.inf)
        moved_s = taken[later][0] - self.origin if taken[later:] else math.inf
        if health is Health.DOWN and reported_s == math.inf:  # no controller was there to be told
            latest_s = since_s + _LONGEST_UNNOTICED_S / self._slowdown
            return DROPPED if t_s > latest_s else UNDETECTED if moved_s < latest_s else IN_FLIGHT
        return UNDETECTED if t_s < reported_s + _AFTER_REPORT_S / self._slowdown else DROPPED

    def _failure(self, node: int, port: int, t_s: float) -> tuple[float, Health] | None:
        """Since when a port has had no working link, and the link's health; None if it works."""
        if not (wire := self._plan.wire_at(node, port, t_s)):
            ends_s = (contact.end_s for contact in self._plan.contacts_of(node, port))
            return max((end_s for end_s in ends_s if end_s <= t_s), default=0), Health.DOWN
        own = self._link_faults[wire.link]
        last = bisect_right(own, t_s, key=itemgetter(0))
        return own[last - 1] if last and own[last - 1][1] is not Health.UP else None

    def _by_counters(self, node: int, count: int) -> int:
        if node in self._plan.constellation.hosts and self.misdelivered_at(node) >= count:
            return MISDELIVERED
        is_all_handled = self.has_controller_kept_up and self.fabric.has_handled_all(node)
        is_dropped = is_all_handled or self.fabric.dropped_by_rules(node) >= count
        return DROPPED if is_dropped else IN_FLIGHT

    @cached_property
    def _reports_s(self) -> dict[tuple[int, int], list[float]]:
        """When each port was reported dead."""
        reports_s = defaultdict(list)
        for t_s, node, what in self.journal:
            if isinstance(what, PortSeen) and not what.live:
                reports_s[node, what.port].append(t_s)
        return reports_s

"""News of a link for the nodes around it, passed from neighbour to neighbour.

No packet's delivery depends on a notice. A notice lets a detour avoid failures that it would
otherwise have to find, and a station leave a satellite that is cut off, before any relay could say
so.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from controller.runtime.agent import Tell
from controller.runtime.state_machine import StateMachine
from topologies.base.links import Link

#: The most hops that a notice travels.
LONGEST_REACH = 16
#: How long a notice is valid. By then the relays have told every node concerned. While a relay does
#: not answer, the notice's origin sends it again.
VALID_S = 1.0


class Notice(NamedTuple):
    link: Link
    is_up: bool
    issued_s: float
    #: How many more hops the notice travels.
    reach: int


class Notices(NamedTuple):
    notices: tuple[Notice, ...]


class NoticeTable:
    """The newest notice of each link."""

    def __init__(self, agent: StateMachine, on_news: Callable[[], None]) -> None:
        self._agent, self._on_news = agent, on_news
        self._newest: dict[Link, Notice] = {}
        self.down, self.up = frozenset[Link](), frozenset[Link]()

    def take(self, notices: tuple[Notice, ...]) -> list[Notice]:
        """Stores and gives the notices that are newer than those held, or that reach farther."""
        taken, is_news = [], False
        for notice in notices:
            held = self._newest.get(notice.link)
            if not held or notice[2:] > held[2:]:
                self._newest[notice.link] = notice
                taken.append(notice)
                is_news |= notice.link not in (self.up if notice.is_up else self.down)
        if is_news:
            self._sort()
        return taken

    def corrected(self, failed: frozenset[Link]) -> frozenset[Link]:
        return (failed - self.up) | self.down

    def _sort(self) -> None:
        """Sorts the links into `up` and `down`, after forgetting the notices that have expired."""
        up: set[Link] = set()
        down: set[Link] = set()
        next_s = math.inf
        for link, is_up, issued_s, _ in list(self._newest.values()):
            if issued_s + VALID_S > self._agent.now:
                (up if is_up else down).add(link)
                next_s = min(next_s, issued_s + VALID_S)
            else:
                del self._newest[link]
        self._agent.call_at(next_s, self._sort)
        if down != self.down or up != self.up:
            self.down, self.up = frozenset(down), frozenset(up)
            self._on_news()


class Flooder(NoticeTable):
    """A table that also passes notices on. Those that come close together leave in one message."""

    def __init__(self, agent: StateMachine, on_news: Callable[[], None], gap_s: float) -> None:
        super().__init__(agent, on_news)
        self._gap_s = gap_s
        #: The notices to pass on, each with the port that it came by (0 for the node's own).
        self._waiting: dict[Link, tuple[Notice, int]] = {}
        self._sent_s = -math.inf

    def flood(self, notices: tuple[Notice, ...], port: int = 0) -> None:
        for link, is_up, issued_s, reach in self.take(notices):
            if reach:
                self._waiting[link] = Notice(link, is_up, issued_s, reach - 1), port
        # A node's own notices wait for any others of the same instant.
        if self._waiting and port and self._agent.now >= self._sent_s + self._gap_s:
            self._send()
        elif self._waiting:
            self._agent.call_at(self._sent_s + self._gap_s, self._send)

    def _send(self) -> None:
        if not self._waiting:
            return
        for port in sorted(self._agent.live_ports):
            if own := [notice for notice, source in self._waiting.values() if source != port]:
                self._agent.emit(Tell(port, Notices(tuple(own)), "link_state_packets"))
        self._waiting, self._sent_s = {}, self._agent.now

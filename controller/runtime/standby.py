"""Which of several ground centres is in charge: the first in the list that can be reached.

Every centre hears the switches' reports, so one that stands by is ready at once. A centre probes
the switches by which it enters the network. While those answer, it sends heartbeats to the other
centres, and it is in charge unless it hears one that comes before it in the list.
"""

from typing import NamedTuple

from controller.runtime.agent import CENTRE, SWITCH, Address, Note, Send
from controller.runtime.reliable import Ack, Message, ReliableAgent
from topologies.contacts.plan import ContactPlan

# Silence is counted in beats and not in seconds, since a busy controller delays all beats alike.
BEAT_S, _MISSED_WHEN_GONE = 0.25, 4
# A centre that is back waits this many beats, until the switches have repeated their reports.
_BEATS_TO_CATCH_UP = 4


class Heartbeat(NamedTuple):
    #: The newest term that the sender knows of.
    term: int
    sent_s: float


class Probe(NamedTuple):
    """Asks a switch for nothing but an acknowledgement."""


class Centre(ReliableAgent):
    """The base of a ground centre's agent. It gives orders only while `is_in_charge`.

    Each time that a centre takes charge it starts a new `term`, and those who have seen a term
    ignore the orders of earlier ones. A term is the time in ms, times the number of centres, plus
    the centre's place in the list.
    """

    def __init__(self, plan: ContactPlan, site: int) -> None:
        super().__init__()
        self._plan, self._site, self._sites = plan, site, plan.constellation.ground_centres
        self._rank = self._sites.index(site)
        self.others = [Address(CENTRE, other) for other in self._sites if other != site]
        self.is_in_charge = not self._rank
        self.term = len(self._sites) if self.others and self.is_in_charge else 0
        self._beats_unanswered = self._beats_without_senior = 0
        self._beats_answered, self._in_charge_since_s = _BEATS_TO_CATCH_UP, 0.0

    def on_charge(self) -> None:
        """The centre has started a term, or has ceased to be in charge."""

    def ways_in(self) -> list[int]:
        """The switches by which the centre reaches the network."""
        if self._site in self._plan.constellation.routers:
            return [self._site]
        ports = self._plan.ports[self._site]
        wires = (self._plan.wire_at(self._site, port, self.now) for port in ports)
        return [wire.a for wire in wires if wire]

    def on_start(self) -> None:
        if self.others:
            self.call_in(BEAT_S, self._beat)

    def on_message(self, sender: Address, body: object) -> None:
        if isinstance(body, Heartbeat):
            self._note_term(body.term)
            # In band, a centre's last beats before it was cut off arrive when it is back.
            if body.sent_s >= self._in_charge_since_s:
                self._note_alive(self._sites.index(sender.node))
        elif isinstance(body, Ack) and body.topic is Probe:
            self._beats_unanswered = 0
        else:
            if isinstance(body, Ack):
                self._note_term(body.term)
            super().on_message(sender, body)

    def _note_term(self, term: int) -> None:
        if term > self.newest_term:
            self.newest_term = term
            if term != self.term:
                self._note_alive(term % len(self._sites))

    def _note_alive(self, rank: int) -> None:
        if rank < self._rank:
            self._beats_without_senior = 0
            self._step_down()

    def _beat(self) -> None:
        self._beats_unanswered += 1
        self._beats_without_senior += 1
        is_reached = self._beats_unanswered <= _MISSED_WHEN_GONE
        self._beats_answered = self._beats_answered + 1 if is_reached else 0
        if self._beats_answered <= _BEATS_TO_CATCH_UP:
            self._step_down()
        else:
            is_first = not self._rank or self._beats_without_senior > _MISSED_WHEN_GONE
            if is_first and (not self.is_in_charge or self.newest_term > self.term):
                self._take_charge()
            heartbeat = Heartbeat(max(self.newest_term, self.term), self.now)
            self.emit(*(Send(other, heartbeat) for other in self.others))
        # Sequence number 0 is never news, so the switch's agent does not see the probe.
        self.emit(*(Send(Address(SWITCH, node), Message(0, Probe())) for node in self.ways_in()))
        self.call_in(BEAT_S, self._beat)

    def _take_charge(self) -> None:
        if not self.is_in_charge:
            name = self._plan.constellation.names[self._site]
            self.emit(Note("centre_in_charge", {"centre": name}))
            self._in_charge_since_s = self.now
        self.is_in_charge = True
        self.term = round(1e3 * self.now) * len(self._sites) + self._rank
        self.on_charge()

    def _step_down(self) -> None:
        if self.is_in_charge:
            self.is_in_charge, self.term = False, 0
            self.give_up_all()
            self.on_charge()

"""A scenario's TCP traffic in the simulator: its connections, and what they have measured."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from flows.switch.rules import SELECT_BUCKETS
from leoroute.dataplane.packet import FLOW_MASK
from leoroute.dataplane.tables import compiled, table_of, view_of
from leoroute.measure.flow_counts import StreamTotals
from leoroute.results.packets import DemandCarried, TcpSamples, Transfer
from leoroute.transport.tcp import application, congestion, connection, receiver, sender
from leoroute.transport.tcp.application import Application
from leoroute.transport.tcp.connection import Connection, Pool, Tcp
from leoroute.transport.tcp.header import MSS, Header
from leoroute.transport.tcp.plugins import CongestionControl, UsersControl, instances_of
from leoroute.transport.tcp.samples import Sample
from leoroute.transport.tcp.scoreboard import MOST_CAPACITY, Segment
from leoroute.transport.transfers import NO_CONNECTION, sample_times_s, write_bytes
from topologies.base.arrays import Floats
from topologies.base.errors import InputError, suggest
from topologies.base.users_code import loaded
from topologies.contacts.handovers import handovers_s
from topologies.contacts.plan import ContactPlan
from topologies.scenario.schema import Scenario
from topologies.scenario.traffic.base import Stream, Traffic

# A matrix opens its connections over this time, or their SYNs alone would overflow the queues.
_OPENING_S = 0.1


def require_known_congestion(scenario: Scenario) -> None:
    """Rejects a congestion control that the simulator lacks. Also loads a user's own congestion
    control file, so that its errors show before anything is started."""
    for number, flow in enumerate(scenario.traffic):
        if number in scenario.code.congestion:
            place = f"{scenario.origin}: traffic[{number + 1}].congestion"
            loaded(scenario.code.congestion[number], place, CongestionControl)
        elif flow.congestion and flow.congestion not in congestion.BUILT_IN:
            raise InputError(
                f"{scenario.origin}: traffic[{number + 1}].congestion: the simulator has no "
                f"{flow.congestion!r}; {suggest(flow.congestion, list(congestion.BUILT_IN))} "
                "(your own is given as --congestion FILE.py, and `run` takes any that Linux has)"
            )


class Transfers:
    def __init__(self, plan: ContactPlan, entry: Callable[[int, int], int]) -> None:
        """`entry` gives the state in which packets from one host to another start."""
        self._plan, self._entry, scenario = plan, entry, plan.scenario
        self._handovers_s = cache(lambda station: handovers_s(plan, station))
        flows = {n: flow for n, flow in enumerate(scenario.traffic) if flow.is_tcp}
        self._streams = {n: flow.streams(plan.constellation) for n, flow in flows.items()}
        times = {n: np.union1d(*self._sample_times(flow)) for n, flow in flows.items()}
        self._rows, self._sample_rows = _ranges(self._streams), _ranges(times)
        self.tcp = Tcp(
            table_of(Connection, sum(map(len, self._rows.values()))),
            table_of(Header, 0),
            table_of(Segment, 2 * MOST_CAPACITY),
            table_of(Pool, 1),
            table_of(Sample, sum(map(len, times.values()))),
        )
        self.tcp.samples["at_s"][:] = np.concatenate(list(times.values()))
        self.connections = view_of(Connection, self.tcp.connections)
        #: By connection: the instance of the user's congestion control, where one is used.
        self.users_controls: dict[int, UsersControl] = {}
        for number, flow in flows.items():
            draws = scenario.draws_for(number)
            for row, stream in zip(self._rows[number], self._streams[number], strict=True):
                self._prepare(self.connections[row], number, stream, draws)
                if number not in scenario.code.congestion:
                    name = flow.congestion or congestion.DEFAULT
                    self.connections[row].tcb.algorithm = congestion.BUILT_IN[name]
        self._give_to_users(scenario.code.congestion)
        self._end_s = scenario.duration_s

    def stop_sending(self, now: float) -> None:
        self._end_s = min(self._end_s, now)
        self.tcp.connections["end_s"][:] = np.minimum(self.tcp.connections["end_s"], now)

    def totals(self, number: int) -> Iterator[StreamTotals]:
        """What each connection of `traffic[number]` has done so far."""
        for row, stream in zip(self._rows[number], self._streams[number], strict=True):
            tcb, received = self.connections[row].tcb, self.connections[row].receiver.rcv_nxt
            yield StreamTotals(
                (stream.source, stream.target),
                sent=tcb.board.snd_nxt + tcb.retransmits,
                delivered=received,
                retransmits=tcb.retransmits,
                payload_bytes=application.bytes_before(tcb.application, received),
                srtt_s=tcb.rtt.srtt_s,
            )

    def measurement(self, number: int) -> Transfer:
        """What `traffic[number]` achieved. Call this once the run is over."""
        scenario, rows = self._plan.scenario, self._rows[number]
        flow, own = scenario.traffic[number], [self.connections[row] for row in rows]
        compiled(connection.take_last_samples)(self.tcp)
        end_s = flow.end_s(self._end_s)
        spans_s = [min(one.completed_s, end_s) - flow.start_s for one in own]
        received = [application.bytes_before(c.tcb.application, c.receiver.rcv_nxt) for c in own]
        name, span_s = flow.congestion or congestion.DEFAULT, max(spans_s)
        if not any(one.tcb.is_established for one in own):
            return Transfer(0, [], None, NO_CONNECTION, name)
        seconds_s, ticks_s = (
            t[t <= flow.start_s + span_s + 1e-9] for t in self._sample_times(flow)
        )
        each_second = np.diff(self._column(number, "received_bytes", seconds_s), prepend=0)
        demands = [
            DemandCarried(
                source=self._plan.constellation.names[stream.source],
                target=self._plan.constellation.names[stream.target],
                offered_mbps=stream.mbps,
                mbps=8e-6 * size / own_s,
                retransmits=one.tcb.retransmits,
                completion_s=own_s if one.completed_s < math.inf else None,
            )
            for stream, one, size, own_s in zip(
                self._streams[number], own, received, spans_s, strict=True
            )
        ]
        return Transfer(
            mbps=8e-6 * sum(received) / span_s,
            mbps_each_second=(8e-6 * each_second).tolist(),
            retransmits=sum(one.tcb.retransmits for one in own),
            error=None,
            congestion=name,
            samples=self._samples(number, ticks_s),
            completion_s=span_s if all(one.completion_s for one in demands) else None,
            demands=None if flow.source else demands,
        )

    def _sample_times(self, flow: Traffic) -> tuple[Floats, Floats]:
        seconds_s, ticks_s = sample_times_s(flow.span_s(self._plan.scenario.duration_s))
        return flow.start_s + seconds_s, flow.start_s + ticks_s

    def _prepare(
        self, own: Connection, number: int, stream: Stream, draws: np.random.Generator
    ) -> None:
        flow = self._plan.scenario.traffic[number]
        own.end_s, own.completed_s = flow.end_s(self._plan.scenario.duration_s), math.inf
        own.near.state = self._entry(stream.source, stream.target)
        own.far.state = self._entry(stream.target, stream.source)
        own.near.bucket, own.far.bucket = draws.integers(SELECT_BUCKETS, size=2).tolist()
        own.random, own.tcb.bbr.random = draws.integers(2**63, size=2).tolist()
        own.tos, own.flow, own.tcb.ecn.is_on = flow.tos, own.random & FLOW_MASK, bool(flow.ecn)
        own.sampler.next = self._sample_rows[number].start
        own.sampler.stop = self._sample_rows[number].stop
        opening_s = 0 if flow.source else min(_OPENING_S, (own.end_s - flow.start_s) / 10)
        own.send_timer.set_for_s = flow.start_s + max(opening_s, 0) * draws.random()
        own.loss_timer.set_for_s = own.ack_timer.set_for_s = math.inf
        _set_application(own.tcb.application, flow, stream, draws.random())
        sender.connect(own.tcb)
        receiver.listen(own.receiver)

    def _give_to_users(self, codes: dict[int, Any]) -> None:
        for code in {id(code): code for code in codes.values()}.values():
            own = [
                connection
                for number in codes
                if codes[number] is code
                for connection in zip(self._rows[number], self._streams[number], strict=True)
            ]
            for (row, stream), control in zip(own, instances_of(code, len(own)), strict=True):
                tcb = self.connections[row].tcb
                tcb.algorithm = congestion.USERS
                times = sorted(self._handovers_s(stream.source) | self._handovers_s(stream.target))
                self.users_controls[row] = UsersControl(control, code, tcb, times)

    def _column(self, number: int, name: str, times_s: Floats) -> Any:
        rows = self._sample_rows[number]
        at_s = self.tcp.samples["at_s"][rows.start : rows.stop]
        return self.tcp.samples[name][rows.start + np.searchsorted(at_s, times_s)]

    def _samples(self, number: int, ticks_s: Floats) -> TcpSamples:
        ticks_s = ticks_s[self._column(number, "sending", ticks_s) > 0]
        sending, cwnd, srtt_s, retransmits = (
            self._column(number, name, ticks_s)
            for name in ("sending", "cwnd", "srtt_s", "retransmits")
        )
        return TcpSamples(
            t_s=ticks_s.round(2).tolist(),
            window_kb=(cwnd * MSS / 1e3).round(1).tolist(),
            rtt_ms=(1e3 * srtt_s / sending).round(2).tolist(),
            retransmits=np.diff(retransmits, prepend=0).tolist(),
        )


def _set_application(own: Application, flow: Traffic, stream: Stream, phase: float) -> None:
    """Sets how the sending application writes. A matrix's demand writes one segment at a time, out
    of phase with the other demands. Any other transfer writes blocks, as iperf3 does."""
    own.segments, own.last_segment_bytes = application.ENDLESS, MSS
    if stream.size_bytes:
        own.segments = math.ceil(stream.size_bytes / MSS)
        own.last_segment_bytes = stream.size_bytes - MSS * (own.segments - 1)
    own.write_segments = math.ceil(write_bytes(flow) / MSS) if flow.source else 1
    own.write_interval_s = 8e-6 * MSS * own.write_segments / stream.mbps
    # iperf3's slow connections write far less than a segment at once. Ours cannot, so take turns.
    takes_turns = not flow.source or (write_bytes(flow) < MSS and (flow.connections or 1) > 1)
    delay_s = own.write_interval_s * phase * takes_turns
    if stream.size_bytes:  # its last block is written when the rate allows all its bytes
        later_writes = math.ceil(own.segments / own.write_segments) - 1
        delay_s = 8e-6 * stream.size_bytes / stream.mbps - later_writes * own.write_interval_s
    own.first_write_s = flow.start_s + delay_s


def _ranges(parts: dict[int, Any]) -> dict[int, range]:
    """The rows that each part takes up when all parts are laid end to end in one table."""
    stops = np.cumsum([0, *map(len, parts.values())]).tolist()
    return {key: range(stops[n], stops[n + 1]) for n, key in enumerate(parts)}

"""Runs numbered, time-stamped probes: between two stations, or by a whole matrix."""

import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from controller.openflow.emulator_link import OVERLOADED
from leoroute.engines.linux.drop_log import PROBE_MARK
from leoroute.engines.linux.network import ConstellationNet
from leoroute.engines.linux.system.linux import set_realtime_priority
from leoroute.engines.linux.traffic.base import Generator, interrupt
from leoroute.measure.flow_counts import Fates, Watched, overdue
from leoroute.results.packets import Measurement, Packets
from topologies.base.arrays import Floats, Ints
from topologies.base.errors import LeorouteError
from topologies.scenario.traffic import Traffic

_PROGRAM = Path(__file__).with_name("probe_program.py")
# If a smaller share is sent, or packets leave later, the load is not what the scenario asked for.
_LEAST_SENT, _MOST_LATE_S = 0.99, 0.1
# Up to this total rate the senders take a small part of one core, and so get real-time priority.
_MOST_PRIORITY_PPS = 5000


class Probe(Generator):
    lead_s = 0.2
    _socket_type, _protocol = socket.SOCK_DGRAM, socket.IPPROTO_UDP

    def __init__(self, net: ConstellationNet, flow: Traffic, number: int, folder: Path) -> None:
        super().__init__(net, flow, number, folder)
        draws = net.plan.scenario.draws_for(number)
        self._schedule = schedule = flow.schedule(net.plan.constellation, draws)
        self._stations, places = np.unique(schedule.pairs, return_inverse=True)
        senders, receivers = places.reshape(-1, 2)[schedule.rows].T
        # The program sends flow 0 from the host's own address, the only one that an outside
        # controller knows. Otherwise, if there are several flows, they start at 1.
        is_from_host = not schedule.flows.any() or net.fabric.is_ordinary
        columns = (
            schedule.sent_s * self.slowdown,
            senders,
            receivers,
            np.zeros_like(schedule.flows) if is_from_host else schedule.flows + 1,
        )
        np.column_stack(columns).tofile(self.output)
        self._record_file = self.output.with_suffix(".record")
        self._record = np.memmap(self._record_file, float, "w+", shape=1 + 2 * len(senders))
        rates = (each.total_pps(net.plan.constellation) for each in net.plan.scenario.traffic)
        self._has_priority = sum(rates) <= _MOST_PRIORITY_PPS * self.slowdown
        self._sockets = ExitStack()
        self._fds = [self._bound(station).fileno() for station in self._stations.tolist()]

    def _bound(self, station: int) -> socket.socket:
        own = self._sockets.enter_context(
            self.net.socket_of(station, self._socket_type, self._protocol)
        )
        own.setsockopt(socket.SOL_IP, socket.IP_TOS, self.flow.tos)
        own.bind((self.hosts[station].address, 0))
        return own

    def start(self) -> None:
        mark = PROBE_MARK << 16 | self.number % 2**16
        origin = self.net.runner.origin * self.slowdown
        arguments = (
            self.output,
            self._record_file,
            origin,
            mark,
            self.flow.payload_bytes,
            *self._fds,
        )
        with self._sockets:
            self.process = subprocess.Popen(
                [sys.executable, "-I", "-S", str(_PROGRAM), *map(str, arguments)],
                pass_fds=self._fds,
                start_new_session=True,
            )
        if self._has_priority:
            # The sender gets priority, or it would send nothing while new rules keep every core
            # busy, and then a burst.
            self.net.runner.at(
                self.flow.start_s, partial(set_realtime_priority, self.process.pid, rank=2)
            )

    def stop_sending(self) -> None:
        if self.process:
            self.process.send_signal(signal.SIGURG)

    def finish(self, end_s: float) -> Measurement:
        if not self.process:
            return Packets.none()
        interrupt(self.process)
        if self.process.returncode:
            raise LeorouteError(f"the probe ended with status {self.process.returncode}")
        sent_s, delays_s = np.array(self._rows().T) / self.slowdown
        ends = None if self.flow.source else self._schedule.ends[: len(sent_s)]
        packets = Packets(sent_s, delays_s, None, ends).until(min(end_s, self.end_s))
        self._check_pace(packets, end_s)
        records = self.net.fabric.drop_log.of_probes(self.number, packets.lost)
        return self.with_drops(packets, records)

    def watched(self) -> Watched:
        def fates(rows: Ints) -> Fates:
            sent_s, delays_s = self._rows()[rows].T / self.slowdown
            return overdue(sent_s, delays_s, self.net.now())

        return Watched(self._schedule.pairs, self._schedule.rows, lambda: len(self._rows()), fates)

    def _rows(self) -> Floats:
        """The real time of sending and the delay of each packet so far."""
        return np.asarray(self._record)[1 : 1 + 2 * int(self._record[0])].reshape(-1, 2)

    def _check_pace(self, packets: Packets, end_s: float) -> None:
        due_s = self._schedule.sent_s[self._schedule.sent_s <= end_s]
        count = min(len(due_s), len(packets.sent_s))
        late_s = np.percentile(packets.sent_s[:count] - due_s[:count], 99) if count else 0
        if count < _LEAST_SENT * len(due_s) or late_s > _MOST_LATE_S:
            self.problems.append(
                f"{OVERLOADED}: traffic[{self.number + 1}] sent {count:,} of its {len(due_s):,} "
                f"packets, 1 % of them over {late_s * 1e3:.0f} ms late; figures count what was "
                "sent, so lower its rate, or use `leoroute simulate`"
            )


class EchoProbe(Probe):
    """Pings by a schedule, at rates that the system's ping cannot hold. The target's kernel
    replies, as it does to ping."""

    _socket_type, _protocol = socket.SOCK_RAW, socket.IPPROTO_ICMP

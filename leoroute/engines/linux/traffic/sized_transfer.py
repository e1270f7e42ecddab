"""Runs a TCP transfer of `size_mb`, and times it until the receiver has the last byte.

iperf3 cannot measure this: it ends such a test at its last write, when much has yet to be sent.
"""

import json
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from leoroute.engines.linux.network import ConstellationNet
from leoroute.engines.linux.traffic.base import Generator, interrupt
from leoroute.results.packets import Measurement, TcpSamples, Transfer
from leoroute.transport.transfers import NO_CONNECTION, sample_times_s, write_bytes
from topologies.base.errors import LeorouteError
from topologies.scenario.traffic import Traffic

_PROGRAM = Path(__file__).with_name("sized_transfer_program.py")
_LONGEST_NAME, _PATIENCE_S = 16, 10


class SizedTransfer(Generator):
    lead_s = 0.2

    def __init__(self, net: ConstellationNet, flow: Traffic, number: int, folder: Path) -> None:
        super().__init__(net, flow, number, folder)
        self._sockets = ExitStack()
        self._sizes = [stream.size_bytes for stream in flow.streams(net.plan.constellation)]
        self._listener = self._socket(self.target)
        self._listener.bind((self.hosts[self.target].address, 0))
        self._listener.listen(len(self._sizes))
        self.route_tcp(self._listener.getsockname()[1], is_unpaced=False)
        self._senders = [self._socket(self.source) for _ in self._sizes]
        span_s = max(self.end_s - flow.start_s, 0)
        self._seconds_s, self._ticks_s = sample_times_s(span_s)
        self._times_s = np.unique([*self._seconds_s, *self._ticks_s, span_s])
        self._error: str | None = None
        option = socket.IPPROTO_TCP, socket.TCP_CONGESTION
        try:
            for sender in self._senders if flow.congestion else ():
                sender.setsockopt(*option, str(flow.congestion).encode())
        except OSError as error:
            self._error = f"this kernel does not allow {flow.congestion}: {error.strerror}"
        in_use = self._senders[0].getsockopt(*option, _LONGEST_NAME)
        self._congestion = flow.congestion or in_use.partition(b"\0")[0].decode()

    def _socket(self, station: int) -> socket.socket:
        own = self._sockets.enter_context(self.net.socket_of(station, socket.SOCK_STREAM))
        own.setsockopt(socket.SOL_IP, socket.IP_TOS, self.flow.tos)
        return own

    def start(self) -> None:
        if self._error:
            return
        fds = [own.fileno() for own in (self._listener, *self._senders)]
        orders = {
            "start": (self.net.runner.origin + self.flow.start_s) * self.slowdown,
            "listener": fds[0],
            "senders": fds[1:],
            "sizes": self._sizes,
            "bytes_per_s": (self.flow.rate_mbps or 0) / 8e-6 / len(self._sizes) / self.slowdown,
            "write_bytes": write_bytes(self.flow),
            "samples_s": (self._times_s * self.slowdown).tolist(),
        }
        self.output.write_text(json.dumps(orders))
        with self._sockets:
            command = [sys.executable, "-I", "-S", str(_PROGRAM), str(self.output)]
            self.process = subprocess.Popen(command, pass_fds=fds, start_new_session=True)

    def stop_sending(self) -> None:
        if self.process:
            self.process.send_signal(signal.SIGURG)

    def finish(self, end_s: float) -> Measurement:
        if not self.process:
            return Transfer(0, [], None, self._error or NO_CONNECTION, self._congestion)
        self.stop_sending()
        interrupt(self.process, _PATIENCE_S)
        if self.process.returncode:
            raise LeorouteError(f"the TCP transfer ended with status {self.process.returncode}")
        found = json.loads(self.output.read_bytes())
        last, samples = found["last"], dict(zip(self._times_s, found["samples"], strict=False))
        if not (last["bytes"] or last["rtts_s"]):
            return Transfer(0, [], None, found["error"] or NO_CONNECTION, self._congestion)
        completion_s = found["completion_s"] and found["completion_s"] / self.slowdown
        totals = [samples[t_s]["bytes"] for t_s in self._seconds_s if t_s in samples]
        return Transfer(
            mbps=8e-6 * last["bytes"] / (completion_s or last["t_s"] / self.slowdown),
            mbps_each_second=(8e-6 * np.diff(totals, prepend=0)).tolist(),
            retransmits=last["retransmits"],
            error=found["error"],
            congestion=self._congestion,
            samples=self._samples([samples[t_s] for t_s in self._ticks_s if t_s in samples]),
            completion_s=completion_s,
        )

    def _samples(self, samples: list[Any]) -> TcpSamples:
        samples = [one for one in samples if one["rtts_s"]]
        return TcpSamples(
            t_s=[round(self.flow.start_s + one["t_s"] / self.slowdown, 2) for one in samples],
            window_kb=[round(one["window_bytes"] / 1e3, 1) for one in samples],
            rtt_ms=[round(1e3 * fmean(one["rtts_s"]) / self.slowdown, 2) for one in samples],
            retransmits=np.diff([one["retransmits"] for one in samples], prepend=0).tolist(),
        )

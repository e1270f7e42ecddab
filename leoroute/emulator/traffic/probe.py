"""Runs numbered, time-stamped UDP probes."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from leoroute.emulator.traffic.base import Generator, interrupt
from leoroute.results.packets import Measurement, Packets
from topologies.errors import LeorouteError

_PROGRAM = Path(__file__).with_name("probe_program.py")


class Probe(Generator):
    lead_s = 0.2

    def start(self) -> None:
        net, flow = self.net, self.flow
        with net.udp_socket(self.source) as sender, net.udp_socket(self.target) as receiver:
            receiver.bind((net.host_of(self.target).IP(), 0))
            sockets = sender.fileno(), receiver.fileno()
            count = max(1, round((self.end_s - flow.start_s) * flow.packets_per_s))
            timing = net.runner.origin, flow.start_s, flow.packets_per_s, count
            arguments = *sockets, *timing, flow.payload_bytes, self.output
            self.process = subprocess.Popen(
                [sys.executable, "-I", "-S", str(_PROGRAM), *map(str, arguments)],
                pass_fds=sockets,
                start_new_session=True,
            )

    def finish(self, end_s: float) -> Measurement:
        if not self.process:
            return Packets.none()
        interrupt(self.process)
        if self.process.returncode:
            raise LeorouteError(f"the UDP probe ended with status {self.process.returncode}")
        sent_s, delays_s = np.fromfile(self.output).reshape(2, -1)
        return Packets(sent_s, delays_s).until(end_s)

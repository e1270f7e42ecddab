"""Mininet's `iperf` command. Mininet 2.3's own kills every iperf by name, and then waits for ever
for a line that iperf 2.1 does not print."""

import re
import select
import subprocess
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from mininet.log import output
from mininet.net import Mininet

_RATE = re.compile(r"[\d.]+ \w+/sec")
# Time to connect, and for the last data to leave the queues.
_PATIENCE_S = 15


class MininetWithIperf(Mininet):  # type: ignore[misc]
    def iperf(
        self,
        hosts: Sequence[Any] | None = None,
        l4Type: str = "TCP",
        udpBw: str = "10M",
        fmt: str | None = None,
        seconds: int = 5,
        port: int = 5001,
    ) -> list[str]:
        """The rates that the server and the client report, as Mininet gives them. A rate is empty
        if nothing got through."""
        client, server = hosts or (self.hosts[0], self.hosts[-1])
        output("*** Iperf: testing", l4Type, "bandwidth between", client, "and", server, "\n")
        is_udp = l4Type == "UDP"
        both, sending = ["iperf", "-p", str(port)], ["-c", server.IP(), "-t", str(seconds)]
        if fmt:
            both += "-f", fmt
        if is_udp:
            both, sending = [*both, "-u"], [*sending, "-b", udpBw]
        with ExitStack() as programs:

            def start(host: Any, options: list[str]) -> Any:
                program = programs.enter_context(host.popen([*both, *options], bufsize=0))
                programs.callback(program.kill)
                return program

            _read_until(receiver := start(server, ["-s"]), re.compile("listening"), _PATIENCE_S)
            sent = _read_until(start(client, sending), _RATE, seconds + _PATIENCE_S)
            received = _read_until(receiver, _RATE, _PATIENCE_S) if sent else ""
        rates = [udpBw, received, sent] if is_udp else [received, sent]
        output(f"*** Results: {rates}\n")
        return rates


def _read_until(program: "subprocess.Popen[bytes]", wanted: re.Pattern[str], wait_s: float) -> str:
    """The first match in the program's output; empty if it ends, or takes too long."""
    assert program.stdout
    text, deadline = "", time.monotonic() + wait_s
    while not (found := wanted.search(text)):
        is_ready = select.select([program.stdout], [], [], max(deadline - time.monotonic(), 0))[0]
        if not (is_ready and (more := program.stdout.read(4096))):
            return ""
        text += more.decode(errors="replace")
    return found[0]

"""Runs the user's own programs on stations."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from leoroute.engines.linux.network import ConstellationNet
from leoroute.results.schema import CommandResult

_MOST_OUTPUT_BYTES = 16 << 20
_PATIENCE_S = 2


class Command:
    """A shell command on a host. It comes from `--exec` or the Python caller, and never from a
    scenario file."""

    def __init__(self, net: ConstellationNet, station: int, text: str, output: Path) -> None:
        self._net, self._station, self._text, self._output = net, station, text, output
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        with self._output.open("wb") as file:
            streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": subprocess.STDOUT}
            self._process = self._net.host_of(self._station).popen(
                ["sh", "-c", self._text], **streams
            )

    def finish(self) -> CommandResult:
        """Collects the output. A command that is still running is first interrupted, with its
        children, and then killed."""
        if not self._process:
            self.start()
        process = self._process
        assert process
        was_running = process.poll() is None
        for stop in (signal.SIGINT, signal.SIGKILL):
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, stop)  # Mininet gives each program a session of its own
                process.wait(_PATIENCE_S)
        with self._output.open("rb") as file:
            output = file.read(_MOST_OUTPUT_BYTES).decode(errors="replace")
            if file.read(1):
                output += "\n[leoroute: the rest of the output is left out]\n"
        return CommandResult(
            station=self._net.plan.constellation.names[self._station],
            command=self._text,
            exit_status=process.wait(),
            interrupted=was_running,
            output=output,
        )

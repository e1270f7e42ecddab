"""Starts, stops and watches an outside controller, and tells the proxy how far each switch is."""

import math
import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from controller.runtime.agent import Note
from controller.runtime.journal import Journal
from controller.runtime.signalling import SignallingLog
from leoroute.engines.linux.fabric import ovs_variables
from leoroute.engines.linux.system import linux
from leoroute.engines.ovs.outside import network_file
from leoroute.engines.ovs.outside.attachment import Attachment
from leoroute.engines.ovs.outside.light_time import LightTimes
from leoroute.engines.ovs.outside.proxy import LONGEST_STALL_S, Proxy
from topologies.base.errors import LeorouteError

_COUNTERS = (
    *("messages", "flow_mods", "group_mods", "packet_ins", "packet_outs"),
    *("errors", "interruptions"),
)
# The log is in memory, and a learning switch writes a line for each packet.
_MOST_LOG_BYTES = 16 << 20
_LAST_LINES = 12


class Supervisor:
    """Stands where `ControllerProcess` does under our own controller."""

    most_rules: int | None = None

    def __init__(
        self,
        attachment: Attachment,
        proxy: Proxy,
        light_times: LightTimes,
        file: network_file.NetworkFile,
        folder: Path,
    ) -> None:
        self.attachment, self.proxy, self.light_times = attachment, proxy, light_times
        self.signalling = SignallingLog()
        self.notes: list[tuple[float, Note]] = []
        #: Prompts the switches to connect. Called repeatedly while one that could has not.
        self.call_switches: Callable[[], None] = lambda: None
        self._file, self._folder, self._log = file, folder, folder / "controller.log"
        self._log.touch()
        self._process: subprocess.Popen[bytes] | None = None
        self._was_lost = False

    @property
    def is_running(self) -> bool:
        return self.proxy.state.is_open

    def start(self) -> None:
        if (command := self.attachment.command) and not self.is_running:
            self.wait()
            variables = ovs_variables(self._folder)
            variables[network_file.VARIABLE] = str(self._folder / network_file.NAME)
            self._process = linux.spawn(command, self._log, PYTHONUNBUFFERED="1", **variables)
            linux.raise_priority(self._process.pid)
        self.proxy.state.refusing_since, self.proxy.state.is_open = math.inf, True

    def kill(self) -> None:
        """A controller that the run did not start only loses its connections."""
        self.proxy.state.is_open = False
        if self._process:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def wait(self) -> None:
        if self._process and not self.is_running:
            self._process.wait()

    def start_threads(self) -> list[threading.Thread]:
        (watcher := threading.Thread(target=self._watch, daemon=True)).start()
        return [watcher]

    def tell(self, **conditions: Any) -> None:
        if "origin" in conditions:
            clock, origin = self.proxy.clock, conditions["origin"]
            self.proxy.state.origin = origin
            self._file.write(time.time() + clock.real_s(origin - clock.now()))
        if "centres_cut_off" in conditions:
            self.light_times.network.centres_cut_off = conditions["centres_cut_off"]
            self.update_delays()

    def update_delays(self) -> None:
        now = self.proxy.clock.now() - self.proxy.state.origin
        if now >= 0:
            self.proxy.delays_s[:] = self.light_times.at(now)
        else:  # before time 0 every switch may connect, with a path or without
            self.proxy.delays_s[:] = np.nan_to_num(self.light_times.at(0), posinf=0)

    def check(self) -> None:
        if os.waitpid(self.proxy.pid, os.WNOHANG)[0]:
            raise LeorouteError("the process that carries the OpenFlow connections has died")
        if self._process and self._process.poll() is not None and self.is_running:
            raise self.fault(f"ended with status {self._process.returncode}")
        if self.proxy.state.has_failed_hello:
            raise self.fault("speaks neither OpenFlow 1.0 nor 1.3")

    def has_all_connected(self) -> bool:
        """Switches without a path do not count."""
        return bool((self.proxy.is_connected | np.isinf(self.proxy.delays_s)).all())

    def refused_for_s(self) -> float:
        """For how long, in real time, the controller has taken no connection."""
        clock = self.proxy.clock
        return max(clock.real_s(clock.now() - self.proxy.state.refusing_since), 0)

    def fault(self, what: str) -> LeorouteError:
        last_lines = "".join(f"\n{line}" for line in self.log().splitlines()[-_LAST_LINES:])
        ending = f"; its last lines:{last_lines}" if last_lines else ""
        return LeorouteError(f"the controller ({self.attachment.name}) {what}{ending}")

    def counted(self) -> dict[str, int]:
        return {name: getattr(self.proxy.state, name) for name in _COUNTERS}

    @property
    def problems(self) -> list[str]:
        state, problems = self.proxy.state, []
        if state.errors:
            problems.append(
                f"the switches answered {state.errors:,} of the controller's messages with an "
                "OpenFlow error, so some of its rules may be missing"
            )
        if state.interruptions:
            problems.append(
                f"OpenFlow connections were closed ({state.interruptions:,}), because no path had "
                f"led from the ground centre to their switches for {LONGEST_STALL_S:g} s"
            )
        if self._was_lost:
            problems.append("the controller took no connections for a while during the run")
        if errors := re.findall(r"^Traceback .*\n(?:[ \t].*\n)*(.*)", self.log(), re.M):
            problems.append(
                f"the controller's log has Python errors ({len(errors):,}); the first is "
                f"{errors[0][:200]}"
            )
        return problems

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def recorded(self) -> Journal:
        self.kill()
        return Journal(self._folder)

    def _watch(self) -> None:
        proxy = self.proxy
        while True:
            time.sleep(max(0.1, len(proxy.delays_s) / 1000))
            if self.is_running and not self.has_all_connected():
                self.call_switches()
            if not self._process and proxy.state.origin < proxy.state.refusing_since < math.inf:
                self._was_lost = True
            if self._log.stat().st_size > _MOST_LOG_BYTES:
                last = self.log()[-_MOST_LOG_BYTES // 16 :]
                self._log.write_text(f"[leoroute: the log's earlier lines are left out]\n{last}")

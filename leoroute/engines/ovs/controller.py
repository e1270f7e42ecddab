"""The controller's process, and what it reports back."""

import json
import math
import os
import socket
import subprocess
import threading
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from controller import launch
from controller.openflow import emulator_link
from controller.openflow.listening import DEFAULT_PORT, SCENARIO_VARIABLE, SCHEME_VARIABLE
from controller.runtime.agent import Note
from controller.runtime.journal import Journal
from controller.runtime.pacing import Pacing
from controller.runtime.signalling import SignallingLog
from leoroute.engines.linux.system import linux
from topologies.base.clock import Clock
from topologies.base.errors import LeorouteError
from topologies.base.pickles import save_object
from topologies.base.users_code import blame
from topologies.contacts.plan import ContactPlan
from topologies.formats.scenario.files import as_table, as_toml
from topologies.state.load import PortTotals

# On two idle cores, Iridium's controller takes 4 s to load and read the rules back. It takes longer
# when the switches are busy, because they have the higher priority until it is ready.
_SLOW_RESTART_S = 5
_SLOW_RESTART = (
    f"{emulator_link.OVERLOADED}: the controller took over {_SLOW_RESTART_S} s to restart, so "
    "failures after `controller_up` may have gone unrepaired; send less traffic, or use "
    "--switches model"
)


class ControllerProcess:
    """The controller, which can be killed and started again. A new process remembers nothing.

    The runner calls `start` and `kill`, so neither may block: on a busy machine a killed process
    can take most of a second to go. A worker thread carries the calls out in order, and `wait`
    waits for that thread.
    """

    def __init__(
        self, plan: ContactPlan, pacing: Pacing, runtime: str | None, folder: Path, clock: Clock
    ) -> None:
        """With `runtime` None no process is started, since FRRouting needs no controller."""
        self.ready = threading.Event()
        self.counters: Counter[str] = Counter()
        self.signalling = SignallingLog()
        self.notes: list[tuple[float, Note]] = []
        self.most_rules: int | None = 0
        self.problems: list[str] = []
        #: Prompts the switches to connect. Called repeatedly while a controller waits for them.
        self.call_switches: Callable[[], None] = lambda: None
        #: Gives a node's port counters. The network sets it once it has its links.
        self.read_ports: Callable[[int], Mapping[int, PortTotals]] = lambda node: {}
        self._instruction: emulator_link.Instruction | None = None
        self._call_every_s = max(0.2, len(plan.constellation.names) / 1000)
        self._runtime = runtime
        self._with_bfd = bool(plan.scenario.links.bfd_interval_ms)
        self._restarting_since = math.inf
        self._log = folder / "controller.log"
        self._log.touch()
        self._conditions = emulator_link.Conditions(clock)
        self._process: subprocess.Popen[bytes] | None = None
        self._killed: set[subprocess.Popen[bytes]] = set()
        self._worker = ThreadPoolExecutor(1)
        self._orders: list[Future[None]] = []
        self._line: socket.socket | None = None
        self._sending = threading.Lock()
        scenario, line = folder / "scenario.toml", folder / "controller.sock"
        table: dict[str, Any] = as_table(plan.scenario) | {"failures": []}
        scenario.write_text(as_toml(table), encoding="utf-8")
        self._variables = {
            SCENARIO_VARIABLE: str(scenario),
            SCHEME_VARIABLE: str(plan.scenario.scheme_file or ""),
            emulator_link.HORIZON_VARIABLE: repr(plan.horizon_s),
            emulator_link.PACING_VARIABLE: json.dumps(asdict(pacing)),
            emulator_link.SOCKET_VARIABLE: str(line),
        }
        if (code := plan.scenario.code.scheme) is not None and not plan.scenario.scheme_file:
            with blame(code):
                save_object(code, file := folder / "scheme.pickle")
            self._variables[emulator_link.OBJECT_VARIABLE] = str(file)
        self._server = socket.create_server(str(line), family=socket.AF_UNIX)

    def start_threads(self) -> list[threading.Thread]:
        """Starts the thread that takes in the controller's reports, and the thread that starts and
        kills the controller. Call this only after the last fork."""
        listener = threading.Thread(target=self._serve, daemon=True)
        listener.start()
        return [listener, self._worker.submit(threading.current_thread).result()]

    def launch(self) -> None:
        """Starts the process from the caller's thread."""
        if self._process or not self._runtime:
            return
        self.ready.clear()
        if self._killed:
            self._restarting_since = self._conditions.clock.now()
        # Listening on all addresses is safe: no other machine can reach the run's namespace.
        command = launch.command(self._runtime, "0.0.0.0", DEFAULT_PORT)
        self._process = linux.spawn(command, self._log, **self._variables)

    def set_priority(self) -> None:
        """Gives the controller real-time priority. Otherwise each switch that it writes to would
        take its core, while another core stands idle."""
        if not (process := self._process):
            return
        # Ryu works in one thread. os-ken has many, and starts more for each switch.
        has_threads = self._runtime == "os-ken"
        for thread in linux.threads_of(process.pid) if has_threads else [process.pid]:
            with suppress(ProcessLookupError):  # the thread has just ended
                if self._with_bfd:
                    linux.raise_priority(thread)
                elif len(os.sched_getaffinity(0)) > 1:
                    linux.set_realtime_priority(thread, rank=1, is_inherited=has_threads)

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process not in self._killed

    def start(self) -> None:
        self._order(self.launch)

    def kill(self) -> None:
        self._instruction = None
        self._send_kill()  # at once, so that it cannot react to the runner's next step
        self._order(self._reap)

    def wait(self) -> None:
        """Returns when every `start` and `kill` so far has been carried out."""
        for order in list(self._orders):
            order.result()

    def check(self) -> None:
        for order in filter(Future.done, list(self._orders)):
            order.result()
        self._warn_of_slow_restart()
        process = self._process
        if process and process.poll() is not None and process not in self._killed:
            last_lines = "\n".join(self.log().splitlines()[-12:])
            raise LeorouteError(
                f"the controller ended with status {process.returncode}:\n{last_lines}"
            )

    def counted(self) -> dict[str, int]:
        return dict(self.counters)

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def recorded(self) -> Journal:
        """Ends the process, so that its journal is whole."""
        self.kill()
        self.wait()
        return Journal(self._log.parent)

    def tell(self, **conditions: Any) -> None:
        with self._sending:
            self._conditions = replace(self._conditions, **conditions)
            self._send(self._conditions)  # if the process has gone, the next is told

    def instruct_engineers(self, order: object) -> None:
        with self._sending:
            self._instruction = emulator_link.Instruction(order)
            self._send(self._instruction)

    def _send(self, message: object) -> None:
        with suppress(OSError):
            if self._line:
                emulator_link.send(self._line, message)

    def _send_ports(self, node: int) -> None:
        with self._sending:
            self._send(emulator_link.Ports(node, self.read_ports(node)))

    def _order(self, work: Callable[[], None]) -> None:
        self._orders.append(self._worker.submit(work))

    def _send_kill(self) -> None:
        if process := self._process:
            self._killed.add(process)
            process.kill()

    def _reap(self) -> None:
        self._send_kill()  # a start may have been waiting its turn
        self._end_restart()
        if self._process:
            self._process.wait()
        self._process = None

    def _warn_of_slow_restart(self) -> None:
        is_slow = self._conditions.clock.now() - self._restarting_since > _SLOW_RESTART_S
        if is_slow and _SLOW_RESTART not in self.problems:
            self.problems.append(_SLOW_RESTART)

    def _end_restart(self) -> None:
        self._warn_of_slow_restart()
        self._restarting_since = math.inf

    def _gather(self, process: object) -> None:
        while not self.ready.wait(self._call_every_s) and process is self._process:
            self.call_switches()

    def _serve(self) -> None:
        while True:
            self._line, _ = self._server.accept()
            self.tell()
            if given := self._instruction:  # while this process was still loading
                self.instruct_engineers(given.order)
            threading.Thread(target=self._gather, args=(self._process,), daemon=True).start()
            for message in emulator_link.receive(self._line):
                match message:
                    case emulator_link.Ready():
                        if self._killed:  # a restart; the first process was given priority earlier
                            self.set_priority()
                        self._end_restart()
                        self.ready.set()
                    case emulator_link.Counters(added, most_rules, signalling):
                        self.signalling.add(signalling)
                        self.most_rules = max(most_rules, self.most_rules or 0)
                        self.counters.update(added)
                    case emulator_link.PortsWanted(node):
                        # From the worker, or both sides could be sending, and neither reading.
                        self._worker.submit(self._send_ports, node)
                    case emulator_link.Problem(text):
                        self.problems.append(text)
                    case emulator_link.Noted(t_s, note):
                        self.notes.append((t_s, note))

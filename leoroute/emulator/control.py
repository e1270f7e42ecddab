"""The controller's process, as a Mininet node, and what it reports back."""

import json
import os
import socket
import subprocess
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mininet.node import Controller

from controller import launch
from controller.agent import Note
from controller.journal import Entry, read_journal
from controller.openflow import emulator_link
from controller.openflow.listening import DEFAULT_PORT, SCENARIO_VARIABLE, SCHEME_VARIABLE
from controller.pacing import Pacing
from leoroute.emulator.fabric.switches import CONTROLLER_IP
from leoroute.emulator.system import linux
from topologies.contacts.plan import ContactPlan
from topologies.errors import LeorouteError
from topologies.scenario.files import as_table, as_toml


class ControllerProcess:
    """Can be killed and started again; each new process begins with no memory."""

    def __init__(
        self, plan: ContactPlan, pacing: Pacing, runtime: str | None, folder: Path
    ) -> None:
        """Without a runtime there is no process: the routers need none."""
        self.ready = threading.Event()
        self.counters: Counter[str] = Counter()
        self.notes: list[tuple[float, Note]] = []
        self.most_rules: int | None = 0
        self.problems: list[str] = []
        #: Called again and again while a controller waits for its switches.
        self.call_switches: Callable[[], None] = lambda: None
        self._call_every_s = max(0.2, len(plan.constellation.names) / 1000)
        self._runtime = runtime
        self._log = folder / "controller.log"
        self._log.touch()
        self._conditions = emulator_link.Conditions()
        self._process: subprocess.Popen[bytes] | None = None
        self._line: socket.socket | None = None
        self._sending = threading.Lock()
        #: Takes in what the process reports. Start it once nothing more will fork.
        self.listener = threading.Thread(target=self._serve, daemon=True)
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
        self._server = socket.create_server(str(line), family=socket.AF_UNIX)

    def start(self) -> None:
        if self._process or not self._runtime:
            return
        self.ready.clear()
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                # Every address of this namespace: there is no other machine to hear it.
                launch.command(self._runtime, "0.0.0.0", DEFAULT_PORT),
                env=os.environ | self._variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def set_priority(self, with_bfd: bool) -> None:
        """Or each switch that it writes to would take its core, while another stands idle."""
        if self._process and with_bfd:
            linux.raise_priority(self._process.pid)
        elif self._process and len(os.sched_getaffinity(0)) > 1:
            linux.set_realtime_priority(self._process.pid, rank=1)

    def kill(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.wait()

    def check(self) -> None:
        if (process := self._process) and process.poll() is not None and self._process:
            last_lines = "\n".join(self.log().splitlines()[-12:])
            raise LeorouteError(
                f"the controller ended with status {process.returncode}:\n{last_lines}"
            )

    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def recorded(self) -> Iterator[Entry]:
        """Ends the process, so that its journal is whole."""
        self.kill()
        return read_journal(self._log.parent)

    def tell(self, **conditions: Any) -> None:
        with self._sending, suppress(OSError):  # a process that has gone; the next will be told
            self._conditions = replace(self._conditions, **conditions)
            if self._line:
                emulator_link.send(self._line, self._conditions)

    def _gather(self, process: object) -> None:
        while not self.ready.wait(self._call_every_s) and process is self._process:
            self.call_switches()

    def _serve(self) -> None:
        while True:
            self._line, _ = self._server.accept()
            self.tell()
            threading.Thread(target=self._gather, args=(self._process,), daemon=True).start()
            for message in emulator_link.receive(self._line):
                match message:
                    case emulator_link.Ready():
                        self.ready.set()
                    case emulator_link.Counters(added, most_rules):
                        self.most_rules = max(most_rules, self.most_rules or 0)
                        self.counters.update(added)
                    case emulator_link.Problem(text):
                        self.problems.append(text)
                    case emulator_link.Noted(t_s, note):
                        self.notes.append((t_s, note))


class ControllerNode(Controller):  # type: ignore[misc]
    """`c0`. Its `stop` and `start` kill and restart the control plane."""

    def __init__(self, name: str, set_running: Callable[[bool], None], **params: Any) -> None:
        self._set_running = set_running
        super().__init__(name, ip=CONTROLLER_IP, port=DEFAULT_PORT, **params)

    def checkListening(self) -> None:
        """The namespace is new, so the port is free."""

    def start(self) -> None:
        self._set_running(True)

    def stop(self, *_: object, **__: object) -> None:
        self._set_running(False)

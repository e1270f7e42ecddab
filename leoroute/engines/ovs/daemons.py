"""A private Open vSwitch: its own database and daemon, and the userspace datapath."""

import json
import os
import re
import shutil
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from socket import AF_UNIX, socket
from threading import Timer

from leoroute.engines.linux.fabric import ovs_variables
from leoroute.engines.linux.system.linux import (
    call,
    let_wake_late,
    raise_priority,
    require_running,
    set_realtime_priority,
    spawn,
)

_ONE_TURN = ["dpctl/del-flows", *["version"] * 9]
_CACHE_DROPS = "".join(
    json.dumps({"id": 0, "method": method, "params": []}) for method in _ONE_TURN * 5
).encode()
_FAILOVER_S = 0.02


def _restore_priority(pid: int) -> None:
    with suppress(ProcessLookupError):
        set_realtime_priority(pid, rank=1)


def create_database(path: Path) -> None:
    call(["ovsdb-tool", "create", str(path)])


class OpenVswitch:
    def __init__(self, folder: Path, launcher: Sequence[str] = ()) -> None:
        """`launcher` goes before each daemon's command."""
        self.folder = folder
        self.variables = ovs_variables(folder)
        self._launcher = launcher
        self._caller: socket | None = None
        self._daemons: list[subprocess.Popen[bytes]] = []

    def start_database(self, empty: Path, configuration: Sequence[str] = ()) -> None:
        """Copies the `empty` database, which saves a process. `configuration` is for ovs-vsctl."""
        self.folder.mkdir(exist_ok=True)
        database, address = self.folder / "conf.db", self.folder / "db.sock"
        shutil.copy(empty, database)
        self._spawn("ovsdb-server", str(database), f"--remote=punix:{address}")
        # The socket's file appears a moment before it listens; the control socket comes after.
        while not (address.exists() and any(self.folder.glob("ovsdb-server.*.ctl"))):
            self.check()
            time.sleep(0.003)
        # The userspace datapath forwards on the main thread; more threads would only use memory.
        threads = ["other_config:n-handler-threads=1", "other_config:n-revalidator-threads=1"]
        # Hundreds of daemons that do their housekeeping twice a second would keep a core busy.
        calm = ["other_config:stats-update-interval=3600000", "other_config:max-revalidator=5000"]
        settings = "--", "set", "Open_vSwitch", ".", *threads, *calm
        self.vsctl("--no-wait", "init", *settings, *configuration)

    def start_switching(self) -> None:
        """Starts ovs-vswitchd in the calling thread's network namespace."""
        address = self.folder / "db.sock"
        self._spawn("ovs-vswitchd", f"unix:{address}", "--disable-system", "--disable-system-route")

    def restart_switching(self) -> None:
        """Replaces ovs-vswitchd by a new daemon with the same bridges and no rules. Call this in
        the old daemon's network namespace."""
        daemon = self._daemons.pop()
        daemon.kill()
        daemon.wait()
        self.start_switching()

    def set_priority(self, bfd_interval_s: float) -> None:
        """Raises the priority of ovs-vswitchd's threads.

        The main thread forwards, the revalidator updates the flow cache, and the monitor sends BFD.
        With BFD no thread gets real-time priority, since a busy switch would then delay an idle
        switch's BFD for too long.
        """
        for thread in Path(f"/proc/{self._daemons[-1].pid}/task").iterdir():
            name, number = (thread / "comm").read_text(), int(thread.name)
            if bfd_interval_s:
                raise_priority(number)
                if name.startswith("monitor"):  # so that it sends BFD packets in batches
                    let_wake_late(number, bfd_interval_s / 8)
            elif name.startswith(("ovs-vswitchd", "revalidator")):
                set_realtime_priority(number, rank=1)

    def bfd_intervals_ms(self) -> set[int]:
        """The minimum transmit intervals that peers announce, in the BFD sessions that are up."""
        listing = self._appctl("bfd/show")
        pattern = r"Local Session State: up.*?Remote Minimum TX Interval: (\d+)ms"
        return set(map(int, re.findall(pattern, listing, re.S)))

    def drop_counters(self) -> dict[str, int]:
        """The daemon's coverage counters of drops, by name. Counters at 0 are left out."""
        found = re.findall(
            r"^(\w*drop\w*|rconn_overflow) .*total: (\d+)", self._appctl("coverage/show"), re.M
        )
        return {name: int(count) for name, count in found}

    def wake(self) -> None:
        """Wakes the daemon, so that it tries the controller again. The daemon sets no timer for
        that retry, and sleeps for 5 s at a time when idle."""
        with socket(AF_UNIX) as caller:
            caller.setblocking(False)
            caller.connect_ex(self._control_socket)

    def drop_cached_flows(self) -> None:
        """Asks the daemon to empty its flow cache, without waiting. Call this just after a port has
        lost its carrier.

        The daemon would go on using the dead port for cached flows until its second revalidation, 5
        ms later. It needs a few turns of its main loop to learn of the port, and answers ten
        requests a turn. So each request to empty the cache is padded to ten, to fill one turn.
        """
        if self._caller:
            self._caller.close()
        self._caller = socket(AF_UNIX)  # kept open, or the daemon would stop at its first reply
        self._caller.setblocking(False)
        with suppress(OSError):  # the daemon is being restarted, and so has no cache
            pid = int((self.folder / "ovs-vswitchd.pid").read_text() or 0)
            self._caller.connect(str(self.folder / f"ovs-vswitchd.{pid}.ctl"))
            self._caller.send(_CACHE_DROPS)
            if os.sched_getparam(pid).sched_priority:
                # Briefly rank the daemon above the controller. Otherwise the controller would take
                # its core on hearing of the lost port, just when traffic has to move to the backup.
                set_realtime_priority(pid, rank=2)
                Timer(_FAILOVER_S, _restore_priority, (pid,)).start()

    def vsctl(self, *arguments: str) -> str:
        return call(["ovs-vsctl", "--timeout=60", *arguments], env=os.environ | self.variables)

    def check(self) -> None:
        require_running("Open vSwitch", self._daemons, self.folder / "daemons.log")

    def stop(self) -> None:
        while self._daemons:
            daemon = self._daemons.pop()
            daemon.kill()
            daemon.wait()

    @property
    def _control_socket(self) -> str:
        return str(self.folder / f"ovs-vswitchd.{self._daemons[-1].pid}.ctl")

    def _appctl(self, *words: str) -> str:
        return call(["ovs-appctl", "--timeout=60", "-t", self._control_socket, *words])

    def _spawn(self, program: str, *arguments: str) -> None:
        options = ["--pidfile", "-vsyslog:off", "-vconsole:warn"]
        command = *self._launcher, program, *arguments, *options
        self._daemons.append(spawn(command, self.folder / "daemons.log", **self.variables))

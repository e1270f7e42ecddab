"""Starts the process that carries the links, and gives it orders."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from multiprocessing import Pipe
from queue import Empty, SimpleQueue
from threading import Thread

from leoroute.dataplane.ports import PortTable
from leoroute.engines.linux.counts import FrameCounts
from leoroute.engines.ovs.flights import FlightRecord
from leoroute.engines.ovs.link_process import LinkProcess, Sighting
from leoroute.engines.ovs.taps import TapFabric
from leoroute.playback.timeline import Changes
from topologies.base.errors import LeorouteError
from topologies.base.links import Link


class TapLinks:
    """The handle on the link process. Create it before any thread, because it forks."""

    def __init__(
        self,
        fabric: TapFabric,
        captures: Mapping[Link, int],
        on_sighting: Callable[[Sighting], None],
        on_changes: Callable[[Changes], None],
    ) -> None:
        self._on_changes = on_changes
        self.ports, taps = PortTable(fabric.plan), fabric.make_taps()
        taps += [tap for node in self.ports.host_links for tap in fabric.make_host_taps(node)]
        self.counts = FrameCounts(self.ports.rows)
        self._line, far_end = Pipe()
        if not os.fork():
            try:
                os.setsid()
                self._line.close()
                LinkProcess(fabric, taps, captures, self.ports, self.counts, far_end).run()
            finally:
                os._exit(1)
        far_end.close()
        for tap in taps:
            os.close(tap.fd)
        self._finished: SimpleQueue[FlightRecord] = SimpleQueue()
        self.listener = Thread(target=self._listen, args=(on_sighting,), daemon=True)
        self.listener.start()

    def set_health(self, changes: Changes) -> None:
        with suppress(OSError):  # `check` reports a dead process
            self._line.send(changes)
        if changes:
            self._on_changes(changes)

    def apply_settings(self) -> None:
        self.set_health([])  # the link process applies the settings after every order

    def finish_flights(self) -> FlightRecord:
        with suppress(OSError):
            self._line.send(None)
        while True:
            self.check()
            with suppress(Empty):
                return self._finished.get(timeout=1)

    def check(self) -> None:
        if not self.listener.is_alive():
            raise LeorouteError("the process that carries the links has died")

    def _listen(self, on_sighting: Callable[[Sighting], None]) -> None:
        with suppress(EOFError, OSError):
            while True:
                if isinstance(message := self._line.recv(), Sighting):
                    on_sighting(message)
                else:
                    self._finished.put(message)

"""Starts the process that carries the links, and gives it orders."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from multiprocessing import Pipe
from queue import SimpleQueue
from threading import Thread

from leoroute.emulator.links.process import Count, LinkProcess, Port, Sighting, Totals
from leoroute.emulator.system.tap import Tap
from leoroute.engine.ports import PortTable
from topologies.contacts.plan import ContactPlan
from topologies.errors import LeorouteError
from topologies.health import Health
from topologies.wiring import Link, Wire


class LinkEngine:
    """The handle on the process. Make it before any thread, because it forks."""

    def __init__(
        self,
        taps: Mapping[Port, Tap],
        plan: ContactPlan,
        captures: Mapping[Link, int],
        on_sighting: Callable[[Sighting], None],
        after_carrier_loss: Callable[[list[int]], None],
    ) -> None:
        self.ports = PortTable(plan)
        self._line, far_end = Pipe()
        if not os.fork():
            try:
                os.setsid()
                self._line.close()
                LinkProcess(taps, plan, captures, self.ports, far_end, after_carrier_loss).run()
            finally:
                os._exit(1)
        far_end.close()
        for tap in taps.values():
            os.close(tap.fd)
        self._totals: SimpleQueue[Totals | None] = SimpleQueue()
        self.listener = Thread(target=self._listen, args=(on_sighting,), daemon=True)
        self.listener.start()

    def set_health(self, changes: Sequence[tuple[Wire, Health]]) -> None:
        self._line.send(list(changes))

    def totals(self, reset: bool = False) -> Totals:
        with suppress(OSError):
            self._line.send(Count(reset))
        if (totals := self._totals.get()) is None:
            raise LeorouteError("the process that carries the links has died")
        return totals

    def _listen(self, on_sighting: Callable[[Sighting], None]) -> None:
        with suppress(EOFError, OSError):
            while True:
                if isinstance(message := self._line.recv(), Sighting):
                    on_sighting(message)
                else:
                    self._totals.put(message)
        self._totals.put(None)

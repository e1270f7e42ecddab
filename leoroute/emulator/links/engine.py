"""Starts the process that carries the links, and gives it orders."""

import mmap
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from multiprocessing import Pipe
from queue import SimpleQueue
from threading import Thread

import numpy as np

from leoroute.emulator.links.process import Count, LinkProcess, Port, Rate, Sighting, Totals
from leoroute.emulator.system.tap import Tap
from topologies.errors import LeorouteError
from topologies.health import Health
from topologies.orbits.earth import Floats, Ints
from topologies.scenario.model import Links
from topologies.wiring import Link, Wire


class LinkEngine:
    """The handle on the process. Make it before any thread, because it forks."""

    def __init__(
        self,
        taps: Mapping[Port, Tap],
        links: Links,
        captures: Mapping[Link, int],
        on_sighting: Callable[[Sighting], None],
        after_carrier_loss: Callable[[list[int]], None],
    ) -> None:
        ports = np.array(list(taps), dtype=np.intp).reshape(-1, 2)
        self._index = np.zeros(ports.max(axis=0, initial=0) + 1, dtype=np.intp)
        self._index[tuple(ports.T)] = range(len(ports))
        # Shared memory: thousands of delays change ten times a second, and no frame should wait.
        shared = mmap.mmap(-1, 8 * max(len(taps), 1))
        self._delays_s = np.frombuffer(shared, dtype=np.float64)
        self._line, far_end = Pipe()
        if not os.fork():
            try:
                os.setsid()
                self._line.close()
                delays_s = memoryview(shared).cast("d")
                LinkProcess(taps, links, captures, delays_s, far_end, after_carrier_loss).run()
            finally:
                os._exit(1)
        far_end.close()
        for tap in taps.values():
            os.close(tap.fd)
        self._totals: SimpleQueue[Totals | None] = SimpleQueue()
        Thread(target=self._listen, args=(on_sighting,), daemon=True).start()

    def set_delays(self, wires: Ints, delays_s: Floats) -> None:
        for node, port in (wires.T[:2], wires.T[2:]):
            self._delays_s[self._index[node, port]] = delays_s

    def set_health(self, changes: Sequence[tuple[Wire, Health]]) -> None:
        self._line.send(list(changes))

    def set_rate(self, link: Link, mbps: float) -> None:
        self._line.send(Rate(link, mbps))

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

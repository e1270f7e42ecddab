"""A routing scheme of your own: path vector by light time.

leoroute simulate demo --scheme examples/path_vector.py
"""

import math

from leoroute import Router

#: For each station: the light time to it, and the nodes on the way.
Table = dict[str, tuple[float, tuple[str, ...]]]


class PathVector(Router):
    """Every node tells its neighbours its best way to each station."""

    supports_gateways = supports_satellite_hosts = True

    def on_start(self) -> None:
        self.offers: dict[int, Table] = {}
        self.told: Table | None = None
        self.choose()
        self.call_in(self.settings.get("refresh_s", 2), self.refresh)

    def on_port(self, port: int, live: bool) -> None:
        self.offers.pop(port, None)
        self.told = None  # so that a new neighbour hears from us
        self.call_in(0, self.choose)

    def on_heard(self, port: int, message: Table) -> None:
        self.offers[port] = message
        # As BGP does, wait for more: or a station that has gone is sought along every path.
        self.call_in(0.01 if self.now else 0, self.choose)

    def refresh(self) -> None:
        """Delays drift as the satellites move, and a message may have been lost."""
        self.told = None
        self.choose()
        self.call_in(self.settings.get("refresh_s", 2), self.refresh)

    def choose(self) -> None:
        best: Table = {}
        ports: dict[str, int] = {}
        for port, offer in self.offers.items():
            hop_s = round(self.delay_s(port), 4)
            for station, (delay_s, way) in offer.items():
                total_s = hop_s + delay_s
                if self.name not in way and total_s < best.get(station, (math.inf,))[0]:
                    best[station], ports[station] = (total_s, (self.name, *way)), port
        self.set_routes(ports)
        own: Table = {self.name: (0.0, (self.name,))} if self.has_host else {}
        table = own if self.role == "terminal" else best | own  # a terminal relays nothing
        if table != self.told:
            self.told = table
            for port in self.live_ports:
                self.tell(port, table)

import math
from typing import TYPE_CHECKING, Self

from topologies.scenario.section import LEAST_RATE_MBPS, MOST_RATE_MBPS
from topologies.scenario.traffic.base import Stream, Traffic

if TYPE_CHECKING:
    from topologies.constellation import Constellation


class Iperf(Traffic):
    """A TCP transfer from one host to another, over one connection or several."""

    usual_transport, program = "tcp", "iperf3"

    @property
    def mbps(self) -> float:
        return self.rate_mbps or math.inf

    def scaled(self, factor: float, constellation: "Constellation") -> Self:
        rate_mbps = self.rate_mbps and min(max(factor * self.mbps, LEAST_RATE_MBPS), MOST_RATE_MBPS)
        return self.model_copy(update={"rate_mbps": rate_mbps})

    def total_pps(self, constellation: "Constellation") -> float:
        return 0

    def streams(self, constellation: "Constellation") -> list[Stream]:
        ends = constellation.ends(self.source, self.target)
        count, size = self.connections or 1, self.transfer_bytes
        shares = [size and (size + n) // count for n in range(count)]
        return [Stream(*ends, self.mbps / count, share) for share in shares]

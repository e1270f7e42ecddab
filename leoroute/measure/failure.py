"""A failure as it happened in a run."""

import math
from dataclasses import dataclass

from leoroute.results.schema import Event
from topologies.base.links import Wire


@dataclass(eq=False)
class Failure:
    t_s: float
    #: Its event in the result, which gets its figures.
    event: Event
    #: A link's ends, a satellite or a gateway.
    nodes: tuple[int, ...]
    #: The wires that had worked until then.
    wires: list[Wire]
    until_s: float = math.inf

    def holds_at(self, t_s: float) -> bool:
        return self.t_s <= t_s < self.until_s

"""The keys that say how packets wait, for links and for a dish."""

from typing import Annotated, Literal

from pydantic import Field

from topologies.scenario.section import Section


class Queueing(Section):
    queue: Literal["drop-tail", "drop-front", "codel", "fq-codel"] = "drop-tail"
    ecn: bool = False
    priority: bool = False
    #: The defaults are those of RFC 8289.
    codel_target_ms: Annotated[float, Field(ge=0.001, le=60_000)] = 5
    codel_interval_ms: Annotated[float, Field(ge=0.001, le=600_000)] = 100

    @property
    def can_mark(self) -> bool:
        """Only CoDel drops a packet that it has room for, and so can mark it instead."""
        return self.ecn and self.queue.endswith("codel")

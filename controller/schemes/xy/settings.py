"""The keys of `[routing.xy]`."""

from typing import Annotated

from pydantic import Field

from topologies.scenario.section import Section

# A longer node list would not fit a jumbo frame beside a full packet.
LONGEST_RECORD = 3600


class XySettings(Section):
    flood_ttl: Annotated[int, Field(ge=0, le=255)] = 5
    secondary_state: bool = True
    full_record: bool = False
    hop_limit: Annotated[int, Field(ge=1, le=LONGEST_RECORD)] = LONGEST_RECORD

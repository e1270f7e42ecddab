"""How a network under `mn` tells our app, which runs on its own, that the orbits move.

The text is in each switch's description, so the OpenFlow connection is all that the two share.
"""

import json
from dataclasses import astuple, dataclass
from typing import Self

from controller.runtime.pacing import Pacing

_MARK = "leoroute "


@dataclass(frozen=True)
class Motion:
    #: The wall clock at time 0.
    start_unix_s: float
    time_scale: float
    horizon_s: float
    pacing: Pacing

    def as_text(self) -> str:
        return _MARK + json.dumps(astuple(self))

    @classmethod
    def in_text(cls, text: str) -> Self | None:
        """None for the description of any other switch."""
        if not text.startswith(_MARK):
            return None
        start_unix_s, time_scale, horizon_s, pacing = json.loads(text.removeprefix(_MARK))
        return cls(start_unix_s, time_scale, horizon_s, Pacing(*pacing))

"""What all tables of a scenario file share."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

LEAST_RATE_MBPS, MOST_RATE_MBPS = 0.001, 1e6

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Latitude = Annotated[float, Field(gt=0, le=90)]
Rate = Annotated[float, Field(ge=LEAST_RATE_MBPS, le=MOST_RATE_MBPS)]
Pair = Annotated[tuple[str, str], Field(strict=False)]
FilePath = Annotated[Path, Field(strict=False)]


class Section(BaseModel):
    """A TOML table: no unknown keys, no NaN, and no `true` or "5" where a number belongs."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

"""The keys of the ground segment: stations, their roles, the access link, and fibre."""

import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from topologies.scenario.table import FilePath, NonNegative, Pair, Rate, Table

MAX_STATIONS = 5_000
MAX_ANTENNAS = 32
#: As one end of some traffic, it stands for the other end's point of presence.
INTERNET = "internet"

Role = Literal["terminal", "gateway", "pop"]
Antennas = Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]
Elevation = Annotated[float, Field(ge=0, lt=90)]
Milliseconds = Annotated[float, Field(ge=0, le=10_000)]


class Radio(Table):
    """A role's or a station's own values for these keys of `[ground]`."""

    terminals: Antennas | None = None
    min_elevation_deg: Elevation | None = None
    rate_mbps: Rate | None = None


class _Place(Table):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=360)]
    elevation_m: Annotated[float, Field(ge=-500, le=50_000)] = 0


class Station(Radio, _Place):
    role: Role = "terminal"
    pop: str | None = None
    population: NonNegative | None = None

    @field_validator("name")
    @classmethod
    def _is_plain_text(cls, name: str) -> str:
        if not name.strip() or any(ord(c) < 32 or 127 <= ord(c) < 160 for c in name):
            raise ValueError(f"{name!r} is blank or has a control character")
        return unicodedata.normalize("NFC", name)

    @model_validator(mode="after")
    def _keys_suit_the_role(self) -> Self:
        if self.pop and self.role != "terminal":
            raise ValueError(f"only a terminal has a pop; join a {self.role} with [[fibre]]")
        for key in Radio.model_fields if self.role == "pop" else ():
            if getattr(self, key) is not None:
                raise ValueError(f"a pop has fibre only; remove {key}")
        return self


class Access(Table):
    """What a terminal's links add in each direction. docs/ground.md has the distributions."""

    delay_ms: Milliseconds = 0
    slot_ms: Milliseconds = 0
    slot_sigma: Annotated[float, Field(ge=0, le=3)] = 0
    wait_ms: Milliseconds = 0
    pause_ms: Milliseconds = 0
    loss: Annotated[float, Field(ge=0, lt=1)] = 0


#: `scripts/bench access` fits these to the pings published with "Low-Latency Live Video Streaming
#: over a Low-Earth-Orbit Satellite Network with DASH" (MMSys 2024; data under CC BY-SA 4.0).
STARLINK_ACCESS = Access(
    delay_ms=2.9, slot_ms=6.5, slot_sigma=0.79, wait_ms=7.2, pause_ms=111, loss=0.0125
)


class Ground(Table):
    file: FilePath | None = None
    stations: list[Station] = Field(default_factory=list, max_length=MAX_STATIONS)
    min_elevation_deg: Elevation | None = None
    max_range_km: Annotated[float, Field(gt=0)] | None = None
    terminals: Antennas = 4
    rate_mbps: Rate | None = None
    policy: Literal["shortest_path", "spread", "highest", "longest"] = "shortest_path"
    reassign_s: Annotated[float, Field(ge=2, le=86_400)] | None = None
    access: Access | None = None
    terminal: Radio | None = None
    gateway: Radio | None = None

    @field_validator("access", mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        """A saved scenario then has the figures, and keeps its meaning if they are fitted anew."""
        if isinstance(value, str) and value != "starlink":
            raise ValueError(f'give "starlink" or a table of parameters, not {value[:40]!r}')
        return STARLINK_ACCESS if value == "starlink" else value

    @property
    def uses_every_antenna(self) -> bool:
        return self.policy in ("shortest_path", "spread")

    def with_role(self, role: Role) -> list[Station]:
        return [station for station in self.stations if station.role == role]


class Fibre(Table):
    between: Pair
    length_km: Annotated[float, Field(gt=0, le=100_000)] | None = None
    rate_mbps: Rate | None = None

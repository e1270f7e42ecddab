"""The keys of the ground segment: stations, their roles, and fibre."""

import unicodedata
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from topologies.scenario.access import Access
from topologies.scenario.section import FilePath, NonNegative, Pair, Rate, Section

MAX_STATIONS = 5_000
MAX_ANTENNAS, _MAX_SECTORS = 32, 360
LOWEST_M, HIGHEST_M, FASTEST_KMH = -500, 50_000, 10_000
#: The length of an access link's slots if the scenario has no `reassign_s`.
USUAL_SLOT_S = 15
#: As one end of some traffic, it stands for the other end's point of presence.
INTERNET = "internet"

Role = Literal["terminal", "gateway", "pop"]
Antennas = Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]
Elevation = Annotated[float, Field(ge=0, lt=90)]
_Latitude = Annotated[float, Field(ge=-90, le=90)]
_Longitude = Annotated[float, Field(ge=-180, le=360)]
_Azimuth = Annotated[float, Field(ge=0, le=360)]


class Radio(Section):
    """A role's or a station's own values for these keys of `[ground]`."""

    terminals: Antennas | None = None
    min_elevation_deg: Elevation | None = None
    rate_mbps: Rate | None = None
    gso_avoidance_deg: Elevation | None = None


class Sector(Section):
    """A hidden part of the sky: clockwise from one azimuth to another, up to an elevation."""

    azimuth_deg: Annotated[tuple[_Azimuth, _Azimuth], Field(strict=False)]
    elevation_deg: Annotated[float, Field(gt=0, le=90)]

    @field_validator("azimuth_deg")
    @classmethod
    def _has_a_width(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if ends[0] == ends[1] or ends == (360, 0):
            raise ValueError("both ends are the same; all the way round is [0, 360]")
        return ends

    @property
    def width_deg(self) -> float:
        return (self.azimuth_deg[1] - self.azimuth_deg[0]) % 360 or 360


class Destination(Section):
    lat: _Latitude
    lon: _Longitude


class _Place(Section):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    #: Both are None for a terminal with a `track`.
    lat: _Latitude | None = None
    lon: _Longitude | None = None
    elevation_m: Annotated[float, Field(ge=LOWEST_M, le=HIGHEST_M)] = 0


class Station(Radio, _Place):
    role: Role = "terminal"
    pop: str | None = None
    population: NonNegative | None = None
    access: Access | None = None
    track: FilePath | None = None
    to: Destination | None = None
    speed_kmh: Annotated[float, Field(ge=0.1, le=FASTEST_KMH)] | None = None
    blocked: Annotated[list[Sector], Field(max_length=_MAX_SECTORS)] | None = None

    @property
    def moves(self) -> bool:
        return bool(self.track or self.to)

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
        if self.access and self.role != "terminal":
            raise ValueError(f"only a terminal has an access link; remove it from this {self.role}")
        if self.moves and self.role != "terminal":
            raise ValueError(f"only a terminal moves; give this {self.role} only lat and lon")
        for key in (*Radio.model_fields, "blocked") if self.role == "pop" else ():
            if getattr(self, key) is not None:
                raise ValueError(f"a pop has fibre only; remove {key}")
        return self

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        for key in ("lat", "lon", "to"):
            if self.track and getattr(self, key) is not None:
                raise ValueError(f"the track says where it is; remove {key}")
            if not self.track and key != "to" and getattr(self, key) is None:
                raise ValueError(f"{key}: missing; add it")
        if self.to and not self.speed_kmh:
            raise ValueError("add speed_kmh, at which it travels to its destination")
        if self.speed_kmh and not self.moves:
            raise ValueError("speed_kmh is for a terminal that moves; add to, or track")
        return self


class Ground(Section):
    file: FilePath | None = None
    planned_sites: bool | None = None
    gateway_at_pop: bool | None = None
    default_fibre: bool | None = None
    stations: list[Station] = Field(default_factory=list, max_length=MAX_STATIONS)
    min_elevation_deg: Elevation | None = None
    max_range_km: Annotated[float, Field(gt=0)] | None = None
    gso_avoidance_deg: Elevation | None = None
    terminals: Antennas = 4
    rate_mbps: Rate | None = None
    policy: Literal["shortest_path", "spread", "highest", "longest"] = "shortest_path"
    reassign_s: Annotated[float, Field(ge=2, le=86_400)] | None = None
    reassign_offset_s: Annotated[float, Field(ge=-86_400, le=86_400)] | None = None
    access: Access | None = None
    terminal: Radio | None = None
    gateway: Radio | None = None

    @model_validator(mode="after")
    def _has_slots_to_place(self) -> Self:
        has_slots = self.reassign_s or self.access or any(one.access for one in self.stations)
        if self.reassign_offset_s and not has_slots:
            raise ValueError("reassign_offset_s places the slots; add reassign_s")
        return self

    @property
    def uses_every_antenna(self) -> bool:
        return self.policy in ("shortest_path", "spread")

    def with_role(self, role: Role) -> list[Station]:
        return [station for station in self.stations if station.role == role]


class Fibre(Section):
    between: Pair
    length_km: Annotated[float, Field(gt=0, le=100_000)] | None = None
    rate_mbps: Rate | None = None

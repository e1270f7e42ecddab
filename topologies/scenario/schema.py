"""The keys of a scenario file, with their types, bounds and defaults."""

import random
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    ConfigDict,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    field_validator,
    model_validator,
)

from topologies.scenario.code import UsersCode
from topologies.scenario.ground import Fibre, Ground
from topologies.scenario.queueing import Queueing
from topologies.scenario.section import (
    FilePath,
    Latitude,
    NonNegative,
    Pair,
    Positive,
    Rate,
    Section,
)
from topologies.scenario.traffic import AnyTraffic

MAX_SATELLITES = 50_000
WALKER_KEYS = (
    *("pattern", "planes", "per_plane", "phase"),
    *("altitude_km", "inclination_deg", "raan_deg", "anomaly_deg"),
)


class ShellTable(Section):
    elements: FilePath | None = None
    shell: int | list[int] | Literal["all"] | None = None
    pattern: Literal["delta", "star"] | None = None
    planes: Annotated[int, Field(ge=1)] | None = None
    per_plane: Annotated[int, Field(ge=1)] | None = None
    phase: Annotated[int, Field(ge=0)] | None = None
    altitude_km: Annotated[float, Field(ge=100, le=50_000)] | None = None
    inclination_deg: Annotated[float, Field(ge=0, le=180)] | None = None
    raan_deg: Annotated[float, Field(ge=-360, le=360)] | None = None
    anomaly_deg: Annotated[float, Field(ge=-360, le=360)] | None = None
    polar_cutoff_deg: Latitude | None = None

    @field_validator("shell", mode="before")
    @classmethod
    def _names_shells(cls, value: Any) -> Any:
        numbers = value if isinstance(value, list) else [value]
        if value in ("all", None):
            return value
        if not numbers or not all(type(number) is int and number >= 1 for number in numbers):
            raise ValueError(f'give a number from 1, a list like [1, 3], or "all", not {value!r}')
        if len(set(numbers)) < len(numbers):
            raise ValueError(f"{value} names a shell twice")
        return value

    @model_validator(mode="after")
    def _is_one_possible_shell(self) -> Self:
        if self.elements:
            if walker_keys := sorted(self.model_fields_set & set(WALKER_KEYS)):
                raise ValueError(f"the elements describe the shell; remove {walker_keys[0]}")
            return self
        if self.shell:
            raise ValueError("shell chooses among those in an element file; add elements")
        needed = ("planes", "per_plane", "altitude_km", "inclination_deg")
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f'add {", ".join(missing)}, or give elements = "file.tle"')
        assert self.planes
        assert self.per_plane
        if (self.phase or 0) >= self.planes:
            raise ValueError(
                f"phase is {self.phase}, but a Walker shell's phase is less than its number "
                f"of planes; choose one from 0 to {self.planes - 1}"
            )
        if self.planes * self.per_plane > MAX_SATELLITES:
            raise ValueError(f"planes × per_plane must be at most {MAX_SATELLITES:,} satellites")
        return self


def _walker_shells(tables: list[ShellTable]) -> list[ShellTable]:
    if any(table.elements for table in tables):
        raise ValueError(
            "[[constellation]] lists Walker shells; for real ones write one [constellation], "
            'with elements and shell = "all" or a list'
        )
    if not 0 < sum((t.planes or 0) * (t.per_plane or 0) for t in tables) <= MAX_SATELLITES:
        raise ValueError(f"the shells must have from 1 to {MAX_SATELLITES:,} satellites in all")
    return tables


#: Pydantic puts these tags into an error's location. `validation.py` removes them, since a user
#: would not know them.
UNION_TAGS = _ONE, _SEVERAL = "<table>", "<array>"
Shells = Annotated[
    Annotated[ShellTable, Tag(_ONE)]
    | Annotated[list[ShellTable], AfterValidator(_walker_shells), Tag(_SEVERAL)],
    Discriminator(lambda value: _SEVERAL if isinstance(value, list) else _ONE),
]


class Links(Queueing):
    file: FilePath | None = None
    contact_plan: FilePath | None = None
    #: Names for the node numbers in an ION contact plan.
    nodes: dict[str, str] | None = None
    plan_rates: bool | None = None
    terminals: Literal[0, 2, 3, 4] = 4
    free_terminals: Annotated[int, Field(ge=0, le=8)] | None = None
    shift: Annotated[int, Field(ge=-MAX_SATELLITES, le=MAX_SATELLITES)] = 0
    polar_cutoff_deg: Latitude | None = None
    max_range_km: Positive | None = None
    grazing_km: NonNegative = 0
    acquisition_s: NonNegative = 0
    rate_mbps: Rate = 100
    queue_packets: Annotated[int, Field(ge=1, le=1_000_000)] = 100
    processing_ms: Annotated[float, Field(ge=0, le=10_000)] = 0
    detect_ms: Annotated[float, Field(ge=0, le=60_000)] = 0
    bfd_interval_ms: Annotated[int, Field(ge=0, le=60_000)] | None = None

    @field_validator("terminals", mode="before")
    @classmethod
    def _is_no_truth_value(cls, value: Any) -> Any:
        if isinstance(value, bool):  # which would pass for 0
            raise ValueError("should be 0, 2, 3 or 4")
        return value

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.file and self.contact_plan:
            raise ValueError("a contact plan names its own links; remove file or contact_plan")
        if self.nodes and not self.contact_plan:
            raise ValueError("nodes names the numbers in an ION contact plan; add contact_plan")
        if self.plan_rates and not self.contact_plan:
            raise ValueError("plan_rates takes the rates from a contact plan; add contact_plan")
        if self.free_terminals and self.contact_plan:
            raise ValueError("a contact plan names its own links; remove free_terminals")
        return self

    @field_validator("nodes", mode="before")
    @classmethod
    def _by_number(cls, nodes: Any) -> Any:
        if not isinstance(nodes, dict):
            return nodes
        for key in nodes:
            if not re.fullmatch(r"[1-9][0-9]{0,19}", str(key)):
                raise ValueError(f'{key!r} is no node number; write it like {{ 101 = "s0_0" }}')
        return {str(key): name for key, name in nodes.items()}


class Control(Section):
    channel: Literal["ideal", "in-band"] = "ideal"
    priority: bool = True
    loss: Annotated[float, Field(ge=0, lt=1)] = 0

    @property
    def is_in_band(self) -> bool:
        return self.channel == "in-band"


class Routing(Section):
    # Each scheme checks its own [routing.<scheme>] table, so the tables pass through here.
    model_config = ConfigDict(extra="allow")

    scheme: str = "sr"
    ground_centre: str | list[str] | None = None

    @field_validator("ground_centre", mode="before")
    @classmethod
    def _names_stations(cls, value: Any) -> Any:
        names = value if isinstance(value, list) else [value]
        if value is not None and not (names and all(isinstance(name, str) for name in names)):
            raise ValueError(f"give a station's name, or a list of names, not {value!r}")
        if len(set(names)) < len(names):
            raise ValueError(f"{value} names a station twice")
        return value

    @property
    def centre_names(self) -> list[str]:
        names = self.ground_centre
        return [names] if isinstance(names, str) else names or []


class Region(Section):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=360)]
    radius_km: Annotated[float, Field(ge=10, le=20_100)]


class Failure(Section):
    at_s: NonNegative = 0
    for_s: Positive | None = None
    silent: bool = False
    link: Pair | None = None
    satellite: str | None = None
    satellites: Annotated[list[str], Field(min_length=1)] | None = None
    plane: Annotated[int, Field(ge=0)] | None = None
    region: Region | None = None
    file: FilePath | None = None
    gateway: str | None = None
    gateway_of: str | None = None
    rain: bool = False
    fraction: Annotated[float, Field(gt=0, le=1)] | None = None
    on_path: Pair | None = None
    controller: bool = False
    #: True stands for the first centre.
    ground_centre: bool | str = False
    mtbf_s: Annotated[float, Field(ge=0.1)] | None = None
    mttr_s: Positive | None = None
    of: Literal["links", "satellites"] | None = None
    every_s: Annotated[float, Field(ge=0.001)] | None = None

    @field_validator("ground_centre", mode="before")
    @classmethod
    def _names_a_centre(cls, value: Any) -> Any:
        if not isinstance(value, bool | str):
            raise ValueError(f"give true, or the name of a ground centre, not {value!r}")
        return value

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        kinds = (
            "link",
            "satellite",
            "satellites",
            "plane",
            "region",
            "file",
            "gateway",
            "gateway_of",
            "fraction",
            "on_path",
            "controller",
            "ground_centre",
            "mtbf_s",
        )
        if (
            sum(
                getattr(self, kind) not in (None, "") and getattr(self, kind) is not False
                for kind in kinds
            )
            != 1
        ):
            raise ValueError(f"give exactly one of {', '.join(kinds)}")
        if (self.mtbf_s is None) != (self.mttr_s is None):
            raise ValueError("a random process needs both mtbf_s and mttr_s")
        if self.of and not (self.fraction or self.mtbf_s):
            raise ValueError("of says what fraction or mtbf_s takes; remove it")
        if self.file and self.for_s:
            raise ValueError("the file says how long each outage lasts; remove for_s")
        if self.every_s and (self.mtbf_s or self.region or self.file):
            raise ValueError("this kind of failure has its own times; remove every_s")
        if self.every_s and not (self.for_s and self.for_s < self.every_s):
            raise ValueError("a failure that repeats needs a for_s that is less than every_s")
        if self.silent and (self.controller or self.ground_centre):
            raise ValueError("only links, satellites and gateways fail silently; remove silent")
        if self.rain and not (self.gateway or self.gateway_of):
            raise ValueError("rain falls on a gateway; give gateway or gateway_of")
        if (ends := self.link or self.on_path) and ends[0] == ends[1]:
            raise ValueError(f"both ends are {ends[0]!r}; name two different ones")
        return self


class LinkRate(Section):
    link: Pair
    rate_mbps: Rate
    at_s: NonNegative = 0


class Scenario(Section):
    """A constellation, its traffic and its failures. Make one with `load_scenario`."""

    format: Literal[1] = 1
    duration_s: Annotated[float, Field(gt=0, le=7 * 86_400)] = 20
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    epoch: datetime | None = None
    random_start: bool | None = None
    time_scale: Annotated[float, Field(ge=0, le=10_000)] = 1
    constellation: Shells
    links: Links = Links()
    ground: Ground = Ground()
    fibre: list[Fibre] | None = None
    rates: list[LinkRate] | None = None
    #: Satellites that get a host although no traffic names them.
    hosts: list[str] | None = None
    routing: Routing = Routing()
    control: Control = Control()
    traffic: list[AnyTraffic] = Field(default_factory=list)
    failures: list[Failure] = Field(default_factory=list)

    _origin: str = PrivateAttr("scenario")
    _code: UsersCode = PrivateAttr(UsersCode())
    _notes: tuple[str, ...] = PrivateAttr(())

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or renamed when the station file was read."""
        return self._notes

    @property
    def shell_tables(self) -> list[ShellTable]:
        return self.constellation if isinstance(self.constellation, list) else [self.constellation]

    @property
    def code(self) -> UsersCode:
        return self._code

    @property
    def scheme_file(self) -> Path | None:
        """The Python file that holds the scheme, if the scheme was given as one."""
        return self._code.scheme if isinstance(self._code.scheme, Path) else None

    @property
    def congestion_files(self) -> dict[int, Path]:
        """The congestion controls that were given as Python files, by index in `traffic`."""
        return {n: code for n, code in self._code.congestion.items() if isinstance(code, Path)}

    @property
    def origin(self) -> str:
        """The file or preset that this came from, for messages."""
        return self._origin

    def draws_for(self, number: int) -> np.random.Generator:
        """The random numbers of `traffic[number]`, which are the same in every engine."""
        return np.random.default_rng([self.seed, number])

    @property
    def start_offset_s(self) -> float:
        """How long after `epoch` the orbits are at time 0: under `random_start`, up to a day."""
        return random.Random(f"{self.seed} start").uniform(0, 86_400) if self.random_start else 0

    def ends_named(self) -> Iterator[tuple[str, str]]:
        """The place in the file and the name of each end of a flow or of an `on_path` failure."""
        for number, flow in enumerate(self.traffic, start=1):
            if flow.source:
                yield f"traffic[{number}].from", flow.source
                yield f"traffic[{number}].to", flow.target
        for number, failure in enumerate(self.failures, start=1):
            yield from ((f"failures[{number}].on_path", name) for name in failure.on_path or ())

    @model_validator(mode="after")
    def _may_start_at_random(self) -> Self:
        if self.random_start and self.links.contact_plan:
            raise ValueError("a contact plan has its own times; remove random_start")
        return self

    @field_validator("epoch", mode="before")
    @classmethod
    def _in_utc(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = datetime.fromisoformat(value.upper())
        if isinstance(value, date) and not 1957 <= value.year <= 2200:
            raise ValueError(f"the year is {value.year}; give one from 1957 to 2200")
        if isinstance(value, datetime):
            return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
        if isinstance(value, date):
            return datetime(value.year, value.month, value.day, tzinfo=UTC)
        return value

"""The keys of a scenario file, with their types, bounds and defaults."""

import re
import unicodedata
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    field_validator,
    model_validator,
)

MAX_SATELLITES = 50_000
MAX_STATIONS = 5_000
MAX_PROBE_RATE_PPS = 20_000
MAX_GROUND_TERMINALS = 32
WALKER_KEYS = (
    *("pattern", "planes", "per_plane", "phase"),
    *("altitude_km", "inclination_deg", "raan_deg"),
)

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Latitude = Annotated[float, Field(gt=0, le=90)]
Pair = Annotated[tuple[str, str], Field(strict=False)]
FilePath = Annotated[Path, Field(strict=False)]


class Table(BaseModel):
    """A TOML table: no unknown keys, no NaN, and no `true` or "5" where a number belongs."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class ShellTable(Table):
    elements: FilePath | None = None
    shell: int | list[int] | Literal["all"] | None = None
    pattern: Literal["delta", "star"] | None = None
    planes: Annotated[int, Field(ge=1)] | None = None
    per_plane: Annotated[int, Field(ge=1)] | None = None
    phase: Annotated[int, Field(ge=0)] | None = None
    altitude_km: Annotated[float, Field(ge=100, le=50_000)] | None = None
    inclination_deg: Annotated[float, Field(ge=0, le=180)] | None = None
    raan_deg: Annotated[float, Field(ge=-360, le=360)] | None = None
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


#: Pydantic puts these into the place of a fault, where a user would not know them.
UNION_TAGS = _ONE, _SEVERAL = "<table>", "<array>"
Shells = Annotated[
    Annotated[ShellTable, Tag(_ONE)]
    | Annotated[list[ShellTable], AfterValidator(_walker_shells), Tag(_SEVERAL)],
    Discriminator(lambda value: _SEVERAL if isinstance(value, list) else _ONE),
]


class Links(Table):
    file: FilePath | None = None
    contact_plan: FilePath | None = None
    #: Names for the node numbers in an ION contact plan.
    nodes: dict[str, str] | None = None
    terminals: Literal[0, 2, 3, 4] = 4
    free_terminals: Annotated[int, Field(ge=0, le=8)] | None = None
    shift: Annotated[int, Field(ge=-MAX_SATELLITES, le=MAX_SATELLITES)] = 0
    polar_cutoff_deg: Latitude | None = None
    max_range_km: Positive | None = None
    grazing_km: NonNegative = 0
    acquisition_s: NonNegative = 0
    rate_mbps: Annotated[float, Field(ge=0.001, le=1e6)] = 100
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


class Station(Table):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=360)]
    elevation_m: Annotated[float, Field(ge=-500, le=50_000)] = 0

    @field_validator("name")
    @classmethod
    def _is_plain_text(cls, name: str) -> str:
        if not name.strip() or any(ord(c) < 32 or 127 <= ord(c) < 160 for c in name):
            raise ValueError(f"{name!r} is blank or has a control character")
        return unicodedata.normalize("NFC", name)


class Ground(Table):
    file: FilePath | None = None
    stations: Annotated[list[Station], Field(max_length=MAX_STATIONS)] = []
    min_elevation_deg: Annotated[float, Field(ge=0, lt=90)] | None = None
    max_range_km: Positive | None = None
    terminals: Annotated[int, Field(ge=1, le=MAX_GROUND_TERMINALS)] = 4
    policy: Literal["shortest_path", "spread", "highest", "longest"] = "shortest_path"

    @property
    def uses_every_terminal(self) -> bool:
        return self.policy in ("shortest_path", "spread")


class Routing(Table):
    # Each scheme checks its own [routing.<scheme>] table, so the tables pass through here.
    model_config = ConfigDict(extra="allow")

    scheme: str = "sr"
    ground_centre: str | None = None


class Traffic(Table):
    kind: Literal["udp", "ping", "iperf", "poisson"] = "udp"
    #: Empty for `poisson`, which runs from every station to every other.
    source: str = Field("", alias="from")
    target: str = Field("", alias="to")
    start_s: NonNegative = 0
    for_s: Positive | None = None
    rate_pps: Annotated[float, Field(ge=0.01, le=10_000_000)] | None = None
    size_bytes: Annotated[int, Field(ge=16, le=1472)] | None = None
    rate_mbps: Annotated[float, Field(ge=0.001, le=1e6)] | None = None
    congestion: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,14}$")] | None = None
    connections: Annotated[int, Field(ge=1, le=128)] | None = None

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if self.kind == "poisson":
            if self.source or self.target:
                raise ValueError("poisson runs from everyone to everyone; remove from and to")
        elif not (self.source and self.target):
            raise ValueError("add from and to, with the names of two stations")
        elif self.packets_per_s > MAX_PROBE_RATE_PPS:
            raise ValueError(f"rate_pps must be at most {MAX_PROBE_RATE_PPS:,}")
        elif self.source == self.target:
            raise ValueError(f"from and to are both {self.source!r}; name two stations")
        if self.kind != "iperf" and (self.congestion or self.connections):
            raise ValueError('congestion and connections are for kind = "iperf"')
        foreign = {"rate_pps", "size_bytes"} if self.kind == "iperf" else {"rate_mbps"}
        if misplaced := sorted(foreign & self.model_fields_set):
            rate = "rate_mbps" if self.kind == "iperf" else "rate_pps"
            raise ValueError(f"{self.kind} takes no {misplaced[0]}; its rate is {rate}")
        if self.kind == "ping" and self.packets_per_s > 500:
            raise ValueError('ping cannot hold a rate_pps above 500; use kind = "udp"')
        return self

    @property
    def packets_per_s(self) -> float:
        return self.rate_pps or (10 if self.kind == "ping" else 1000)

    @property
    def payload_bytes(self) -> int:
        return self.size_bytes or {"ping": 56, "poisson": 1000}.get(self.kind, 64)

    def end_s(self, duration_s: float) -> float:
        return min(duration_s, self.start_s + (self.for_s or duration_s))


class Failure(Table):
    at_s: NonNegative = 0
    for_s: Positive | None = None
    silent: bool = False
    link: Pair | None = None
    satellite: str | None = None
    fraction: Annotated[float, Field(gt=0, le=1)] | None = None
    on_path: Pair | None = None
    controller: bool = False
    ground_centre: bool = False
    mtbf_s: Annotated[float, Field(ge=0.1)] | None = None
    mttr_s: Positive | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        kinds = (
            "link",
            "satellite",
            "fraction",
            "on_path",
            "controller",
            "ground_centre",
            "mtbf_s",
        )
        if sum(bool(getattr(self, kind)) for kind in kinds) != 1:
            raise ValueError(f"give exactly one of {', '.join(kinds)}")
        if (self.mtbf_s is None) != (self.mttr_s is None):
            raise ValueError("a random process needs both mtbf_s and mttr_s")
        if self.silent and (self.controller or self.ground_centre):
            raise ValueError("only links and satellites fail silently; remove silent")
        if (ends := self.link or self.on_path) and ends[0] == ends[1]:
            raise ValueError(f"both ends are {ends[0]!r}; name two different ones")
        return self


class Scenario(Table):
    """A constellation, its traffic and its failures. Make one with `load_scenario`."""

    format: Literal[1] = 1
    duration_s: Annotated[float, Field(gt=0, le=7 * 86_400)] = 20
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    epoch: datetime | None = None
    time_scale: Annotated[float, Field(ge=0, le=10_000)] = 1
    constellation: Shells
    links: Links = Links()
    ground: Ground = Ground()
    routing: Routing = Routing()
    traffic: list[Traffic] = []
    failures: list[Failure] = []

    _origin: str = PrivateAttr("scenario")
    _scheme_file: Path | None = PrivateAttr(None)
    _notes: tuple[str, ...] = PrivateAttr(())

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or renamed when the station file was read."""
        return self._notes

    @property
    def shell_tables(self) -> list[ShellTable]:
        return self.constellation if isinstance(self.constellation, list) else [self.constellation]

    @property
    def scheme_file(self) -> Path | None:
        """The Python file that holds the scheme, if the scheme was given as one."""
        return self._scheme_file

    @property
    def origin(self) -> str:
        """The file or preset that this came from, for messages."""
        return self._origin

    def expected_packets(self, flow: Traffic) -> float:
        """Those that are counted one by one, which iperf's are not."""
        senders = {"poisson": len(self.ground.stations), "iperf": 0}.get(flow.kind, 1)
        return senders * flow.packets_per_s * max(flow.end_s(self.duration_s) - flow.start_s, 0)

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

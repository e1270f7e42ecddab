"""The keys of `[[traffic]]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from topologies.scenario.section import FilePath, NonNegative, Positive, Rate, Section

MAX_PROBE_RATE_PPS = 20_000


class Traffic(Section):
    kind: Literal["udp", "ping", "iperf", "poisson", "matrix"] = "udp"
    #: Both are empty for `poisson` and `matrix`, which have many sources and targets.
    source: str = Field("", alias="from")
    target: str = Field("", alias="to")
    start_s: NonNegative = 0
    for_s: Positive | None = None
    rate_pps: Annotated[float, Field(ge=0.01, le=10_000_000)] | None = None
    size_bytes: Annotated[int, Field(ge=16, le=1472)] | None = None
    rate_mbps: Rate | None = None
    congestion: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,14}$")] | None = None
    connections: Annotated[int, Field(ge=1, le=128)] | None = None
    transport: Literal["udp", "tcp"] | None = None
    size_mb: Annotated[float, Field(ge=0.001, le=1_000_000)] | None = None
    file: FilePath | None = None
    model: Literal["gravity"] | None = None
    total_mbps: Annotated[float, Field(ge=0.001, le=1e12)] | None = None

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if self.kind == "matrix":
            return self._is_one_matrix()
        if self.file or self.model or self.total_mbps:
            raise ValueError('file, model and total_mbps are for kind = "matrix"')
        if self.kind == "poisson":
            if self.source or self.target:
                raise ValueError("poisson runs from everyone to everyone; remove from and to")
        elif not (self.source and self.target):
            raise ValueError("add from and to, with the names of two stations or satellites")
        elif self.packets_per_s > MAX_PROBE_RATE_PPS:
            raise ValueError(f"rate_pps must be at most {MAX_PROBE_RATE_PPS:,}")
        elif self.source == self.target:
            raise ValueError(f"from and to are both {self.source!r}; name two stations")
        if self.transport:
            raise ValueError('transport is for kind = "matrix"; one TCP flow is kind = "iperf"')
        if self.kind != "iperf" and (self.congestion or self.connections or self.size_mb):
            raise ValueError('size_mb, congestion and connections are for kind = "iperf"')
        foreign = {"rate_pps", "size_bytes"} if self.kind == "iperf" else {"rate_mbps"}
        if misplaced := sorted(foreign & self.model_fields_set):
            rate = "rate_mbps" if self.kind == "iperf" else "rate_pps"
            raise ValueError(f"{self.kind} takes no {misplaced[0]}; its rate is {rate}")
        if self.kind == "ping" and self.packets_per_s > 500:
            raise ValueError('ping cannot hold a rate_pps above 500; use kind = "udp"')
        return self

    def _is_one_matrix(self) -> Self:
        if self.source or self.target:
            raise ValueError("a matrix names its own stations; remove from and to")
        for key in ("rate_pps", "rate_mbps", "connections"):
            if getattr(self, key):
                raise ValueError(f"matrix takes no {key}; total_mbps scales its rates")
        for key in ("congestion", "size_mb"):
            if getattr(self, key) and not self.is_tcp:
                raise ValueError(f'matrix takes no {key} over UDP; add transport = "tcp"')
        if self.size_bytes and self.is_tcp:
            raise ValueError("TCP fills its own packets; remove size_bytes")
        if bool(self.file) == bool(self.model):
            raise ValueError('give either file, or model = "gravity"')
        if self.model and not self.total_mbps:
            raise ValueError("a gravity model gives only shares; add total_mbps")
        return self

    @property
    def is_tcp(self) -> bool:
        return self.kind == "iperf" or self.transport == "tcp"

    @property
    def transfer_bytes(self) -> int | None:
        return round(self.size_mb * 1e6) if self.size_mb else None

    @property
    def packets_per_s(self) -> float:
        return self.rate_pps or (10 if self.kind == "ping" else 1000)

    @property
    def payload_bytes(self) -> int:
        return self.size_bytes or {"ping": 56, "poisson": 1000, "matrix": 1472}.get(self.kind, 64)

    def span_s(self, duration_s: float) -> float:
        return max(self.end_s(duration_s) - self.start_s, 0)

    def end_s(self, duration_s: float) -> float:
        return min(duration_s, self.start_s + (self.for_s or duration_s))

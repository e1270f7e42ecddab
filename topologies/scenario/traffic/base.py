"""What engines and figures ask of a kind of traffic, with the answers of a steady UDP flow."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from topologies.base.arrays import Floats, Ints
from topologies.scenario.section import FilePath, NonNegative, Positive, Rate, Section

if TYPE_CHECKING:
    from topologies.constellation import Constellation

_LEAST_PPS = 0.01
#: Each demand of a kind that has many sources is made up of this many flows.
MOST_FLOWS = 4096


class Demand(NamedTuple):
    """Who offers how much traffic to whom."""

    #: One row for each pair of nodes: the source and the target.
    pairs: Ints
    #: The rate of payload. Infinite for TCP without a limit.
    mbps: Floats
    #: What was skipped in a file.
    notes: tuple[str, ...] = ()


class Schedule(NamedTuple):
    """When each packet is sent, and between which hosts."""

    sent_s: Floats
    #: A row with a source and a target, for each pair that sends.
    pairs: Ints
    #: For each packet: its row of `pairs`, and which of that pair's flows it belongs to.
    rows: Ints
    flows: Ints

    @classmethod
    def of_one_pair(cls, sent_s: Floats, ends: tuple[int, int]) -> Self:
        zeros = np.broadcast_to(np.intp(0), len(sent_s))  # which takes no memory
        return cls(sent_s, np.array([ends]), zeros, zeros)

    @property
    def ends(self) -> Ints:
        ends: Ints = self.pairs[self.rows]
        return ends


class Stream(NamedTuple):
    """What one TCP connection is asked to carry."""

    source: int
    target: int
    mbps: float
    size_bytes: int | None


class Traffic(Section):
    """One entry of `[[traffic]]`. Each kind has these keys, and refuses those it cannot use."""

    kind: str = "udp"
    #: Both are empty for a kind that has many sources and targets.
    source: str = Field("", alias="from")
    target: str = Field("", alias="to")
    start_s: NonNegative = 0
    for_s: Positive | None = None
    rate_pps: Annotated[float, Field(ge=_LEAST_PPS, le=10_000_000)] | None = None
    size_bytes: Annotated[int, Field(ge=16, le=1472)] | None = None
    flows: Annotated[int, Field(ge=1, le=MOST_FLOWS)] | None = None
    rate_mbps: Rate | None = None
    congestion: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,14}$")] | None = None
    connections: Annotated[int, Field(ge=1, le=128)] | None = None
    transport: Literal["udp", "tcp"] | None = None
    size_mb: Annotated[float, Field(ge=0.001, le=1_000_000)] | None = None
    dscp: Annotated[int, Field(ge=0, le=63)] | None = None
    ecn: bool | None = None
    file: FilePath | None = None
    model: Literal["gravity"] | None = None
    total_mbps: Annotated[float, Field(ge=0.001, le=1e12)] | None = None

    #: The values of `rate_pps`, `size_bytes` and `transport` where the scenario leaves them out.
    usual_pps: ClassVar[float] = 1000
    usual_bytes: ClassVar[int] = 64
    usual_transport: ClassVar[str] = "udp"
    most_pps: ClassVar[float] = 20_000
    #: 2 if the target sends each packet back, so that delays are round trips.
    ways: ClassVar[int] = 1
    #: Whether every terminal sends to every other. Such a `demand` is too large to list lightly.
    is_mesh: ClassVar[bool] = False
    #: What sends this traffic on real hosts; see `leoroute/engines/linux/traffic`.
    program: ClassVar[str] = "probe"
    #: Whether real hosts keep to the `schedule`. If not, figures use the rate that was sent.
    holds_rate: ClassVar[bool] = True
    #: What the error for too many packets advises.
    how_to_send_less: ClassVar[str] = "lower rate_pps or duration_s"

    @model_validator(mode="after")
    def _checked(self) -> Self:
        self.check_keys()
        if self.flows and self.kind != "udp":
            raise ValueError('flows is for kind = "udp"')
        if self.ecn and not self.is_tcp:
            raise ValueError("only TCP answers ECN's marks; remove ecn")
        return self

    def check_keys(self) -> None:
        """Raises a `ValueError` if a key does not suit the kind."""
        if self.file or self.model or self.total_mbps:
            raise ValueError('file, model and total_mbps are for kind = "matrix"')
        self.check_ends()
        if self.transport:
            raise ValueError('transport is for kind = "matrix"; one TCP flow is kind = "iperf"')
        if not self.is_tcp and (self.congestion or self.connections or self.size_mb):
            raise ValueError('size_mb, congestion and connections are for kind = "iperf"')
        foreign = {"rate_pps", "size_bytes"} if self.is_tcp else {"rate_mbps"}
        if misplaced := sorted(foreign & self.model_fields_set):
            rate = "rate_mbps" if self.is_tcp else "rate_pps"
            raise ValueError(f"{self.kind} takes no {misplaced[0]}; its rate is {rate}")

    def check_ends(self) -> None:
        if not (self.source and self.target):
            raise ValueError("add from and to, with the names of two stations or satellites")
        if self.packets_per_s > self.most_pps:
            raise ValueError(f"rate_pps must be at most {self.most_pps:,}")
        if self.source == self.target:
            raise ValueError(f"from and to are both {self.source!r}; name two stations")

    @property
    def is_tcp(self) -> bool:
        """TCP traffic is given by `streams`, and all other traffic by `schedule`."""
        return (self.transport or self.usual_transport) == "tcp"

    @property
    def tos(self) -> int:
        """The IP header's byte with the DSCP. TCP sets the ECN field packet by packet."""
        return (self.dscp or 0) << 2

    @property
    def transfer_bytes(self) -> int | None:
        return round(self.size_mb * 1e6) if self.size_mb else None

    @property
    def packets_per_s(self) -> float:
        return self.rate_pps or self.usual_pps

    @property
    def payload_bytes(self) -> int:
        return self.size_bytes or self.usual_bytes

    @property
    def mbps(self) -> float:
        """The payload that one source offers."""
        return self.packets_per_s * self.payload_bytes * 8e-6

    def scaled(self, factor: float, constellation: Constellation) -> Self:
        """The same traffic at `factor` times its rate, as far as the limits allow."""
        rate_pps = min(max(factor * self.packets_per_s, _LEAST_PPS), self.most_pps)
        return self.model_copy(update={"rate_pps": rate_pps})

    def span_s(self, duration_s: float) -> float:
        return max(self.end_s(duration_s) - self.start_s, 0)

    def end_s(self, duration_s: float) -> float:
        return min(duration_s, self.start_s + (self.for_s or duration_s))

    def demand(self, constellation: Constellation) -> Demand:
        ends = constellation.ends(self.source, self.target)
        return Demand(np.array([ends, ends[::-1]][: self.ways]), np.full(self.ways, self.mbps))

    def pair_count(self, constellation: Constellation) -> int:
        """The length of `demand`, which may be too long to list."""
        return len(self.demand(constellation).pairs)

    def weighted_pairs(self, constellation: Constellation) -> tuple[Ints, Floats]:
        """The pairs over which the light time is averaged, and the weight of each."""
        return np.array([constellation.ends(self.source, self.target)]), np.ones(1)

    def total_pps(self, constellation: Constellation) -> float:
        """How many packets a second all sources send together by the `schedule`."""
        return self.packets_per_s

    def schedule(self, constellation: Constellation, draws: np.random.Generator) -> Schedule:
        span_s = self.span_s(constellation.scenario.duration_s)
        count = max(1, round(self.packets_per_s * span_s)) if span_s else 0
        sent_s = self.start_s + np.arange(count) / self.packets_per_s
        schedule = Schedule.of_one_pair(sent_s, constellation.ends(self.source, self.target))
        return (
            schedule._replace(flows=draws.integers(0, self.flows, count))
            if self.flows
            else schedule
        )

    def streams(self, constellation: Constellation) -> list[Stream]:
        return []

    def poisson_schedule(
        self,
        constellation: Constellation,
        draws: np.random.Generator,
        pairs_at: Callable[[Ints], Ints],
        pairs: int,
        shares: Floats | None = None,
    ) -> Schedule:
        """Packets at random times, between `pairs` pairs, which `pairs_at` gives by their numbers.
        Each sends its share, by default equal."""
        span_s = self.span_s(constellation.scenario.duration_s)
        count = draws.poisson(self.total_pps(constellation) * span_s)
        sent_s = self.start_s + np.sort(draws.uniform(0, span_s, count))
        chosen = draws.choice(pairs, count, p=shares)
        is_used = np.zeros(pairs, bool)
        is_used[chosen] = True
        used = np.flatnonzero(is_used)
        flows = draws.integers(0, MOST_FLOWS, count)
        return Schedule(sent_s, pairs_at(used), used.searchsorted(chosen), flows)


def all_pairs(stations: range, numbers: Ints | None = None) -> Ints:
    """Every source with every other station, in order; or only the pairs with these numbers."""
    others = max(len(stations) - 1, 1)
    numbers = np.arange(len(stations) * (len(stations) - 1)) if numbers is None else numbers
    sources, targets = np.divmod(numbers, others)
    pairs: Ints = np.column_stack((sources, targets + (targets >= sources))) + stations.start
    return pairs

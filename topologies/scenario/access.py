"""The keys of a terminal's access link, and the models that have names."""

import tomllib
from importlib import resources
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from topologies.base.errors import suggest
from topologies.scenario.queueing import Queueing
from topologies.scenario.section import FilePath, Rate, Section

#: Toward the terminal, and from it: the order of a wire's two directions.
DIRECTIONS = ("down", "up")
TRACE_KEYS = ("delay_trace", "down_trace", "up_trace")
_DELAY_KEYS = "delay_ms", "slot_ms", "wait_ms", "pause_ms"
_LOSS_KEYS = "loss", "down_loss", "up_loss"

Milliseconds = Annotated[float, Field(ge=0, le=10_000)]
Share = Annotated[float, Field(ge=0, lt=1)]
Queue = Annotated[int, Field(ge=1, le=1_000_000)]
Spread = Annotated[
    tuple[Annotated[float, Field(ge=0.01, le=1)], Annotated[float, Field(ge=1, le=100)]],
    Field(strict=False),
]

MODELS = tomllib.loads((resources.files(__package__) / "dishes.toml").read_text(encoding="utf-8"))


class TraceFile(Section):
    """A file of measurements. The other keys settle what its content leaves in doubt."""

    file: FilePath
    #: The column of values and the column of times, each by name or by number from 1.
    column: Any = None
    time_column: Any = None
    unit: Literal["s", "ms", "us", "ns", "bps", "kbps", "mbps", "gbps"] | None = None
    time_unit: Literal["day", "h", "min", "s", "ms", "us", "ns"] | None = None
    interval_ms: Annotated[float, Field(ge=0.001, le=3_600_000)] | None = None
    one_way: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _names_columns(self) -> Self:
        for key in ("column", "time_column"):
            column = getattr(self, key)
            if not (isinstance(column, str | None) or (type(column) is int and column >= 1)):
                raise ValueError(f"{key} is {column!r}; give its name, or its number from 1")
        return self


class Direction(NamedTuple):
    """An access link's keys for one direction."""

    mbps: float | None
    spread: tuple[float, float]
    queue_packets: int | None
    loss: float
    burst_ms: float
    trace: TraceFile | None


class Access(Queueing):
    """A terminal's access link: its delay, rates and loss. docs/dish.md has the distributions."""

    delay_ms: Milliseconds = 0
    slot_ms: Milliseconds = 0
    slot_sigma: Annotated[float, Field(ge=0, le=3)] = 0
    wait_ms: Milliseconds = 0
    pause_ms: Milliseconds = 0
    loss: Share = 0
    down_mbps: Rate | None = None
    down_spread: Spread | None = None
    down_queue_packets: Queue | None = None
    down_loss: Share | None = None
    down_burst_ms: Milliseconds | None = None
    up_mbps: Rate | None = None
    up_spread: Spread | None = None
    up_queue_packets: Queue | None = None
    up_loss: Share | None = None
    up_burst_ms: Milliseconds | None = None
    delay_trace: TraceFile | None = None
    replay_loss: bool | None = None
    down_trace: TraceFile | None = None
    up_trace: TraceFile | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_its_model(cls, value: Any) -> Any:
        """Replaces a model's name with its figures, under any keys that the user has given.

        A saved scenario then holds the figures, and keeps its meaning if the model is refitted.
        """
        own = {"model": value} if isinstance(value, str) else value
        if not (isinstance(own, dict) and "model" in own):
            return own
        if (name := str(own["model"])) not in MODELS:
            raise ValueError(f"there is no model {name[:40]!r}; {suggest(name, list(MODELS))}")
        displaced = ("_loss", "_burst_ms") if "loss" in own else ()
        inherited = {key: v for key, v in MODELS[name].items() if not key.endswith(displaced)}
        return inherited | {key: v for key, v in own.items() if key != "model"}

    @model_validator(mode="after")
    def _has_rates_for_its_keys(self) -> Self:
        for name, own in zip(DIRECTIONS, self.directions, strict=True):
            for key in (f"{name}_spread", f"{name}_queue_packets"):
                if getattr(self, key) and not (own.mbps or own.trace):
                    raise ValueError(f"{key} needs a rate; add {name}_mbps")
        if self.replay_loss and not self.delay_trace:
            raise ValueError("replay_loss replays the lost probes of a delay_trace; add one")
        for key, field in Queueing.model_fields.items():
            if getattr(self, key) != field.default and not self.limits_rate:
                raise ValueError(f"{key} needs a rate to wait for; add down_mbps or up_mbps")
        return self

    @property
    def directions(self) -> tuple[Direction, Direction]:
        down, up = (self._direction(name) for name in DIRECTIONS)
        return down, up

    @property
    def limits_rate(self) -> bool:
        return bool(self.down_mbps or self.up_mbps or self.down_trace or self.up_trace)

    def in_force(self) -> Self:
        """The keys that apply. A delay trace already holds the real link's waits and pauses, so it
        takes the place of those keys, and of a named model's loss."""
        if not self.delay_trace:
            return self
        unused = *_DELAY_KEYS, *(key for key in _LOSS_KEYS if self._is_from_a_model(key))
        return self.model_copy(update=dict.fromkeys(unused, 0))

    def displaced_keys(self) -> list[str]:
        """The user's own keys that a trace takes the place of."""
        keys = [*_DELAY_KEYS] if self.delay_trace else []
        for way in (way for way in DIRECTIONS if getattr(self, f"{way}_trace")):
            keys.append(f"{way}_mbps")
        return [key for key in keys if getattr(self, key) and not self._is_from_a_model(key)]

    def _is_from_a_model(self, key: str) -> bool:
        """By its value, since a saved scenario has a model's figures in place of its name."""
        value = getattr(self, key)
        return bool(value) and any(model.get(key) == value for model in MODELS.values())

    def _direction(self, name: str) -> Direction:
        mbps, spread, queue, loss, burst_ms, trace = (
            getattr(self, f"{name}_{key}") for key in Direction._fields
        )
        loss = self.loss if loss is None else loss
        return Direction(mbps, spread or (1, 1), queue, loss, burst_ms or 0, trace)

"""The result of a run, as `result.json` has it."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from topologies.scenario.model import Scenario

if TYPE_CHECKING:
    from leoroute.results.measure import Measurement


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, populate_by_name=True)


class Delay(_Record):
    mean: float
    p50: float
    p99: float


class TrafficResult(_Record):
    kind: str
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    sent: int | None = None
    received: int | None = None
    lost: int | None = None
    max_gap_ms: float | None = None
    delay_ms: Delay | None = None
    model_delay_ms: float | None = None
    model_hops: float | None = None
    mbps: float | None = None
    mbps_each_second: list[float] | None = None
    retransmits: int | None = None
    error: str | None = None


class Event(_Record):
    """Which other fields an event has depends on its kind."""

    model_config = ConfigDict(extra="allow")

    t_s: float
    kind: str
    link: list[str] | None = None
    link_delay_ms: float | None = None
    satellite: str | None = None
    silent: bool = False


class Emulation(_Record):
    runtime: str
    frames: int
    queue_drops: int
    mean_late_ms: float
    max_late_ms: float


class Result(_Record):
    format: Literal[1] = 1
    engine: str
    scheme: str
    seed: int
    satellites: int
    startup_s: float
    duration_s: float
    traffic: list[TrafficResult]
    events: list[Event]
    control: dict[str, int]
    emulation: Emulation | None = None
    warnings: list[str]

    # Too large or too free in form for the JSON document.
    _scenario: Scenario | None = PrivateAttr(None)
    _measurements: list["Measurement"] = PrivateAttr([])
    _log: str = PrivateAttr("")
    _script_value: Any = PrivateAttr(None)

    def attach(
        self, scenario: Scenario, measurements: list["Measurement"], log: str, script_value: Any
    ) -> None:
        self._scenario, self._measurements = scenario, measurements
        self._log, self._script_value = log, script_value

    @property
    def script_value(self) -> Any:
        """What the run's script returned."""
        return self._script_value

    def as_json(self) -> dict[str, Any]:
        """Fields that do not apply to a kind of traffic or event are left out."""
        return {"format": self.format, **self.model_dump(by_alias=True, exclude_unset=True)}

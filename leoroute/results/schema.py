"""The result of a run, as `result.json` has it."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from controller.runtime.pacing import Pacing
from leoroute.results.packets import Cause, Measurement, Packets, TcpSamples
from topologies.scenario.schema import Scenario


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, populate_by_name=True)


class Delay(_Record):
    mean: float
    p50: float
    p99: float


class DemandResult(_Record):
    """One connection of a TCP matrix."""

    source: str = Field(alias="from")
    target: str = Field(alias="to")
    offered_mbps: float
    mbps: float
    retransmits: int
    completion_s: float | None = None


class PairResult(_Record):
    """One pair of traffic that has many."""

    source: str = Field(alias="from")
    target: str = Field(alias="to")
    sent: int
    availability: float
    possible_availability: float


class TrafficResult(_Record):
    kind: str
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    #: The point of presence that "internet" stood for.
    pop: str | None = None
    sent: int | None = None
    received: int | None = None
    lost: int | None = None
    #: The lost packets by cause, adding up to `lost`. A cause without packets is left out.
    losses: dict[Cause, int] | None = None
    max_gap_ms: float | None = None
    #: How long traffic was lost although a working path existed: in all, and at a stretch.
    black_hole_s: float | None = None
    longest_black_hole_s: float | None = None
    #: The shares of the flow's time in which it was served, and in which a path existed.
    availability: float | None = None
    possible_availability: float | None = None
    #: How often it was not served, and for how long: sorted, and thinned evenly to 1,000.
    outage_count: int | None = None
    outage_lengths_ms: list[float] | None = None
    pairs: list[PairResult] | None = None
    delay_ms: Delay | None = None
    model_delay_ms: float | None = None
    model_hops: float | None = None
    #: The delay by light alone if the stations could use any satellite in view.
    any_satellite_delay_ms: float | None = None
    mbps: float | None = None
    offered_mbps: float | None = None
    mbps_each_second: list[float] | None = None
    retransmits: int | None = None
    congestion: str | None = None
    connections: int | None = None
    tcp: TcpSamples | None = None
    #: With `size_mb`: from `start_s` until the last byte has arrived. None if it never did.
    completion_s: float | None = None
    #: For a TCP matrix: each connection, and Jain's index of their goodputs.
    demands: list[DemandResult] | None = None
    fairness: float | None = None
    #: The rate that ping really sent at, which may be below the rate asked for.
    rate_pps: float | None = None
    error: str | None = None


class FailureCost(_Record):
    """The packets of one traffic entry that a failure cost: by cause, and by where they ended."""

    traffic: int
    losses: dict[Cause, int]
    nodes: dict[str, int]


class Event(_Record):
    """Which other fields an event has depends on its kind."""

    model_config = ConfigDict(extra="allow")

    t_s: float
    kind: str
    link: list[str] | None = None
    link_delay_ms: float | None = None
    satellite: str | None = None
    gateway: str | None = None
    silent: bool = False
    #: For a failure: its losses. Traffic that lost nothing is left out. None if no packets were
    #: being sent.
    costs: list[FailureCost] | None = None
    #: For a failure: how much of a flow's time it cost, at most.
    outage_ms: float | None = None
    #: For a failure: the nodes with traffic that it left without a path, and the longest such time.
    cut_off: list[str] | None = None
    cut_off_ms: float | None = None
    #: For a failure: the time until switches dropped no more packets for it.
    repair_ms: float | None = None
    #: For a failure: the time until the paths beside it are mended, and have backups again.
    protected_ms: float | None = None


class PathInUse(_Record):
    """The path that a tracer took. One is recorded only when it differs from the previous path."""

    t_s: float
    source: str = Field(validation_alias="from", serialization_alias="from")
    target: str = Field(validation_alias="to", serialization_alias="to")
    delivered: bool
    path: list[str]
    #: The hops, counted from 0, on which the packet was on its way round a failure.
    detours: list[int]


class LinkOutage(_Record):
    link: list[str]
    from_s: float
    until_s: float | None
    silent: bool = False


class LinkLoad(_Record):
    """One direction of a link. The lists have a value for each step."""

    source: str = Field(validation_alias="from", serialization_alias="from")
    target: str = Field(validation_alias="to", serialization_alias="to")
    rate_mbps: float
    packets: int
    utilisation: list[float]
    queue_ms: list[float]
    drops: list[int]


class Load(_Record):
    step_s: float
    links: list[LinkLoad]

    @property
    def is_heavy(self) -> bool:
        """Whether any link was ever 10 % full. Maps then colour the links by their load."""
        return any(max(link.utilisation) >= 0.1 for link in self.links)


class Domain(_Record):
    computing: str
    forwarding: str
    capacity: int
    members: list[str]


class Domains(_Record):
    from_s: float
    domains: list[Domain]
    unassigned: list[str]


class SimulatorCounts(_Record):
    packet_hops: int
    queue_drops: int


class Signalling(_Record):
    """The control plane's traffic from time 0 on."""

    messages: int
    delivered: int
    #: With headers and acknowledgements: each packet once, and once for each link that it crossed.
    #: None under the ideal channel, whose messages have no size.
    bytes: int | None
    link_bytes: int | None
    #: From the sending of a message until all of it has arrived. None if none has.
    delay_ms: Delay | None
    #: These count packets in band, and otherwise messages. FRRouting's repeats are not known.
    dropped: int
    resent: int | None


class CommandResult(_Record):
    station: str
    command: str
    #: If a signal ended the command, the signal's number, negated.
    exit_status: int
    #: Whether the command was still running at the end of the run.
    interrupted: bool
    output: str


class Emulation(_Record):
    switches: Literal["ovs", "model"] = "ovs"
    runtime: str
    #: The real seconds that each scenario second took. All other times are the scenario's.
    slowdown: float = 1
    frames: int
    queue_drops: int
    switch_drops: int
    false_alarms: int
    #: What hosts sent that was not IPv4 to another host. None in results that did not count it.
    uncarried_frames: int | None = None
    mean_late_ms: float
    p99_late_ms: float
    max_late_ms: float
    max_clock_lag_ms: float
    #: None for model switches, which build only the rules that frames meet.
    most_rules: int | None
    #: For an outside controller: its file, command or address, and whether its messages took the
    #: light time.
    controller: str | None = None
    control_delay: bool | None = None
    #: The real seconds between the last switch's connecting and time 0.
    settle_s: float = 0


class Result(_Record):
    """What a run measured. Its attributes are the fields of `result.json`."""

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
    signalling: Signalling | None = None
    pacing: Pacing | None = None
    emulation: Emulation | None = None
    simulation: SimulatorCounts | None = None
    commands: list[CommandResult] = []
    warnings: list[str]
    paths: list[PathInUse]
    outages: list[LinkOutage]
    domains: list[Domains]
    load: Load | None = None
    #: Packets that the access links lost at random.
    access_drops: int | None = None
    #: Packets that the dishes' own queues had no room for.
    access_queue_drops: int | None = None
    #: How often a queue marked a packet with ECN, in place of dropping it.
    queue_marks: int | None = None
    #: Packets that left at the wrong station. None in results that did not count them.
    misdelivered: int | None = None
    #: Packets that went round a loop, lost or not. None in results that did not count them.
    looping_packets: int | None = None
    #: What the element file calls the satellites that events and paths name.
    catalogue_names: dict[str, str] = {}

    # Too large or too free in form for the JSON document.
    _scenario: Scenario | None = PrivateAttr(None)
    _measurements: list[Measurement] = PrivateAttr([])
    _log: str = PrivateAttr("")
    _script_value: Any = PrivateAttr(None)

    def attach(self, scenario: Scenario, measurements: list[Measurement]) -> None:
        self._scenario, self._measurements = scenario, measurements

    @property
    def scenario(self) -> Scenario:
        assert self._scenario
        return self._scenario

    def packets(self, index: int) -> Packets:
        """Every packet of one flow, as the arrays `sent_s`, `delays_s` (NaN if lost) and `lost_s`.

        The arrays `causes` and `nodes` say why and where each of `lost_s` was lost.

        Args:
            index: The flow's place in `traffic`, from 0. For TCP the arrays are empty.

        Raises:
            IndexError: There is no such flow.
        """
        measured = self._measurements[index]
        return measured if isinstance(measured, Packets) else Packets.none()

    @property
    def script_value(self) -> Any:
        """What the run's script returned."""
        return self._script_value

    def as_json(self) -> dict[str, Any]:
        """The content of `result.json`, without fields that do not apply to a flow or an event."""
        return {"format": self.format, **self.model_dump(by_alias=True, exclude_unset=True)}

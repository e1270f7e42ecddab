"""Refuses traffic and options that an engine cannot run, before anything is planned."""

from collections.abc import Collection
from numbers import Real

from controller.schemes import FRROUTING, OUTSIDE, require_agents
from topologies.base.errors import InputError
from topologies.base.users_code import label_of
from topologies.constellation import Constellation
from topologies.scenario.schema import Scenario
from topologies.scenario.traffic import Traffic

MAX_PACKETS, MAX_CONNECTIONS, MOST_SLOWDOWN = 50_000_000, 250_000, 1000


def require_sendable_traffic(constellation: Constellation) -> None:
    """The number of packets is limited because every packet's fate is kept in memory."""
    scenario = constellation.scenario
    traffic, duration_s = scenario.traffic, scenario.duration_s
    # `capacity` sends no packets, so a mesh may have a higher rate until it is run.
    for number, flow in enumerate(traffic, start=1):
        if flow.is_mesh and flow.packets_per_s > Traffic.most_pps:
            raise InputError(
                f"{scenario.origin}: traffic[{number}]: rate_pps must be at most "
                f"{Traffic.most_pps:,}"
            )
    packets = [flow.total_pps(constellation) * flow.span_s(duration_s) for flow in traffic]
    if sum(packets) > MAX_PACKETS:
        raise InputError(
            f"{scenario.origin}: traffic: makes {sum(packets):,.0f} packets, and the limit is "
            f"{MAX_PACKETS:,}; {traffic[packets.index(max(packets))].how_to_send_less}"
        )
    demands = sum(flow.pair_count(constellation) for flow in traffic if flow.is_tcp)
    if demands > MAX_CONNECTIONS:
        raise InputError(
            f"{scenario.origin}: traffic: makes {demands:,} connections, and the limit is "
            f"{MAX_CONNECTIONS:,}; use fewer stations, or a file with fewer demands"
        )
    if len(constellation.terminals) < 2 and any(flow.is_mesh for flow in traffic):
        raise InputError(
            f"{scenario.origin}: traffic: needs two stations or more that are terminals"
        )


def require_slowdown(slowdown: float, schemes: Collection[str]) -> None:
    if not (isinstance(slowdown, Real) and 1 <= slowdown <= MOST_SLOWDOWN):
        raise InputError(f"--slowdown is {slowdown!r}; give a number from 1 to {MOST_SLOWDOWN:,}")
    if slowdown != 1 and FRROUTING in schemes:
        raise InputError(f"{FRROUTING}'s timers keep real time; leave out --slowdown")


def require_settle(settle_s: float | None) -> None:
    if settle_s is not None and not (isinstance(settle_s, Real) and 0 <= settle_s <= 3600):
        raise InputError(f"--settle is {settle_s!r}; give seconds from 0 to 3,600")


def require_engine(scenario: Scenario, switches: str | None) -> None:
    """Refuses a scheme that needs Open vSwitch elsewhere. `switches` is None in the simulator."""
    if switches is None:
        require_agents(scenario, "only `leoroute run` can start it, or `compare --engine emulator`")
    elif switches == "model":
        require_agents(scenario, "it does not work with model switches; leave out --switches")


def under_outside_controller(scenario: Scenario) -> Scenario:
    if (code := scenario.code.scheme) is not None:
        raise InputError(f"{label_of(code)}: give either this scheme or another controller")
    routing = scenario.routing.model_copy(update={"scheme": OUTSIDE})
    return scenario.model_copy(update={"routing": routing})


def require_linux_tcp(scenario: Scenario) -> None:
    """Refuses the TCP traffic that only the simulator has."""
    for number, flow in enumerate(scenario.traffic):
        if number in scenario.code.congestion:
            raise InputError(
                f"{label_of(scenario.code.congestion[number])}: real hosts use Linux's own "
                "congestion controls, so only `leoroute simulate` can run this one"
            )
        if flow.transport == "tcp":
            raise InputError(
                f"{scenario.origin}: traffic[{number + 1}].transport: only `leoroute simulate` "
                'runs a matrix over TCP; with real hosts, write each demand as kind = "iperf"'
            )

"""What a script can ask of a running network, and do to it, in any engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from numbers import Real
from typing import Any, Literal, overload

from controller.runtime.pacing import Pacing
from controller.schemes import require_paths_taken
from controller.schemes.te.orders import PathOrder
from controller.schemes.te.paths import BadPath, PathChecker
from flows.labels import MOST_TUNNELS
from leoroute.measure.flow_counts import FlowCounts, FlowMeter, Watchable
from leoroute.playback.observer import LinkObserver, LinkReadings
from leoroute.playback.outcome import domains_of
from leoroute.playback.playback import ControlReports
from leoroute.playback.runner import ScenarioRunner
from leoroute.playback.trace_report import TraceReport, TraceReporter
from leoroute.playback.tracers import Hop, Trace
from leoroute.results.schema import Domains
from topologies.base.errors import InputError, LeorouteError
from topologies.base.links import link_between
from topologies.contacts.plan import ContactPlan, check_linked
from topologies.scenario.ground import INTERNET
from topologies.scenario.section import LEAST_RATE_MBPS, MOST_RATE_MBPS

Paths = Mapping[tuple[str, str], Iterable[tuple[Sequence[str], float]]]


class Controls(ABC):
    """The methods in docs/python.md. An engine's subclass sets `runner` and `control`."""

    runner: ScenarioRunner
    control: ControlReports

    def __init__(self, plan: ContactPlan) -> None:
        self.plan = plan
        #: The playback sets these two.
        self.pacing = Pacing()
        self.watch_traffic: Callable[[], Sequence[Watchable]] = list

    @abstractmethod
    def now(self) -> float:
        """Scenario time, in seconds."""

    @abstractmethod
    def wait_until(self, t_s: float) -> None:
        """Returns when the run has reached a scenario time."""

    @abstractmethod
    def _await_tracer(self, trace: Trace, timeout_s: float) -> None: ...

    @abstractmethod
    def _rules_of(self, node: int) -> dict[str, list[str]]: ...

    def _instruct_engineers(self, order: object) -> None:
        """An engine that can run `sr` overrides this."""
        raise NotImplementedError

    def _looking(self) -> AbstractContextManager[None]:
        return self.runner.paused()

    def _acting(self) -> AbstractContextManager[None]:
        return self.runner.paused()

    def _own_name(self, name: str) -> str:
        """The node's name in the scenario, given any name that the engine has for it."""
        return name

    @overload
    def trace(
        self, source: str, target: str, timeout_s: float = 2, *, explain: Literal[False] = False
    ) -> list[Hop] | None: ...

    @overload
    def trace(
        self, source: str, target: str, timeout_s: float = 2, *, explain: Literal[True]
    ) -> TraceReport: ...

    def trace(
        self, source: str, target: str, timeout_s: float = 2, *, explain: bool = False
    ) -> list[Hop] | TraceReport | None:
        """The links that a packet crosses between two hosts; None if it is lost. The run goes on
        until the packet has arrived, or for `timeout_s`.

        With `explain` it gives a report, which for a lost packet says how far it came, and why.
        """
        ends = self._ends(source, target, "trace")
        with self._acting():
            trace = self.runner.send_tracer(*ends)
        self._await_tracer(trace, timeout_s)
        if explain:
            reporter = TraceReporter(
                self.plan, self.runner, self._rules_of, self.control.is_running
            )
            return reporter.report(ends[0], trace)
        return self.runner.paths.hops(trace) if trace.arrived.is_set() else None

    def fail(self, name: str, peer: str | None = None) -> None:
        """Fails a satellite, a gateway, or the link between two nodes."""
        part = self._part(name, peer)
        with self._acting():
            self.runner.set_by_hand(part, up=False)

    def restore(self, name: str, peer: str | None = None) -> None:
        """Undoes a `fail`."""
        part = self._part(name, peer)
        with self._acting():
            self.runner.set_by_hand(part, up=True)

    def set_rate(self, name: str, peer: str, rate_mbps: float) -> None:
        """Sets the rate of both directions of a link."""
        if not (isinstance(rate_mbps, Real) and LEAST_RATE_MBPS <= rate_mbps <= MOST_RATE_MBPS):
            raise InputError("rate_mbps must be from 0.001 to 1,000,000")
        link = link_between(*self._part(name, peer))
        with self._acting():
            self.runner.set_rate(link, float(rate_mbps))

    def domains(self) -> Domains | None:
        """The domains that are in force; None for a scheme that has none."""
        formed = [d for d in domains_of(self.control.notes) if d.from_s <= max(self.now(), 0)]
        return formed[-1] if formed else None

    def graph(self) -> Any:
        """The links that work just now, as a `networkx.DiGraph`.

        Nodes have `role`. Links have `delay_ms`, `rate_mbps` and `lasting`, and since the last call
        `utilisation`, `queue_ms` and `drops`.
        """
        return self.observer.as_graph(self.read_links(), self.now())

    def flows(self) -> list[FlowCounts]:
        """What each pair of each traffic entry has sent and delivered since the last call."""
        with self._looking():
            return self._flow_meter.read(self.now())

    def set_paths(self, paths: Paths) -> None:
        """Gives the controller paths, in place of all that were set before.

        Args:
            paths: For a source and a target, its paths as lists of names, each with a weight. The
                scheme routes every other pair.

        Raises:
            InputError: The scheme takes no paths, or a path is wrong. Nothing has changed then.
            LeorouteError: The controller is not running.
        """
        require_paths_taken(self.plan.scenario, "set_paths")
        if not isinstance(paths, Mapping):
            raise InputError(f"set_paths: give a dict by (source, target), not {paths!r:.60}")
        weights = {}
        with self._looking():
            for ends, own in paths.items():
                if not (isinstance(ends, tuple) and len(ends) == 2 and isinstance(own, Iterable)):
                    raise InputError(
                        f"set_paths: {ends!r:.80} is no pair with a list of paths; write it like "
                        '{("Paris", "Oslo"): [(["Paris", "s0_0", "Oslo"], 1)]}'
                    )
                pair = self._ends(str(ends[0]), str(ends[1]), "set_paths")
                try:
                    weights[pair] = self.path_checker.weights(pair, own, self._is_working)
                except BadPath as fault:
                    raise InputError(f"set_paths: {fault}") from None
        self.order_paths(PathOrder(weights))

    def order_paths(self, order: PathOrder) -> None:
        """`set_paths`, for paths that are known to be sound."""
        # The paths of the orders before this one keep their labels for a moment.
        if (count := sum(map(len, order.weights.values()))) > MOST_TUNNELS // 2:
            raise InputError(f"set_paths: {count:,} paths; give {MOST_TUNNELS // 2:,} at most")
        with self._looking():
            if not self.control.is_running:
                raise LeorouteError("set_paths: the controller is not running")
        with self._acting():
            self._instruct_engineers(order)

    def read_links(self) -> LinkReadings:
        """`graph`, as arrays."""
        with self._looking():
            return self.observer.read(self.now())

    def number_of(self, name: str, among: range | None = None) -> int:
        return self.plan.constellation.named(self._own_name(name), "", among)

    def host_node(self, name: str) -> int:
        """The station or the satellite of that name, which must have a host."""
        return self.plan.constellation.host_named(self._own_name(name), "")

    @cached_property
    def observer(self) -> LinkObserver:
        return LinkObserver(self.plan, self.runner, self.pacing)

    @cached_property
    def path_checker(self) -> PathChecker:
        return PathChecker(self.plan)

    @cached_property
    def _flow_meter(self) -> FlowMeter:
        return FlowMeter(self.plan.constellation, self.watch_traffic())

    def _is_working(self, a: int, b: int) -> bool:
        timeline, link = self.runner.timeline, link_between(a, b)
        return link in timeline.planned and link not in timeline.health.broken

    def _ends(self, source: str, target: str, verb: str) -> tuple[int, int]:
        constellation = self.plan.constellation
        source, target = (
            name if name == INTERNET else constellation.names[self.host_node(name)]
            for name in (source, target)
        )
        ends = constellation.ends(source, target)
        if ends[0] == ends[1]:
            raise InputError(f"{verb}: both ends are {source!r}; name two stations")
        return ends

    def _part(self, name: str, peer: str | None) -> tuple[int, ...]:
        if peer is None:
            return (self.number_of(name, range(self.plan.constellation.ground.gateways.stop)),)
        check_linked(self.plan, *(link := (self.number_of(name), self.number_of(peer))), "")
        return link_between(*link)

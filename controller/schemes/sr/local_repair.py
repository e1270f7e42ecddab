"""What a switch's agent does about failures by itself, with no relay."""

from collections.abc import Callable, Iterable

from controller.runtime.pacing import Pacing
from controller.runtime.state_machine import StateMachine
from controller.schemes.sr.dead_ends import is_one_failure, outdated_stations, repointed_ports
from controller.schemes.sr.detours import Detours, Knowledge, Setup
from controller.schemes.sr.installer import Installer
from controller.schemes.sr.notices import LONGEST_REACH, VALID_S, Flooder, Notice, Notices
from controller.schemes.sr.port_history import PortHistory
from flows.cache import DomainPlan, RouteCache
from flows.fib import NO_DEAD_ENDS, DeadEnds
from flows.switch.rules import Packet
from topologies.base.links import Link


class LocalRepair:
    def __init__(
        self,
        agent: StateMachine,
        node: int,
        cache: RouteCache,
        pacing: Pacing,
        installer: Installer,
        on_damping: Callable[[], None],
    ) -> None:
        self._agent, self._node, self._cache, self._installer = agent, node, cache, installer
        self._notices = Flooder(agent, self._note_news, pacing.hold_down_s)
        self.ports = PortHistory(agent, node, cache.plan, self._note_damping)
        self._on_damping = on_damping
        self._detours = Detours(agent, node, cache, self.ports, self._knowledge, installer.install)
        #: The node's own links that are down, each with how many hops its notice has been sent.
        self._reach: dict[Link, int] = {}
        self._has_had_packets = self._knows_of_more = False
        installer.detours, installer.dead_ends = self._detours.hops, self._dead_ends

    def take_packet(self, packet: Packet) -> None:
        hops, is_first = len(self._detours.hops), not self._has_had_packets
        self._has_had_packets = True
        self._detours.take_packet(packet)
        if is_first or len(self._detours.hops) != hops:
            self._installer.install()

    def hear(self, port: int, body: object) -> None:
        if isinstance(body, Setup):
            self._detours.take_setup(body)
            self._installer.install()
        elif isinstance(body, Notices):
            self._notices.flood(body.notices, port)

    def note_port(self, port: int, live: bool) -> None:
        self._has_had_packets &= bool(self._detours.hops)
        self.ports.note_port(port, live)
        self._detours.review(has_port_changed=True)
        self._installer.install_in_time()

    def announce(self, failed: frozenset[Link]) -> None:
        """Sends notices of the node's own links that have failed or come back. `failed` has all its
        links that the contact plan has, and that are down."""
        now = self._agent.now
        back = [
            Notice(link, True, now, self._reach.pop(link)) for link in self._reach.keys() - failed
        ]
        new = sorted(failed - self._reach.keys())
        self._reach |= dict.fromkeys(new, 0)
        self._notices.flood((*sorted(back), *(Notice(link, False, now, 0) for link in new)))

    def repeat_notices(self) -> None:
        notices = (Notice(link, False, self._agent.now, n) for link, n in self._reach.items())
        self._notices.flood(tuple(notices))

    def _note_damping(self) -> None:
        self._installer.install_in_time()
        self._agent.call_in(0, self._on_damping)

    def _note_news(self) -> None:
        # Most nodes hear of one failure, which the switches beside it deal with.
        knew_of_more, notices = self._knows_of_more, self._notices
        self._knows_of_more = not is_one_failure(notices.down | notices.up)
        if knew_of_more or self._knows_of_more or self._reach or self._detours.hops:
            self._agent.call_in(0, self._act_on_news)

    def _act_on_news(self) -> None:
        self._extend_reach()
        hops = len(self._detours.hops)
        self._detours.review()
        if len(self._detours.hops) != hops or any(
            map(self._carries_traffic, self._installer.plans)
        ):
            self._installer.install_in_time()

    def _extend_reach(self) -> None:
        """Sends a failed link's notice as many hops as the way round the link has. News of further
        failures can lengthen that way, and the notice is then sent again."""
        growing = [link for link, reach in self._reach.items() if reach < LONGEST_REACH]
        if not (growing := [link for link in growing if link in self._notices.down]):
            return
        cache, now = self._cache, self._agent.now
        routes = cache.routes(cache.view(cache.epochs.epoch_at(now)), self._knowledge().failed)
        for link in growing:
            path = routes.way_round(*link)
            reach = min(len(path) - 1, LONGEST_REACH) if path else LONGEST_REACH
            if reach > self._reach[link]:
                self._reach[link] = reach
                self._notices.flood((Notice(link, False, now, reach),))

    def _knowledge(self) -> Knowledge:
        plans = self._installer.plans
        failed = plans[-1].faults.known if plans else frozenset()
        return Knowledge(self._notices.down, self._notices.corrected(failed))

    def _carries_traffic(self, plan: DomainPlan) -> bool:
        """Whether paths in use or their repairs may cross the switch while the news is fresh."""
        is_near = self._cache.epochs.start_s(plan.epoch) < self._agent.now + VALID_S
        return is_near and self._cache.domain_fib(plan).carries_traffic(self._node)

    def _dead_ends(self, plan: DomainPlan) -> DeadEnds:
        cache, node, notices = self._cache, self._node, self._notices
        barred = frozenset(repointed_ports(cache, node, plan.epoch, self._agent.now))
        if not (barred or notices.down or notices.up or self._has_had_packets or self.ports.damped):
            return NO_DEAD_ENDS  # the usual case, which needs none of the work below
        down = frozenset(cache.view(plan.epoch).ports[node].values()) - self._agent.live_ports
        failed, returned = notices.down - plan.faults.shared, notices.up & plan.faults.shared
        stations: Iterable[int] = ()
        if not is_one_failure(failed | returned) and self._carries_traffic(plan):
            stations = outdated_stations(cache, node, plan, failed, returned)
            barred |= down | self.ports.damped
        labels = frozenset(map(cache.labels.of_epoch(plan.epoch).station, stations))
        # A dead port alone changes no rule, since the switch's groups see to that. The port counts
        # as a dead end once packets have come to the agent, so that the next ones go straight to
        # their detour.
        down = down if self._has_had_packets else frozenset()
        return DeadEnds(down, barred, labels, self.ports.damped)

"""Plans the gateways' antennas together, where no satellite is linked to another.

A satellite is then of use only while two stations both point at it. So gateways choose first, to
connect the terminals and each other, and each terminal afterwards chooses among the satellites that
gateways hold.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from topologies.base.links import Link
from topologies.constellation import Constellation
from topologies.contacts.contact import DRAIN_S, REPOINT_S, settle_s
from topologies.contacts.ground import Pointing, overlap_s
from topologies.contacts.joining import Choice, Groups, Heights, Sky
from topologies.contacts.windows import Window
from topologies.ground.slots import Slots

# Each decision looks at every station, so with more stations decisions are further apart.
_STEP_S, _STATIONS_PER_STEP_S = (0.1, 2.0), 250


def has_bent_pipes(constellation: Constellation) -> bool:
    has_lasers = constellation.wires or constellation.free_ports
    return bool(constellation.ground.gateways) and not has_lasers


def lead_s(constellation: Constellation, min_epoch_s: float) -> float:
    """How long before a link ends its successor is chosen."""
    pointing_s = constellation.acquisition_s + REPOINT_S + 2 * _step_s(constellation)
    return pointing_s + overlap_s(constellation.scenario, min_epoch_s)


def _step_s(constellation: Constellation) -> float:
    return min(max(len(constellation.stations) / _STATIONS_PER_STEP_S, _STEP_S[0]), _STEP_S[1])


class BentPipes:
    def __init__(
        self,
        constellation: Constellation,
        passes: Mapping[int, list[Window]],
        horizon_s: float,
        min_epoch_s: float,
    ) -> None:
        self._constellation, self._ground = constellation, constellation.ground
        self._lead_s, self._step_s = lead_s(constellation, min_epoch_s), _step_s(constellation)
        keys = constellation.scenario.ground
        self._slots = Slots.of(keys) if keys.reassign_s else None
        self._pops = {node: self._ground.pop_of(node) for node in self._ground.terminals}
        self._held: dict[Link, Pointing] = {}
        self._free = {
            gateway: [(-math.inf, n + 1) for n in range(self._ground.antennas(gateway))]
            for gateway in self._ground.gateways
        }
        #: Links that terminals count on until the end of a slot.
        self._promised_s: dict[Link, float] = {}
        self._usable_since_s: dict[Window, float] = {}
        #: The gateways' pointings.
        self.pointings: list[Pointing] = []
        #: For each terminal, the parts of its passes that it should choose among.
        self.passes: dict[int, list[Window]] = defaultdict(list)
        #: When each gateway first had too few antennas to join all the stations that it could.
        self._shortages_s: dict[int, float] = {}
        self._plan([window for own in passes.values() for window in own], horizon_s)

    def warnings(self) -> Iterator[str]:
        if not self._shortages_s:
            return
        t_s, gateway = min((t_s, gateway) for gateway, t_s in self._shortages_s.items())
        name, others = self._constellation.names[gateway], len(self._shortages_s) - 1
        where = "on the station" if self._ground.site(gateway).terminals else "in [ground.gateway]"
        more = f", and so have {others:,} more gateways at some time" if others else ""
        yield (
            f"at {t_s:g} s {name} has too few antennas ({self._ground.antennas(gateway)}) to join "
            f"all the stations that share a satellite with it{more}; raise terminals {where}"
        )

    def _plan(self, windows: list[Window], horizon_s: float) -> None:
        rising, visible = sorted(windows, key=lambda w: -w.start_s), dict[Link, Window]()
        for due_s, now in self._decisions(windows, horizon_s):
            while rising and rising[-1].start_s <= now:
                window = rising.pop()
                visible[window.link] = window
            visible = {link: window for link, window in visible.items() if window.end_s > now}
            self._decide(now, visible)
            self._offer(due_s, now, visible)
        self.pointings += self._held.values()
        for window in list(self._usable_since_s):
            self._withdraw(window, math.inf)

    def _decisions(self, windows: list[Window], horizon_s: float) -> Iterator[tuple[float, float]]:
        """For each decision, when it was first due and when it is made.

        Decisions are at least one step apart.
        """
        times = {t_s for w in windows for t_s in (w.start_s, w.end_s - self._lead_s, w.end_s)}
        if self._slots:
            for start_s in map(self._slots.start_s, self._slots.before(horizon_s + self._lead_s)):
                times |= {start_s - self._lead_s, start_s + DRAIN_S + self._step_s}
        yield (now := 0.0), now
        for due_s in sorted(t_s for t_s in times if 0 < t_s < horizon_s):
            if due_s > now:
                yield due_s, (now := max(due_s, round(now + self._step_s, 3)))

    def _decide(self, now: float, visible: Mapping[Link, Window]) -> None:
        for link in [link for link, pointing in self._held.items() if pointing.end_s <= now]:
            self._release(link, self._held[link].end_s)
        until_s = now + self._lead_s + 1e-6
        if self._slots:
            until_s = self._slots.start_s(self._slots.at(until_s) + 1) + DRAIN_S + self._step_s
        promised = {link for link in self._held if self._promised_s.get(link, 0) > now + 1e-6}
        working_from_s = now - settle_s(self._constellation.scenario)
        working = {link for link, held in self._held.items() if held.start_s <= working_from_s}
        lasting = {link for link, window in visible.items() if window.end_s > until_s}
        heights = Heights(self._constellation, visible, now)
        choice = Choice(self._ground, self._pops, heights, lasting, working, set(self._held))
        choice.chosen |= promised
        pointed_s = now + (REPOINT_S + self._constellation.acquisition_s) if now else now
        usable = (k for k, w in visible.items() if k in self._held or w.end_s > pointed_s)
        _, lacking = choice.join(Sky(self._ground, usable))
        self._shortages_s = dict.fromkeys(lacking, now) | self._shortages_s
        # Then choose again among only the links that will last, so that each link has a successor
        # in time.
        serving, _ = choice.join(sky := Sky(self._ground, lasting))
        self._promised_s |= dict.fromkeys(serving if self._slots else (), until_s)
        for link in sorted(choice.chosen - self._held.keys()):
            if not self._free[gateway := link[1]]:
                unneeded = (k for k in self._held if k[1] == gateway and k not in choice.chosen)
                self._release(min(unneeded, key=heights.__getitem__), now)
            self._point(visible[link], now)
        for gateway, free in self._free.items():
            while free and (spare := choice.best_spare(sky, gateway, self._held)):
                self._point(visible[spare], now)

    def _point(self, window: Window, now: float) -> None:
        free_s, antenna = heapq.heappop(self._free[window.link[1]])
        start_s = max(free_s, now) + self._constellation.acquisition_s if now else -math.inf
        self._held[window.link] = Pointing(round(start_s, 3), window.end_s, *window.link, antenna)

    def _release(self, link: Link, end_s: float) -> None:
        pointing = self._held.pop(link)._replace(end_s=end_s)
        self._promised_s.pop(link, None)
        if pointing.start_s < end_s:
            self.pointings.append(pointing)
        heapq.heappush(self._free[link[1]], (end_s + REPOINT_S, pointing.antenna))

    def _offer(self, due_s: float, now: float, visible: Mapping[Link, Window]) -> None:
        """Updates which passes each terminal may choose among.

        A terminal gets the satellites that lead to its point of presence; failing that, the
        satellites that any gateway holds; and failing that, all in its view.
        """
        groups, held = Groups([*self._ground.fibres, *self._held]), {a for a, _ in self._held}
        ranked: dict[int, dict[int, list[Window]]] = defaultdict(lambda: defaultdict(list))
        for (satellite, station), window in visible.items():
            if station in self._pops:
                rank = (satellite in held) + groups.are_joined(satellite, self._pops[station])
                ranked[station][rank].append(window)
        usable = [window for own in ranked.values() for window in own[max(own)]]
        for window in sorted(self._usable_since_s.keys() - usable):
            self._withdraw(window, due_s)
        for window in usable:
            self._usable_since_s.setdefault(window, round(now + REPOINT_S, 3) if now else -math.inf)

    def _withdraw(self, window: Window, t_s: float) -> None:
        start_s, end_s = self._usable_since_s.pop(window), min(round(t_s, 3), window.end_s)
        if start_s < end_s:
            self.passes[window.link[1]].append(Window(window.link, start_s, end_s))

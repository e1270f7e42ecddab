"""The runs of a placement study. Each has one cut, and a seed gives every case the same cut."""

import random
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from controller.schemes.sr.domains.settings import DomainSettings
from leoroute.preflight.study import Study
from topologies.base.errors import InputError
from topologies.formats.scenario.files import as_table, load_scenario
from topologies.scenario.schema import Scenario

#: What is varied: the relays' domains; or the ground's centres, with all of them working, or with
#: the first cut off together with the link.
DOMAINS, CENTRES, FIRST_CUT_OFF = "domains", "centres", "centres, first cut off"
#: The cut comes after this share of the run, when the queues have filled.
_CUT_AFTER = 0.25
# An idle run keeps its traffic entries for this long, so that its switches hold the same rules.
_IDLE_TRAFFIC_S = 1e-6
_USUAL_CENTRES = 3


class Case(NamedTuple):
    varied: str
    #: With no domains, the ground controls every satellite.
    number: int
    is_congested: bool
    has_priority: bool


class Placement:
    def __init__(
        self, source: str | None, keys: dict[str, Any], centres: Sequence[str] = ()
    ) -> None:
        """`source` and `keys` are as for `load_scenario`."""
        self._source, self._keys = source, keys
        self._base = base = load_scenario(source, keys)
        plan, constellation = (study := Study(base)).plan, study.plan.constellation
        names, self.satellites = constellation.names, len(constellation.satellites)
        stations = (*constellation.ground_centres, *constellation.ground.pops)
        usual = list(dict.fromkeys(names[n] for n in (*stations, *constellation.terminals)))
        self.centres = list(centres) or usual[: max(len(stations), _USUAL_CENTRES)]
        self._isls = [
            [names[a], names[b]]
            for a, b in plan.wire_table_during(0, base.duration_s)[:, ::2].tolist()
            if max(a, b) in constellation.satellites
        ]
        if not self._isls:
            raise InputError(f"{base.origin}: no ISL lasts the whole run, so there is none to cut")
        self.seed = base.seed

    @property
    def usual_domains(self) -> list[int]:
        usual = DomainSettings().domain_count(self.satellites)
        counts = {0, 1, usual // 2, usual, 2 * usual}
        return sorted(count for count in counts if count <= self.satellites // 2)

    def cases(self, domains: Sequence[int]) -> Iterator[Case]:
        if wrong := [count for count in domains if not 0 <= count <= self.satellites // 2]:
            raise InputError(
                f"--domains: each domain has two relays, so give 0 to {self.satellites // 2}, "
                f"not {wrong[0]}"
            )
        counts = range(1, len(self.centres) + 1)
        points = [*product([DOMAINS], domains), *product([CENTRES, FIRST_CUT_OFF], counts)]
        for point, is_congested, has_priority in product(points, (False, True), (True, False)):
            yield Case(*point, is_congested, has_priority)

    def scenario(self, case: Case, seed: int, first_cut_off: bool = False) -> Scenario:
        domains, centres = (case.number, 1) if case.varied == DOMAINS else (0, case.number)
        at_s = _CUT_AFTER * self._base.duration_s
        # Successive seeds go through one shuffled list, so that no link is cut twice too soon.
        isls = random.Random(0).sample(self._isls, len(self._isls))
        failures: list[dict[str, Any]] = [{"at_s": at_s, "link": isls[seed % len(isls)]}]
        if first_cut_off or case.varied == FIRST_CUT_OFF:
            failures.append({"at_s": at_s, "ground_centre": True})
        keys = self._keys | {
            "seed": seed,
            "failures": failures,
            "control": {"channel": "in-band", "priority": case.has_priority},
            "routing": {
                "scheme": "sr",
                "ground_centre": self.centres[:centres],
                "sr": {"relays": bool(domains), "domains": domains or 1},
            },
        }
        if not case.is_congested:
            traffic = as_table(self._base).get("traffic", [])
            keys["traffic"] = [flow | {"start_s": 0, "for_s": _IDLE_TRAFFIC_S} for flow in traffic]
        return load_scenario(self._source, keys)

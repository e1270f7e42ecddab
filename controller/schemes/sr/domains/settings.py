"""The keys that shape domains, and each satellite's age, memory and CPU."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from topologies.base.arrays import Floats, Ints
from topologies.base.errors import InputError
from topologies.constellation import Constellation
from topologies.scenario.section import NonNegative, Positive, Section

#: Memory and CPU are counted in the satellites that they suffice to manage.
Share = Annotated[int, Field(ge=0, le=1_000_000)]
_LARGEST_USUAL_DOMAIN = 64
_LIFETIME_YEARS = 7
# Default resources, as multiples of what an even split of the shell would need.
_LEAST_SHARE, _MOST_SHARE = 1.1, 1.6


class SatelliteSettings(Section):
    age_years: Annotated[float, Field(ge=0, le=100)] | None = None
    memory: Share | None = None
    cpu: Share | None = None


class DomainSettings(Section):
    #: A list pins the relays of the first domains: the computing relay's name, or both names.
    relays: bool | list[str | list[str]] = True
    domains: Annotated[int, Field(ge=1)] | None = None
    partition: Literal["dod", "sdf", "lfr", "optimal"] = "dod"
    reform_s: Positive = 60
    memory: Share | None = None
    cpu: Share | None = None
    satellites: dict[str, SatelliteSettings] = Field(default_factory=dict)
    #: The four weights of the relays' election, in equations 2 and 3 of Chen et al.
    age_weight: NonNegative = 1
    ground_weight: NonNegative = 1
    memory_weight: NonNegative = 1
    cpu_weight: NonNegative = 1

    @field_validator("relays", mode="before")
    @classmethod
    def _names_relays(cls, value: Any) -> Any:
        if isinstance(value, bool):
            return value
        pins = (
            [pin if isinstance(pin, list) else [pin] for pin in value]
            if isinstance(value, list)
            else []
        )
        if not pins or not all(
            len(pin) in (1, 2) and all(isinstance(n, str) for n in pin) for pin in pins
        ):
            raise ValueError(
                f'give true, false, or names like ["s0_0", ["s2_5", "s2_6"]], not {value!r}'
            )
        return value

    @model_validator(mode="after")
    def _has_a_domain_for_each_pin(self) -> Self:
        if self.domains and self.domains < len(self.pins):
            raise ValueError(
                f"relays names {len(self.pins)} domains' relays; raise or remove domains"
            )
        return self

    @property
    def pins(self) -> list[list[str]]:
        listed = self.relays if isinstance(self.relays, list) else []
        return [pin if isinstance(pin, list) else [pin] for pin in listed]

    def domain_count(self, satellites: int) -> int:
        """The number of domains. The default is the paper's 12 for 288 satellites, and keeps
        domains to a bounded size in large shells."""
        if not self.relays:
            return 0
        usual = max(round(math.sqrt(satellites / 2)), satellites // _LARGEST_USUAL_DOMAIN)
        return min(self.domains or len(self.pins) or usual, satellites // 2)


@dataclass(frozen=True)
class Hardware:
    age_years: Floats
    memory: Ints
    cpu: Ints


def hardware_of(constellation: Constellation, settings: DomainSettings) -> Hardware:
    count = len(constellation.satellites)
    draws = np.random.default_rng([constellation.scenario.seed, count])
    even = count / max(settings.domain_count(count), 1)
    memory, cpu = np.ceil(even * draws.uniform(_LEAST_SHARE, _MOST_SHARE, (2, count))).astype(int)
    hardware = Hardware(draws.uniform(0, _LIFETIME_YEARS, count), memory, cpu)
    for key, values in vars(hardware).items():
        if (for_all := getattr(settings, key, None)) is not None:
            values[:] = for_all
        for name, own in settings.satellites.items():
            satellite = constellation.node(name, constellation.satellites, "routing.sr.satellites")
            if getattr(own, key) is not None:
                values[satellite] = getattr(own, key)
    return hardware


def pinned_relays(constellation: Constellation, settings: DomainSettings) -> list[tuple[int, ...]]:
    """For each of the first domains: its computing relay, and perhaps its forwarding relay."""
    place, satellites = "routing.sr.relays", constellation.satellites
    pins = [
        tuple(constellation.node(name, satellites, place) for name in pin) for pin in settings.pins
    ]
    nodes, fault = [node for pin in pins for node in pin], None
    if twice := [node for node in nodes if nodes.count(node) > 1]:
        fault = f"{constellation.names[twice[0]]} is named twice, and a satellite has one role"
    elif len(pins) > len(satellites) // 2:
        fault = f"each domain has two relays, so name at most {len(satellites) // 2} domains"
    if fault:
        raise InputError(f"{constellation.scenario.origin}: {place}: {fault}")
    return pins

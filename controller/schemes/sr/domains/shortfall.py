"""Explains why some satellites are left without a relay."""

from collections.abc import Iterator, Mapping
from typing import Any

from controller.schemes.sr.domains.settings import DomainSettings, hardware_of
from topologies.contacts.plan import ContactPlan


def shortfall(
    plan: ContactPlan, settings: DomainSettings, partition: Mapping[str, Any]
) -> Iterator[str]:
    """A warning that says what the relays lack. `partition` is as `Partition.described` gives."""
    constellation, domains = plan.constellation, partition["domains"]
    count, unassigned = len(constellation.satellites), len(partition["unassigned"])
    if not (unassigned and settings.domain_count(count)):
        return
    if constellation.ground.routers and not plan.has_space_links:
        return  # bent pipes are meant to be run from the ground
    rest = f"so {unassigned} of them are run from the ground"
    if (room := sum(domain["capacity"] for domain in domains)) >= count:
        yield f"some satellites have no links to a relay with room, {rest}"
        return
    hardware, node = hardware_of(constellation, settings), constellation.node
    have = {
        "memory": sum(hardware.memory[node(domain["forwarding"])] for domain in domains),
        "cpu": sum(hardware.cpu[node(domain["computing"])] for domain in domains),
    }
    short = " and ".join(f"{key} for {count - n} more" for key, n in have.items() if n < count)
    yield (
        f"the relays have room for {room} of {count} satellites, {rest}; in [routing.sr] add "
        f"{short or 'memory or cpu'}, or raise domains"
    )

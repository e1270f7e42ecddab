"""The file that tells an outside controller of the network. docs/own-controller.md has its keys."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from controller.schemes import ground_centre, scheme_settings
from leoroute.results.writing import write_file
from topologies.base.addresses import datapath_id
from topologies.contacts.contact import Contact
from topologies.contacts.plan import ContactPlan
from topologies.state.rates import LinkRates

NAME, VARIABLE = "network.json", "LEOROUTE_NETWORK"


class NetworkFile:
    def __init__(self, plan: ContactPlan, slowdown: float, paths: Sequence[Path]) -> None:
        constellation, rates, self._paths = plan.constellation, LinkRates(plan), paths
        self._document = {
            "format": 1,
            "slowdown": slowdown,
            "duration_s": plan.scenario.duration_s,
            "ground_centre": constellation.names[ground_centre(plan)],
            "settings": scheme_settings(plan.scenario).model_dump(mode="json"),
            "switches": [_switch(plan, node) for node in range(len(plan.ports))],
            "hosts": [
                {
                    "name": host.name,
                    "ip": host.address,
                    "mac": host.mac,
                    "dpid": datapath_id(host.node),
                    "port": host.port,
                }
                for host in constellation.hosts.values()
            ],
            "contacts": [_contact(plan, contact, rates) for contact in plan.contacts],
        }
        self.write(None)

    def write(self, start_unix_s: float | None) -> None:
        """`start_unix_s` is the wall clock at time 0, once that is known."""
        content = json.dumps({**self._document, "start_unix_s": start_unix_s}).encode()
        for path in self._paths:
            write_file(path, content)


def _switch(plan: ContactPlan, node: int) -> dict[str, Any]:
    constellation = plan.constellation
    is_satellite = node in constellation.satellites
    return {
        "name": constellation.names[node],
        "bridge": constellation.switch_names[node],
        "dpid": datapath_id(node),
        "role": "satellite" if is_satellite else constellation.ground.site(node).role,
        "ports": plan.ports[node],
    }


def _contact(plan: ContactPlan, contact: Contact, rates: LinkRates) -> dict[str, Any]:
    wire, start_s = contact.wire, max(contact.start_s, 0)
    return {
        "dpids": [datapath_id(wire.a), datapath_id(wire.b)],
        "ports": [wire.a_port, wire.b_port],
        "start_s": start_s,
        "end_s": contact.end_s if contact.end_s < math.inf else None,
        "delay_ms": round(1e3 * plan.constellation.link_delay_s(wire.link, start_s), 4),
        "rate_mbps": rates.of_link(wire.link),
    }

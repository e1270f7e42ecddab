"""What happens to a packet once it has been sent: random loss, a dish's wait, and the delay."""

import math

from leoroute.dataplane.draws import uniform
from leoroute.dataplane.link_state import Port
from leoroute.dataplane.packet import RANDOM_LOSS, Packet


def propagate(port: Port, packet: Packet, sent_s: float) -> None:
    if port.loss and packet.wire_bytes and _is_lost(port, sent_s):
        packet.fate = RANDOM_LOSS
        port.random_drops += 1
    elif port.has_grants and packet.wire_bytes:
        sent_s = _wait_for_grant(port, packet, sent_s)
    # When the delay shrinks, a packet arrives together with the one before it, and not sooner.
    packet.at_s = port.last_arrival_s = max(sent_s + port.delay_s, port.last_arrival_s)


def _wait_for_grant(port: Port, packet: Packet, sent_s: float) -> float:
    """Gives the time of the next grant. Grants come as a Poisson process."""
    if sent_s > port.grant_s:
        port.grant_s = sent_s - port.grant_interval_s * math.log1p(-uniform(port))
    # Packets that share a grant still arrive one by one, at the link's rate.
    port.last_arrival_s += packet.wire_bytes * port.byte_s
    return port.grant_s


def _is_lost(port: Port, sent_s: float) -> bool:
    """Gilbert's two-state loss model, in continuous time, so that a burst takes more packets from a
    faster flow."""
    chance = port.loss
    if port.burst_s and port.loss < 1:
        memory = math.exp((port.last_chance_s - sent_s) / (port.burst_s * (1 - port.loss)))
        chance += (port.is_in_burst - port.loss) * memory
    port.last_chance_s, port.is_in_burst = sent_s, uniform(port) < chance
    return port.is_in_burst

from topologies.scenario.traffic.base import Traffic


class Udp(Traffic):
    """Numbered probes from one host to another, at a steady rate."""

from topologies.scenario.traffic.base import Traffic


class Ping(Traffic):
    """Echo requests and their replies. Real hosts run the system's ping, where that can hold
    the rate."""

    usual_pps, usual_bytes, ways, holds_rate, program = 10, 56, 2, False, "ping"

    most_pps = 500

    def check_ends(self) -> None:
        if self.packets_per_s > self.most_pps:
            raise ValueError('ping cannot have a rate_pps above 500; use kind = "udp"')
        super().check_ends()

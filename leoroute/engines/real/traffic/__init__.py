"""Real traffic between the stations' hosts: ping, iperf3 and numbered UDP probes."""

"""Real traffic between the hosts: ping, iperf3, sized transfers and numbered UDP probes.

Start at `base.py`.
"""

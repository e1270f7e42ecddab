"""Simulates CUBIC and then BBR across the same handovers, and plots both in tcp.png.

Usage: python cubic_and_bbr.py [SECONDS]
"""

import sys

from matplotlib.figure import Figure

import leoroute

PANELS = {"window_kb": "Window (kB)", "rtt_ms": "Round trip (ms)", "retransmits": "Retransmissions"}
duration_s = float(sys.argv[1]) if sys.argv[1:] else 36

figure = Figure(figsize=(7, 5), layout="constrained")
panels = figure.subplots(len(PANELS), sharex=True)
for congestion in ("cubic", "bbr"):
    keys = {
        "duration_s": duration_s,
        "time_scale": 10,
        "links": {"rate_mbps": 200, "queue_packets": 1500},
        "traffic": [{"kind": "iperf", "from": "Paris", "to": "Tokyo", "congestion": congestion}],
    }
    # For Linux's own TCP: leoroute.emulate(scenario, switches="model")
    result = leoroute.simulate(leoroute.load_scenario("starlink-550", keys))
    (flow,) = result.traffic
    print(congestion, f"{flow.mbps} Mbit/s, {flow.retransmits} retransmissions", *result.warnings)
    if not flow.tcp:
        sys.exit(1)
    for panel, (measure, label) in zip(panels, PANELS.items(), strict=True):
        panel.plot(flow.tcp.t_s, getattr(flow.tcp, measure), lw=1, label=congestion)
        panel.set_ylabel(label)
        for change in result.paths[1:]:
            panel.axvline(change.t_s, color="lightgrey", lw=0.8, zorder=0)
panels[0].legend()
panels[-1].set_xlabel("Time (s); grey lines are changes of path")
figure.savefig("tcp.png")

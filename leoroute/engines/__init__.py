"""The three ways to run a scenario: `simulator/`, `realtime/` and `ovs/`.

The first two share `model/`. The last two carry real packets: they share `linux/`, and `emulator/`
runs a scenario on either. Start at `simulator/simulation.py`.
"""

"""The three ways to run a scenario: `simulator/`, `realtime/` and `ovs/`.

`model/` is shared by the first two, and `linux/` by the last two, which `emulator/` runs. Start at
`simulator/run.py`.
"""

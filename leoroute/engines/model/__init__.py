"""Model switches and their agents, for the two engines that have no Open vSwitch.

Start at `switch_network.py`.
"""
